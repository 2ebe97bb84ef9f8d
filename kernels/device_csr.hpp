// The storage of a sparse matrix on a device, which both back ends' products build on.
#pragma once

#include <limits>

#include "boxtrust/vector.hpp"
#include "kernels/backend.hpp"
#include "kernels/sparse_kernels.hpp"

namespace boxtrust::detail {

template <class Integer>
class DeviceCsr : public SparseProduct {
 public:
  DeviceCsr(const Device& device, const HostCsr& matrix)
      : starts_(device, std::vector<Integer>(matrix.starts.begin(), matrix.starts.end())),
        indices_(device, std::vector<Integer>(matrix.indices.begin(), matrix.indices.end())),
        values_(device, matrix.values) {}

  Span values() final { return values_; }

  void add_squares(ConstSpan w, Span y) final {
    launch(stream(), y.size(), CsrAddSquares<Integer>{y.data(), rows(), w.data()});
  }

 protected:
  [[nodiscard]] Stream stream() const { return values_.device().stream(); }
  [[nodiscard]] CsrRows<Integer> rows() const {
    return {starts_.data(), indices_.data(), values_.data()};
  }

 private:
  BasicVector<Integer> starts_;
  BasicVector<Integer> indices_;
  Vector values_;
};

/// Makes a Product<Integer> with 32-bit indices if they suffice, which saves a quarter of the
/// traffic.
template <template <class> class Product, class... Arguments>
std::unique_ptr<SparseProduct> with_narrowest_indices(const HostCsr& matrix,
                                                      Arguments&... arguments) {
  constexpr Index most = std::numeric_limits<std::int32_t>::max();
  if (matrix.rows < most && matrix.columns < most && matrix.size() < most) {
    return std::make_unique<Product<std::int32_t>>(matrix, arguments...);
  }
  return std::make_unique<Product<std::int64_t>>(matrix, arguments...);
}

}  // namespace boxtrust::detail

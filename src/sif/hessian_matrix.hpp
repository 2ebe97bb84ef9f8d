// The Hessian E + J' diag(g'') J of layout.hpp as one sparse matrix. The terms of the product are
// left as duplicates, which add up, so that each row is written by one thread with no search.
#pragma once

#include <optional>

#include "boxtrust/csr.hpp"
#include "boxtrust/vector.hpp"
#include "src/sif/layout.hpp"

namespace boxtrust::detail::sif {

class HessianMatrix {
 public:
  HessianMatrix(Device device, const Layout& layout);

  /// The arguments are on the device. Throws NotProvided if the sum would not be sparse.
  AnyCsrView assemble(const AnyCsrView& e, const AnyCsrView& j, const AnyCsrView& j_transposed,
                      const Vector& curvatures);

 private:
  struct Arrays {
    BasicVector<std::int32_t> starts, columns;
    Vector values;
  };

  Device device_;
  std::vector<std::int32_t> starts_;  ///< empty if the sum is not sparse
  std::optional<Arrays> arrays_;      ///< most solves never ask for them
};

}  // namespace boxtrust::detail::sif

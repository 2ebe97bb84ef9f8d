#include "kernels/sparse/product.hpp"

#include <limits>
#include <optional>

#include "boxtrust/detail/cpu_launch.hpp"
#include "boxtrust/vector.hpp"
#include "kernels/runtime/backend.hpp"
#include "kernels/runtime/memory.hpp"
#include "kernels/sparse/row_pieces.hpp"
#include "kernels/sparse/sparse_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// The first row of each task of a CPU product, then the end. Tasks get equal numbers of entries,
/// not of rows.
std::vector<Index> share_rows(const HostCsr& matrix) {
  const Index work = matrix.size() + matrix.rows;
  const Index tasks = std::clamp<Index>(work / (2 * Chunks::least_elements), 1, Chunks::most);
  std::vector<Index> first_rows;
  for (Index row = 0; row < matrix.rows; ++row) {
    if (matrix.starts[row] + row >= std::ssize(first_rows) * (work / tasks + 1)) {
      first_rows.push_back(row);
    }
  }
  first_rows.push_back(matrix.rows);
  return first_rows;
}

template <class Integer>
class CsrProduct final : public SparseProduct {
 public:
  CsrProduct(const Device& device, const HostCsr& matrix)
      : stream_(device.stream()),
        columns_(matrix.columns),
        starts_(upload(device, matrix.starts)),
        indices_(upload(device, matrix.indices)),
        piece_starts_(device, 0),
        values_(device, matrix.values),
        first_rows_(share_rows(matrix)) {
    if (stream_.is_cuda() && RowPieces::are_needed(matrix.starts)) {
      piece_starts_ = upload(device, RowPieces::cut(matrix.starts));
      pieces_.emplace(device, matrix.starts);
    }
    if (matrix.size() > 0) {  // cuSPARSE refuses null arrays
      library_ = stream_.backend().make_library_product(
          device, {matrix.rows, matrix.columns, matrix.size(), sizeof(Integer), starts_.data(),
                   indices_.data(), values_.data()});
    }
  }

  void multiply(ConstSpan x, Real beta, Span y) override {
    if (library_ && library_->accepts(x, y)) {
      return library_->multiply(x, beta, y);
    }
    if (pieces_) {
      const Span sums = pieces_->sums();
      launch(stream_, sums.size(), CsrMultiply<Integer>{sums.data(), pieces(), x.data(), 0});
      return pieces_->add_up(beta, y);
    }
    const CsrMultiply<Integer> kernel{y.data(), rows(), x.data(), beta};
    if (stream_.is_cuda()) {
      return launch(stream_, y.size(), kernel);
    }
    run_tasks(stream_.threads(), std::ssize(first_rows_) - 1, [&](Index task) {
      const CsrMultiply<Integer> multiply_row = kernel;  // a copy, which stores cannot alias
      for (Index row = first_rows_[task], last = first_rows_[task + 1]; row < last; ++row) {
        multiply_row(Line::at(row));
      }
    });
  }

  Span values() override { return values_; }

  [[nodiscard]] AnyCsrView view() const override {
    return CsrView<Integer>{starts_.size() - 1, columns_, starts_.data(), indices_.data(),
                            values_.data()};
  }

  void add_squares(ConstSpan w, Span y) override {
    if (pieces_) {
      const Span sums = pieces_->sums();
      fill(stream_, sums, 0.0);
      launch(stream_, sums.size(), CsrAddSquares<Integer>{sums.data(), pieces(), w.data()});
      return pieces_->add_up(1, y);
    }
    launch(stream_, y.size(), CsrAddSquares<Integer>{y.data(), rows(), w.data()});
  }

 private:
  static BasicVector<Integer> upload(const Device& device, const std::vector<Index>& numbers) {
    return {device, std::vector<Integer>(numbers.begin(), numbers.end())};
  }

  [[nodiscard]] CsrRows<Integer> pieces() const {
    return {piece_starts_.data(), indices_.data(), values_.data()};
  }
  [[nodiscard]] CsrRows<Integer> rows() const {
    return {starts_.data(), indices_.data(), values_.data()};
  }

  Stream stream_;
  Index columns_;
  BasicVector<Integer> starts_;
  BasicVector<Integer> indices_;
  BasicVector<Integer> piece_starts_;
  std::optional<RowPieces> pieces_;
  Vector values_;
  std::vector<Index> first_rows_;
  std::unique_ptr<LibraryProduct> library_;
};

}  // namespace

/// 32-bit indices, where they suffice, save a quarter of the traffic.
std::unique_ptr<SparseProduct> make_sparse_product(const Device& device, const HostCsr& matrix) {
  constexpr Index most = std::numeric_limits<std::int32_t>::max();
  if (matrix.rows < most && matrix.columns < most && matrix.size() < most) {
    return std::make_unique<CsrProduct<std::int32_t>>(device, matrix);
  }
  return std::make_unique<CsrProduct<std::int64_t>>(device, matrix);
}

}  // namespace boxtrust::detail

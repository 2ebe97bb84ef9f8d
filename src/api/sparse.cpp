#include "boxtrust/sparse.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>

#include "kernels/runtime/context.hpp"
#include "kernels/runtime/format.hpp"
#include "kernels/sparse/product.hpp"
#include "kernels/step_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust {
namespace detail {
namespace {

template <class T>
std::vector<T> fetch(const Device& device, std::string_view name, const T* data, Index count) {
  if (count > 0 && data == nullptr) {
    throw InvalidInput(concat(name, " is a null pointer"));
  }
  if (count > 0 && !device.is_cuda() && !device.stream().backend().can_access(data)) {
    throw InvalidInput(concat(name, " is not in host memory, and the device is the CPU"));
  }
  std::vector<T> copy(count);
  device.stream().copy_bytes(data, copy.data(), copy.size() * sizeof(T));
  return copy;
}

template <class Integer>
HostCsr checked_copy(const Device& device, const CsrView<Integer>& view) {
  if (view.rows < 0 || view.columns < 0) {
    throw InvalidInput(concat("a matrix cannot be ", view.rows, " by ", view.columns));
  }
  const auto starts = fetch(device, "row_starts", view.row_starts, view.rows + 1);
  if (starts[0] != 0 || !std::is_sorted(starts.begin(), starts.end())) {
    throw InvalidInput("row_starts must begin with 0 and never fall");
  }
  const auto columns = fetch(device, "column_indices", view.column_indices, starts.back());
  const auto values = fetch(device, "values", view.values, starts.back());
  std::vector<Triplet> triplets;
  triplets.reserve(values.size());
  for (Index row = 0; row < view.rows; ++row) {
    for (Index k = starts[row]; k < starts[row + 1]; ++k) {
      if (columns[k] < 0 || columns[k] >= view.columns) {
        throw InvalidInput(concat("column_indices[", k, "] = ", columns[k], ", and the matrix has ",
                                  view.columns, " columns"));
      }
      if (!std::isfinite(values[k])) {
        throw InvalidInput(concat("values[", k, "] = ", values[k], " is not finite"));
      }
      triplets.push_back({row, columns[k], values[k]});
    }
  }
  return HostCsr::from_triplets(view.rows, view.columns, triplets);
}

/// What the two objectives share: a device of their own, and checks on what they are given.
class SparseObjective : public Objective {
 protected:
  SparseObjective(const Device& device, Index n, Index rows) : n_(n), rows_(device, rows) {}

  [[nodiscard]] std::unique_ptr<SparseProduct> upload(const HostCsr& matrix) const {
    return make_sparse_product(rows_.device(), matrix);
  }

  [[nodiscard]] Vector upload(std::string_view name, ConstSpan values) const {
    if (values.size() != rows_.n()) {
      throw InvalidInput(concat(name, " has ", values.size(), " elements, and the matrix has ",
                                rows_.n(), " rows"));
    }
    const std::vector<Real> copy = fetch(rows_.device(), name, values.data(), values.size());
    const auto bad =
        std::find_if(copy.begin(), copy.end(), [](Real value) { return !std::isfinite(value); });
    if (bad != copy.end()) {
      throw InvalidInput(concat(name, "[", bad - copy.begin(), "] = ", *bad, " is not finite"));
    }
    return {rows_.device(), copy};
  }

  /// Holds the objective's scratch memory for one call, so that threads may share the objective.
  class Turn {
   public:
    Turn(std::mutex& mutex, Stream stream) : lock_(mutex), stream_(stream) {}
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      try {
        if (stream_.backend().is_per_thread()) {
          stream_.synchronize();  // the next thread's stream would not wait for this one's work
        }
      } catch (const DeviceError&) {  // NOLINT(bugprone-empty-catch): the next wait reports it too
      }
    }

   private:
    std::scoped_lock<std::mutex> lock_;
    Stream stream_;
  };

  [[nodiscard]] Turn take_turn(ConstSpan x, Stream stream) {
    if (x.size() != n_) {
      throw InvalidInput(
          concat("x has ", x.size(), " elements, and the matrix has ", n_, " columns"));
    }
    // Every GPU's default stream has the same handle.
    if (stream.backend().name() != rows_.device().name() ||
        stream.cuda() != rows_.stream().cuda()) {
      throw InvalidInput("the matrix and x must be on the same Device");
    }
    return {mutex_, stream};
  }

  Index n_;
  Context rows_;  ///< for vectors as long as a column of the matrix

 private:
  std::mutex mutex_;
};

class Quadratic final : public SparseObjective {
 public:
  Quadratic(const Device& device, const HostCsr& q, ConstSpan c, Real constant)
      : SparseObjective(device, q.rows, q.rows),
        q_(upload(q)),
        c_(upload("c", c)),
        diagonal_(device, q.diagonal()),
        constant_(constant) {}

  Real value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    q_->multiply(x, 0, g);
    const Real f = rows_.reduce(ModelValue{x.data(), c_.data(), g.data()})[ModelValue::value];
    rows_.apply(Combine{g.data(), 1, g.data(), 1, c_.data()});
    return f + constant_;
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    const Turn turn = take_turn(v, stream);
    q_->multiply(v, 0, hv);
  }

  void hessian_diagonal(ConstSpan x, Span diagonal, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    rows_.copy(diagonal_.data(), diagonal.data());
  }

  AnyCsrView hessian_matrix(ConstSpan x, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    return q_->view();
  }

 private:
  std::unique_ptr<SparseProduct> q_;
  Vector c_;
  Vector diagonal_;
  Real constant_;
};

/// A' is stored too: a product by rows is faster than a scattered one, and repeatable.
class LeastSquares final : public SparseObjective {
 public:
  LeastSquares(const Device& device, const HostCsr& a, ConstSpan b)
      : SparseObjective(device, a.columns, a.rows),
        a_(upload(a)),
        transposed_(upload(a.transposed())),
        b_(upload("b", b)),
        work_(device, a.rows) {}

  Real value(ConstSpan x, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    return set_residual(x);
  }

  Real value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    const Real f = set_residual(x);
    transposed_->multiply(work_, 0, g);
    return f;
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    const Turn turn = take_turn(v, stream);
    a_->multiply(v, 0, work_);
    transposed_->multiply(work_, 0, hv);
  }

  void hessian_diagonal(ConstSpan x, Span diagonal, Stream stream) override {
    const Turn turn = take_turn(x, stream);
    rows_.fill(work_.data(), 1);
    rows_.fill(diagonal.data(), 0, diagonal.size());
    transposed_->add_squares(work_, diagonal);
  }

 private:
  /// work = A x - b. Returns f.
  Real set_residual(ConstSpan x) {
    rows_.apply(Scale{work_.data(), -1, b_.data()});
    a_->multiply(x, 1, work_);
    return rows_.reduce(Dots{work_.data(), work_.data()})[Dots::xx] / 2;
  }

  std::unique_ptr<SparseProduct> a_, transposed_;
  Vector b_;
  Vector work_;
};

}  // namespace
}  // namespace detail

SparseMatrix::SparseMatrix(Device device, detail::HostCsr entries)
    : device_(std::move(device)),
      entries_(std::make_shared<const detail::HostCsr>(std::move(entries))) {}

SparseMatrix::SparseMatrix(const Device& device, const CsrView<std::int32_t>& view)
    : SparseMatrix(device, detail::checked_copy(device, view)) {}
SparseMatrix::SparseMatrix(const Device& device, const CsrView<std::int64_t>& view)
    : SparseMatrix(device, detail::checked_copy(device, view)) {}

Index SparseMatrix::rows() const { return entries_->rows; }
Index SparseMatrix::columns() const { return entries_->columns; }

std::unique_ptr<Objective> make_quadratic(const SparseMatrix& q, ConstSpan c, Real constant) {
  if (q.rows() != q.columns()) {
    throw InvalidInput(
        detail::concat("Q must be square, and it is ", q.rows(), " by ", q.columns()));
  }
  return std::make_unique<detail::Quadratic>(q.device(), q.entries().symmetric_part(), c, constant);
}

std::unique_ptr<Objective> make_least_squares(const SparseMatrix& a, ConstSpan b) {
  return std::make_unique<detail::LeastSquares>(a.device(), a.entries(), b);
}

}  // namespace boxtrust

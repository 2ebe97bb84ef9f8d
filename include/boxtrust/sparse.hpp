// Quadratic programs and least squares with sparse matrices.
#pragma once

#include <cstdint>
#include <memory>

#include "boxtrust/csr.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/vector.hpp"

namespace boxtrust {

namespace detail {
struct HostCsr;
}

/// A checked copy of a sparse matrix, from which objectives are made.
class SparseMatrix {
 public:
  /// The arrays are in host memory, or in that of `device`.
  /// Throws InvalidInput for offsets out of order, indices out of range or non-finite values.
  SparseMatrix(const Device& device, const CsrView<std::int32_t>& view);
  SparseMatrix(const Device& device, const CsrView<std::int64_t>& view);

  [[nodiscard]] Index rows() const;
  [[nodiscard]] Index columns() const;
  [[nodiscard]] const Device& device() const { return device_; }

  /// Not part of the stable interface.
  SparseMatrix(Device device, detail::HostCsr entries);
  [[nodiscard]] const detail::HostCsr& entries() const { return *entries_; }

 private:
  Device device_;
  std::shared_ptr<const detail::HostCsr> entries_;
};

/// f = x'Qx/2 + c'x + constant, on the device of Q. Q is taken as (Q + Q')/2.
/// c is copied, from host or device memory.
std::unique_ptr<Objective> make_quadratic(const SparseMatrix& q, ConstSpan c, Real constant = 0);

/// f = |Ax - b|^2 / 2, on the device of A. A'A is never formed.
/// b is copied, from host or device memory.
std::unique_ptr<Objective> make_least_squares(const SparseMatrix& a, ConstSpan b);

}  // namespace boxtrust

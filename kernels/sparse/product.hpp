// A sparse matrix on a device, and products with it.
#pragma once

#include <memory>

#include "boxtrust/csr.hpp"
#include "boxtrust/device.hpp"
#include "kernels/sparse/host_csr.hpp"

namespace boxtrust::detail {

/// The pattern is fixed, and the values may change.
class SparseProduct {
 public:
  virtual ~SparseProduct() = default;
  /// y = A x + beta y, where beta = 0 does not read y.
  virtual void multiply(ConstSpan x, Real beta, Span y) = 0;
  /// The entries in row order, which may be overwritten.
  virtual Span values() = 0;
  /// The matrix where it lies on the device.
  [[nodiscard]] virtual AnyCsrView view() const = 0;
  /// y_i += sum over j of A_ij^2 w_j.
  virtual void add_squares(ConstSpan w, Span y) = 0;
};

std::unique_ptr<SparseProduct> make_sparse_product(const Device& device, const HostCsr& matrix);

}  // namespace boxtrust::detail

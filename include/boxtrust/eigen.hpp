// Opt-in: Eigen vectors without a copy, and Eigen's sparse matrices.
#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>

#include "boxtrust/sparse.hpp"
#include "boxtrust/vector.hpp"

namespace boxtrust {

/// An Eigen vector as the variables of a CPU solve.
inline VectorView view(Eigen::VectorXd& x, const Device& cpu = Device::cpu()) {
  return {cpu, Span(x.data(), x.size())};
}

/// An Eigen vector as a bound or as other input.
inline ConstSpan as_span(const Eigen::VectorXd& values) { return {values.data(), values.size()}; }
ConstSpan as_span(Eigen::VectorXd&&) = delete;  // the span would dangle

/// A callback's argument in a CPU solve as an Eigen vector.
inline Eigen::Map<Eigen::VectorXd> as_eigen(Span span) { return {span.data(), span.size()}; }
inline Eigen::Map<const Eigen::VectorXd> as_eigen(ConstSpan span) {
  return {span.data(), span.size()};
}

/// A copy of any Eigen sparse matrix or sparse expression.
template <class Derived>
SparseMatrix to_sparse_matrix(const Device& device,
                              const Eigen::SparseMatrixBase<Derived>& matrix) {
  Eigen::SparseMatrix<Real, Eigen::RowMajor, Index> rows = matrix.derived();
  rows.makeCompressed();
  return {device, CsrView<Index>{rows.rows(), rows.cols(), rows.outerIndexPtr(),
                                 rows.innerIndexPtr(), rows.valuePtr()}};
}

}  // namespace boxtrust

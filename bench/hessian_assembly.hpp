// A sparse Hessian recovered from products, for peers that want a matrix.
#pragma once

#include "kernels/sparse/host_csr.hpp"
#include "src/problems/problem.hpp"
#include "src/sif/model.hpp"

namespace boxtrust::bench {

/// Where the Hessian of a SIF problem can be nonzero.
detail::HostCsr sif_pattern(const detail::sif::Model& model);

/// Where that of a built-in is, given that it couples nodes at most two rows and columns apart.
detail::HostCsr grid_pattern(detail::Problem& problem, Index side);

/// Columns that share no row are recovered by one product (Curtis, Powell and Reid, 1974).
class HessianAssembly {
 public:
  HessianAssembly(detail::Problem& problem, detail::HostCsr pattern);

  /// The objective must have been prepared at x.
  const detail::HostCsr& assemble(const Real* x);
  /// Whether two points give the same products: then one assembly serves throughout.
  [[nodiscard]] bool is_constant() const;

 private:
  detail::Problem& problem_;
  detail::HostCsr matrix_;
  std::vector<std::vector<Index>> colours_;  ///< the columns of each
};

}  // namespace boxtrust::bench

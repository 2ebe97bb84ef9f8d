// The generalized Cauchy point: the first local minimiser of the model along P(x - t g).
//
// A walk over the breakpoints would need a product for each. Here two products at an anchor on the
// path give, through a sort and two prefix sums, an upper bound on the slope along all the rest of
// it (see PathTerms). The anchor jumps over every piece on which that bound is negative, until the
// minimiser is on the piece right after it, where the bound is exact.
#pragma once

#include "host/steps/subproblem.hpp"
#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {

class CauchySearch {
 public:
  CauchySearch(Run& run, Model& model);

  /// Leaves the point in v.y, and the model's gradient there in v.r.
  Step find(const Region& region, const CgVectors& v);

 private:
  /// The piece of the path that starts at `from`, and the model along the path at the anchor.
  struct Piece {
    Real from;
    Real to;
    Real slope;
    Real curvature;
  };

  Real drop_anchor(Real anchor, const Region& region, const CgVectors& v);
  Piece first_doubtful_piece(Real anchor, Real hessian_norm, const CgVectors& v);
  Real hessian_norm();

  Run& run_;
  Context& context_;
  Model& model_;
  Real* breakpoints_;
  Real* sorted_;
  Real* constant_sums_;
  Real* linear_sums_;
  Index* indices_;
  Index* origins_;
  std::unique_ptr<Sorter> sorter_;
  Real norm_ = 0;
  Index norm_version_ = -1;
};

}  // namespace boxtrust::detail

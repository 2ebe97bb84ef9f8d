// The generalized Cauchy point, and CG on the face that it identifies.
// The path is y(t) = P(x - t g); variable i stops moving at its breakpoint t_i.
#pragma once

#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {

/// The breakpoints: infinite for a variable that never stops, 0 for one that never moves.
/// Reads 4n, writes 2n.
struct Breakpoints {
  Real* t;
  Index* indices;
  const Real* x;
  const Real* g;
  Region region;

  BOXTRUST_HD void operator()(Position i) const {
    t[i] = g[i] == 0 ? 0 : std::fabs(region[i].room(x[i], -g[i]) / g[i]);
    indices[i] = i;
  }
};
BOXTRUST_KERNEL(Breakpoints);

/// y = y(anchor), s = y - x, d = the path's direction just after the anchor. Reads 5n, writes 3n.
struct AnchorPath {
  Real* y;
  Real* s;
  Real* d;
  const Real* x;
  const Real* g;
  const Real* t;
  Region region;
  Real anchor;

  BOXTRUST_HD void operator()(Position i) const {
    const Interval ends = region[i];
    const bool is_moving = t[i] > anchor;
    const Real downhill = g[i] < 0 ? ends.upper : ends.lower;
    const Real end = g[i] == 0 ? x[i] : downhill;
    y[i] = is_moving ? ends.project(x[i] - anchor * g[i]) : end;
    s[i] = y[i] - x[i];
    d[i] = is_moving ? -g[i] : 0;
  }
};
BOXTRUST_KERNEL(AnchorPath);

/// With r and q = Hd taken at an anchor, and tau the distance from it, the model's slope along the
/// path is at most
///   r'd - sum (r_i - tau_i q_i) d_i + tau (q'd - sum (2 q_i - |H| d_i) d_i),
/// summing over the variables that have stopped since the anchor; it is exact until the first has.
/// This kernel lays out the terms of the two sums in breakpoint order. Reads 5n, writes 2n.
struct PathTerms {
  enum : std::uint8_t { slope, curvature };
  Real* constant_terms;
  Real* linear_terms;
  CgVectors v;
  const Real* sorted_t;
  const Index* origins;
  Real anchor;
  Real hessian_norm;

  BOXTRUST_HD Totals<2, 0> operator()(Position k) const {
    const Index i = origins[k];
    const Real d = v.d[i];
    const Real tau = sorted_t[k] < infinity ? sorted_t[k] - anchor : 0;
    constant_terms[k] = (v.r[i] - tau * v.q[i]) * d;
    linear_terms[k] = (2 * v.q[i] - hessian_norm * d) * d;
    return {{v.r[i] * d, v.q[i] * d}};
  }
};
BOXTRUST_KERNEL(PathTerms);

/// Given prefix sums of those terms, finds the first piece of the path after the anchor on which
/// the bound is not negative throughout. Piece k ends at sorted_t[k], and counts as n - k.
/// Reads 3n.
struct FirstDoubtfulPiece {
  const Real* constant_sums;
  const Real* linear_sums;
  const Real* sorted_t;
  Real anchor;
  Real slope;
  Real curvature;
  Index n;

  BOXTRUST_HD Totals<0, 1> operator()(Position position) const {
    const Index k = position;
    const Real from = k > 0 ? larger(sorted_t[k - 1], anchor) : anchor;
    const Real to = sorted_t[k];
    if (!(to > from)) {
      return {};
    }
    const Real constant = slope - (k > 0 ? constant_sums[k - 1] : 0);
    const Real linear = curvature - (k > 0 ? linear_sums[k - 1] : 0);
    const bool is_falling =
        constant + (from - anchor) * linear < 0 && constant + (to - anchor) * linear < 0;
    return {{is_falling && to < infinity ? 0 : static_cast<Real>(n - k)}};
  }
};
BOXTRUST_KERNEL(FirstDoubtfulPiece);

/// y += alpha d, r += alpha q; the norms of r over the variables strictly inside the region; and
/// whether a moving variable has reached the trust region's edge. Reads 7n, writes 2n.
struct FaceDescend {
  enum : std::uint8_t { squares, largest, on_trust_region };
  CgVectors v;
  Region region;
  Real alpha;

  BOXTRUST_HD Totals<1, 2> operator()(Position i) const {
    const Interval ends = region[i];
    const Real d = v.d[i];
    const Real y = ends.move(v.y[i], alpha * d);
    const Real r = v.r[i] + alpha * v.q[i];
    const Real free_r = smaller(y - ends.lower, ends.upper - y) > 0 ? r : 0;
    const Real arrived = ends.room(y, d) == 0 ? indicator(d != 0) : 0;
    const Real off_bound = indicator(region.box[i].room(y, d) != 0);
    v.y[i] = y;
    v.r[i] = r;
    return {{free_r * free_r, std::fabs(free_r), arrived * off_bound}};
  }
};
BOXTRUST_KERNEL(FaceDescend);

/// d = beta d - r on the variables strictly inside the region, else 0. Reads 6n, writes n.
struct FaceDirection {
  CgVectors v;
  Region region;
  Real beta;

  BOXTRUST_HD void operator()(Position i) const {
    const Interval ends = region[i];
    const Real d = beta * v.d[i] - v.r[i];
    v.d[i] = smaller(v.y[i] - ends.lower, ends.upper - v.y[i]) > 0 ? d : 0;
  }
};
BOXTRUST_KERNEL(FaceDirection);

}  // namespace boxtrust::detail

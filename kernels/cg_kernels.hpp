// Projected conjugate gradients on the model m(y) = g's + s'Hs/2, s = y - x, over a region.
// y is the trial point, r = g + Hs the model's gradient, d the direction and q = Hd.
//
// To clip d for a reach is to shorten each component that would leave the region before
// y + reach d. So y + alpha d is a chord of the projected path, and many variables can arrive on
// their bounds in one step. To bend is to clip d for the minimiser along it, and multiply again.
//
// Traffic is given for vector bounds, no trust region and no scaling. A scalar bound reads n
// less; a trust region and a diagonal scaling each read n more.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

struct CgVectors {
  Real* y;
  Real* r;
  Real* d;
  Real* q;
};

/// The model along d: m(y + alpha d) = m(y) + slope alpha + curvature alpha^2 / 2.
struct CgLine {
  Real slope;
  Real curvature;
  Real limit;   ///< the largest alpha that stays in the region
  Real length;  ///< the largest |d_i|
};

/// What to do once the curvature is known. The next direction is
/// fresh z + kept d, clipped for `reach`, where z is the preconditioned -r.
struct CgMove {
  enum class Kind : std::uint8_t {
    step,     ///< move by alpha
    bend,     ///< the minimiser is outside the region: clip d, and multiply again
    restart,  ///< d is no use: take z
    stop,     ///< the curvature is not finite, or is negative without a trust region
  };
  Kind kind;
  Real alpha;
  Real fresh;
  Real kept;
  Real reach;
};

/// The host's part in choosing a move. The choice itself is made on the device, so that the
/// curvature need not travel to the host and back.
struct CgPolicy {
  /// After a step alpha, the next direction is clipped for this multiple of it before its product.
  /// Most steps then need one product, where clipping afterwards would need a second.
  static constexpr Real lookahead = 1.5;
  /// A minimiser up to this multiple of the limit away is not worth that second product.
  static constexpr Real usual_overshoot = 1.2;
  /// A convex model is followed until its fastest variable has gone the radius, and negative
  /// curvature for this many radii, so that many variables reach the edge at once.
  static constexpr Real nonconvex_radii = 3;
  /// The first step backtracks until the model falls by 1% of its slope over the whole of it, which
  /// holds if the minimiser is at least this far along. Each time it is cut by the second factor.
  static constexpr Real least_first_minimiser = 0.505;
  static constexpr Real backtracking = 4;

  Real radius;    ///< infinite without a trust region
  Real reach;     ///< that d was clipped for, or 0
  bool is_bent;   ///< d was clipped for a step that has been chosen already
  bool is_first;  ///< no step has been taken, and this one must give Cauchy decrease
  /// d is a whole step, which puts variables on their bounds only if all of it is taken.
  bool is_whole = false;
  Real tolerated_overshoot = usual_overshoot;

  [[nodiscard]] BOXTRUST_HD CgMove choose(const CgLine& line) const {
    using Kind = CgMove::Kind;
    const bool is_convex = line.curvature > 0;
    if (nan_unless_finite(line.curvature) != 0 || !(is_convex || radius < infinity)) {
      return {Kind::stop, 0, 0, 1, 0};
    }
    const Real farthest =
        larger((is_convex ? 1 : nonconvex_radii) * radius / line.length, line.limit);
    const Real minimiser = is_convex ? -line.slope / line.curvature : farthest;
    const Real best = is_first ? minimiser : smaller(minimiser, farthest);
    if (!(line.slope < 0) || (is_first && is_bent && best < least_first_minimiser * line.limit)) {
      return {Kind::restart, 0, 1, 0, reach / backtracking};
    }
    if (is_whole) {
      return {Kind::step, minimiser >= least_first_minimiser ? 1 : minimiser, 1, 0, 0};
    }
    if (best > tolerated_overshoot * line.limit && !is_bent) {
      return {Kind::bend, 0, 0, 1, best};
    }
    const Real alpha = smaller(best, line.limit);
    return {Kind::step, alpha, 1, 0, lookahead * (is_convex ? smaller(best, 2 * alpha) : alpha)};
  }
};

/// One component of the next direction, for a variable at y with model gradient r.
BOXTRUST_HD inline Real next_direction(Interval ends, Real y, Real r, Real proposal,
                                       Real inverse_reach) {
  const Real moving = ends.room(y, -r) == 0 ? 0 : proposal;
  return clamp(moving, (ends.lower - y) * inverse_reach, (ends.upper - y) * inverse_reach);
}

/// 1 / reach, finite so that a variable on a bound gets 0 and not NaN.
BOXTRUST_HD inline Real inverse_of_reach(Real reach) { return smaller(1 / reach, 1e300); }

/// 1 / (the alpha at which this variable leaves the region).
BOXTRUST_HD inline Real inverse_limit(Interval ends, Real y, Real d) {
  return std::fabs(d) / (std::fabs(ends.room(y, d)) + 1e-300);
}

/// y = x, r = g, q = 0, and d = the direction carried over from the last step, or 0.
/// Reads 3n, writes 4n.
struct CgStart {
  CgVectors v;
  const Real* x;
  const Real* g;
  Field carried;

  BOXTRUST_HD void operator()(Position i) const {
    v.y[i] = x[i];
    v.r[i] = g[i];
    v.d[i] = carried[i];
    v.q[i] = 0;
  }
};
BOXTRUST_KERNEL(CgStart);

/// d'q, and q'Wq over the moving variables. These give beta before r is updated, and so save a
/// pass. The next direction is conjugate to d if beta = (r + alpha q)'Wq / d'q. As d = beta d_old -
/// W r, r'Wq = beta q_old'd - d'q, whose first term CgAdvance has summed. That term is 0 but for
/// rounding, and without it ill-conditioned problems converge much more slowly. Reads 2n.
struct CgCurvature {
  enum : std::uint8_t { dq, qq };
  CgVectors v;
  Field scaling;

  BOXTRUST_HD Totals<2, 0> operator()(Position i) const {
    const Real d = v.d[i];
    const Real q = v.q[i];
    const Real square = scaling[i] * q * q;
    return {{d * q, d == 0 ? 0 : square}};
  }
};
BOXTRUST_KERNEL(CgCurvature);

/// y += alpha d, r += alpha q, d = clip(-fresh W r + kept d), and what the next move needs to know.
/// A NaN shows in the slope. Reads 6n, writes 3n.
template <class AnyRegion>
struct CgAdvanceIn {
  enum : std::uint8_t { slope, qd, residual, inverse_limit_max, d_max, step_max };
  CgVectors v;
  AnyRegion region;
  Field scaling;
  CgMove move;
  /// If not null, CgCurvature's totals, from which the move is chosen with the next three fields.
  const Real* curvature = nullptr;
  CgLine line{};
  CgPolicy policy{};
  Real overlap = 0;  ///< beta q_old'd
  Real inverse_reach = 0;

  /// The move, with beta as the weight that it keeps of d. The device calls this to act, and the
  /// host with the same numbers to learn what the device did.
  BOXTRUST_HD static CgMove decide(CgLine line, const Real* curvature, const CgPolicy& policy,
                                   Real overlap) {
    line.curvature = curvature[CgCurvature::dq];
    CgMove move = policy.choose(line);
    if (move.kind == CgMove::Kind::step && line.curvature > 0 && !policy.is_first) {
      const Real beta = (move.alpha * curvature[CgCurvature::qq] + overlap) / line.curvature - 1;
      move.kept = beta > 0 && beta < infinity ? beta : 0;
    }
    return move;
  }

  BOXTRUST_HD void prepare() {
    if (curvature != nullptr) {
      move = decide(line, curvature, policy, overlap);
    }
    detail::prepare(region);
    inverse_reach = inverse_of_reach(move.reach);
  }

  BOXTRUST_HD Totals<2, 4, false> operator()(Position i) const {
    const Interval ends = region[i];
    const Real y = ends.move(v.y[i], move.alpha * v.d[i]);
    const Real q = v.q[i];
    const Real r = v.r[i] + move.alpha * q;
    const Real d =
        next_direction(ends, y, r, move.kept * v.d[i] - move.fresh * scaling[i] * r, inverse_reach);
    const Real step = region.step_length(i, y);
    v.y[i] = y;
    v.r[i] = r;
    v.d[i] = d;
    return {{r * d, q * d, std::fabs(ends.projected_gradient(y, r)), inverse_limit(ends, y, d),
             std::fabs(d), step}};
  }
};
using CgAdvance = CgAdvanceIn<Region>;
BOXTRUST_KERNEL(CgAdvance);
BOXTRUST_KERNEL(CgAdvanceIn<UniformRegion>);

/// The range of |h_i| over the variables that are not fixed. Reads 3n.
struct DiagonalRange {
  enum : std::uint8_t { largest, inverse_of_least };
  const Real* h;
  Box box;

  BOXTRUST_HD Totals<0, 2> operator()(Position i) const {
    const Interval bounds = box[i];
    const Real size = std::fabs(h[i]);
    const Real inverse = 1 / size;
    return {{bounds.lower < bounds.upper ? size : 0, bounds.lower < bounds.upper ? inverse : 0}};
  }
};
BOXTRUST_KERNEL(DiagonalRange);

/// w = 1 / max(|h|, floor): a diagonal scaling from the Hessian's diagonal. Reads n, writes n.
struct InvertDiagonal {
  Real* w;
  Real floor;

  BOXTRUST_HD void operator()(Position i) const { w[i] = 1 / larger(floor, std::fabs(w[i])); }
};
BOXTRUST_KERNEL(InvertDiagonal);

/// The line along a d that no other pass has measured. Reads 6n.
struct PcgLine {
  enum : std::uint8_t { slope, curvature, inverse_limit_max, d_max };
  CgVectors v;
  Region region;

  BOXTRUST_HD Totals<2, 2> operator()(Position i) const {
    const Real d = v.d[i];
    return {{v.r[i] * d, d * v.q[i], inverse_limit(region[i], v.y[i], d), std::fabs(d)}};
  }

  BOXTRUST_HD static CgLine line_from(const Real* totals) {
    return {totals[slope], totals[curvature], 1 / totals[inverse_limit_max], totals[d_max]};
  }
};
BOXTRUST_KERNEL(PcgLine);

}  // namespace boxtrust::detail

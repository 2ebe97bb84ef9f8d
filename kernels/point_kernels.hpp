// Projection, and measures of a point and of a step.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// Looks for bad input, counts the finite bounds of variables that are not fixed, and sums all
/// finite bounds as a fingerprint of the problem. A fault at
/// index i counts as last - i, so the maximum names the first one. Reads 3n.
struct InspectInput {
  enum : std::uint8_t { finite_bounds, weighted_bounds, bound_magnitudes, bad_bound, bad_start };
  const Real* x;
  Box box;
  Index last;

  BOXTRUST_HD Totals<3, 2> operator()(Position i) const {
    const Interval bounds = box[i];
    const bool has_lower = bounds.lower > -infinity;
    const bool has_upper = bounds.upper < infinity;
    const Real l = has_lower ? bounds.lower : 0;
    const Real u = has_upper ? bounds.upper : 0;
    const Real soundness = indicator(bounds.lower <= bounds.upper) * indicator(l < infinite_bound) *
                           indicator(u > -infinite_bound);
    const auto mark = static_cast<Real>(last - i);
    return {{indicator(bounds.lower < bounds.upper) * (indicator(has_lower) + indicator(has_upper)),
             noise(static_cast<std::uint64_t>(Index{i})) * (l + 2 * u), std::fabs(l) + std::fabs(u),
             (1 - soundness) * mark, nan_unless_finite(bounds.project(x[i])) == 0 ? 0 : mark}};
  }
};
BOXTRUST_KERNEL(InspectInput);

/// y = P(x). Reads 3n, writes n.
struct Project {
  Real* y;
  const Real* x;
  Box box;

  BOXTRUST_HD void operator()(Position i) const { y[i] = box[i].project(x[i]); }
};
BOXTRUST_KERNEL(Project);

/// y = P(x + t d). Reads 4n, writes n.
struct MoveAlong {
  Real* y;
  const Real* x;
  Real t;
  const Real* d;
  Region region;

  BOXTRUST_HD void operator()(Position i) const { y[i] = region[i].move(x[i], t * d[i]); }
};
BOXTRUST_KERNEL(MoveAlong);

/// Norms of the projected gradient and of x. The maximum is NaN if any g_i is not finite, even one
/// that the projection would hide. Reads 4n.
struct Criticality {
  enum : std::uint8_t { squares, largest, x_max };
  const Real* x;
  const Real* g;
  Box box;

  BOXTRUST_HD Totals<1, 2> operator()(Position i) const {
    const Real projected = box[i].projected_gradient(x[i], g[i]);
    return {
        {projected * projected, std::fabs(projected) + nan_unless_finite(g[i]), std::fabs(x[i])}};
  }
};
BOXTRUST_KERNEL(Criticality);

/// Takes back a part of the step from x to y in the variables that it brought to a bound: in those
/// whose gradient h there is not finite, or in all. Counts them. Reads 5n, writes n.
struct StepBack {
  /// Of the distance to the bound. A minimum 1e-9 from it is then reached in nine steps.
  static constexpr Real share_left = 0.1;

  Real* y;
  const Real* x;
  const Real* h;
  Box box;
  bool takes_all;

  BOXTRUST_HD Real operator()(Position i) const {
    const Real step = y[i] - x[i];
    const Real has_arrived = box[i].room(y[i], step) == 0 ? indicator(step != 0) : 0;
    const Real is_culprit = takes_all || nan_unless_finite(h[i]) != 0 ? has_arrived : 0;
    y[i] -= is_culprit * share_left * step;
    return is_culprit;
  }
};
BOXTRUST_KERNEL(StepBack);

/// For s = y - x: (g + h)'s, s's and the largest |s_i|. With h the gradient at y, half the first
/// is the change in a quadratic. Reads 4n.
struct MeasureStep {
  enum : std::uint8_t { slopes, squares, largest };
  const Real* x;
  const Real* y;
  const Real* g;
  const Real* h;

  BOXTRUST_HD Totals<2, 1> operator()(Position i) const {
    const Real s = y[i] - x[i];
    return {{(g[i] + h[i]) * s, s * s, std::fabs(s)}};
  }
};
BOXTRUST_KERNEL(MeasureStep);

/// The bounds' multipliers: g_i where it presses x_i on a bound, else 0.
/// Reads 4n, writes n.
struct BoundMultipliers {
  Real* multipliers;
  const Real* x;
  const Real* g;
  Box box;

  BOXTRUST_HD void operator()(Position i) const {
    const Real gradient = g[i];
    multipliers[i] = box[i].room(x[i], -gradient) == 0 ? gradient : 0;
  }
};
BOXTRUST_KERNEL(BoundMultipliers);

/// Writes out the ends of a region. Reads 3n, writes 2n.
struct RegionEnds {
  Real* lower;
  Real* upper;
  Region region;

  BOXTRUST_HD void operator()(Position i) const {
    const Interval ends = region[i];
    lower[i] = ends.lower;
    upper[i] = ends.upper;
  }
};
BOXTRUST_KERNEL(RegionEnds);

}  // namespace boxtrust::detail

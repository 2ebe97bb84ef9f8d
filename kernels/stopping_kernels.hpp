// A second look at a point whose projected gradient meets the target.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// What a small projected gradient can hide. Reads 4n.
///   loose:       the variables on a bound that g presses there by no more than `target`;
///   hidden_gain: the most that f would fall, to first order, if a variable went the rest of the
///                way to a bound, among those whose |g_i| is above the target.
struct LookAtBounds {
  enum : std::uint8_t { loose, hidden_gain };
  const Real* x;
  const Real* g;
  Box box;
  Real target;

  BOXTRUST_HD Totals<1, 1> operator()(Position i) const {
    const Interval bounds = box[i];
    const Real is_on_one = indicator((x[i] == bounds.lower) != (x[i] == bounds.upper));
    const bool is_small = std::fabs(g[i]) <= target;
    const Real gain = g[i] * bounds.projected_gradient(x[i], g[i]);
    return {{is_small ? is_on_one : 0, is_small ? 0 : gain}};
  }
};
BOXTRUST_KERNEL(LookAtBounds);

/// Moves the loose variables `share` of a unit into the box, or of the box if that is narrower.
/// With `Follows`, only those that have moved in y already, and that its gradient h pulls further
/// in than g does. Counts them. Reads 7n, writes n.
template <bool Follows>
struct LeaveBounds {
  Real* y;
  const Real* h;
  const Real* x;
  const Real* g;
  Box box;
  Field units;
  Real target;
  Real share;

  BOXTRUST_HD Real operator()(Position i) const {
    const Interval bounds = box[i];
    const Real inward = indicator(x[i] == bounds.lower) - indicator(x[i] == bounds.upper);
    const bool is_chosen = Follows ? (y[i] - x[i]) * (h[i] - g[i]) < 0 : std::fabs(g[i]) <= target;
    const Real size = smaller(larger(units[i], std::fabs(x[i])), bounds.upper - bounds.lower);
    const Real moved = x[i] + inward * share * size;
    const Real next = bounds.project(is_chosen ? moved : x[i]);
    y[i] = next;
    return indicator(next != x[i]);
  }
};
BOXTRUST_KERNEL(LeaveBounds<false>);
BOXTRUST_KERNEL(LeaveBounds<true>);

/// d = -units^2 g, where that does not point out of the box. Returns g'd and the largest
/// |d_i| / max(units_i, |x_i|). Reads 5n, writes n.
struct SteepestInUnits {
  enum : std::uint8_t { slope, largest };
  Real* d;
  const Real* x;
  const Real* g;
  Box box;
  Field units;

  BOXTRUST_HD Totals<1, 1> operator()(Position i) const {
    const Real downhill = box[i].room(x[i], -g[i]) == 0 ? 0 : -units[i] * units[i] * g[i];
    d[i] = downhill;
    return {{g[i] * downhill, std::fabs(downhill) / larger(units[i], std::fabs(x[i]))}};
  }
};
BOXTRUST_KERNEL(SteepestInUnits);

}  // namespace boxtrust::detail

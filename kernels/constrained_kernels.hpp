// The vector work of the method for inequality constraints.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// y = x where the mask is 1, and 0 where it is 0. Reads 2n, writes n.
struct Mask {
  Real* y;
  const Real* x;
  Field mask;

  BOXTRUST_HD void operator()(Position i) const { y[i] = mask[i] * x[i]; }
};
BOXTRUST_KERNEL(Mask);

/// p = z - pull, clipped so that x + p is in the box; `is_free` marks what was not clipped.
/// Variables whose `movable` is 0 keep p = z. Reads 6n, writes 2n.
struct ClipStep {
  Real* p;
  Real* is_free;
  const Real* z;
  const Real* pull;
  const Real* x;
  Box box;
  Field movable;

  BOXTRUST_HD Totals<0, 1> operator()(Position i) const {
    const Interval bounds = box[i];
    const Real wanted = z[i] - movable[i] * pull[i];
    const Real step = clamp(wanted, bounds.lower - x[i], bounds.upper - x[i]);
    const Real inside = step == wanted ? movable[i] : 0;
    p[i] = step;
    is_free[i] = bounds.lower < bounds.upper ? inside : 0;
    return {{std::fabs(step - wanted)}};
  }
};
BOXTRUST_KERNEL(ClipStep);

/// d = a where the mask is 1, and b where it is 0. Reads 3n, writes n.
struct Select {
  Real* d;
  const Real* mask;
  Field a;
  Field b;

  BOXTRUST_HD void operator()(Position i) const {
    const Real chosen = a[i];
    const Real other = b[i];
    d[i] = mask[i] != 0 ? chosen : other;
  }
};
BOXTRUST_KERNEL(Select);

}  // namespace boxtrust::detail

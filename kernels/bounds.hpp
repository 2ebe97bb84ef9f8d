// From the caller's Bounds to the Box and the Region that kernels read.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/context.hpp"

namespace boxtrust::detail {

/// Sums over the bounds that tell one problem from another: see InspectInput.
struct BoundsFingerprint {
  Real finite_count = 0;
  Real weighted_sum = 0;
  Real magnitude = 0;
};

inline Box make_box(Context& context, const Bounds& bounds) {
  const auto side = [&](const Bound& bound, Real absent) {
    // Taking memory is collective, so a rank whose bound is a vector takes the constant too.
    const Field scalar = context.constant(bound.scalar().value_or(absent));
    const auto values = bound.vector();
    return values ? Field::vector(values->data()) : scalar;
  };
  return {side(bounds.lower, -infinity), side(bounds.upper, infinity)};
}

/// The part of the box within `radius` of x. The radius may be infinite.
inline Region make_region(const Context& context, const Box& box, const Real* x, Real radius) {
  return {box, radius < infinity ? Field::vector(x) : context.zeros(), radius};
}

/// The bounds on one of this rank's variables, on the host.
inline Interval read_bounds(const Context& context, const Box& box, Index i) {
  const Real lower = context.read(box.lower.data + (i & box.lower.tile_mask));
  const Real upper = context.read(box.upper.data + (i & box.upper.tile_mask));
  return Box{Field::constant(&lower), Field::constant(&upper)}[Position{0, 0}];
}

}  // namespace boxtrust::detail

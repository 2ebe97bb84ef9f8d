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

inline Field make_field(Context& context, const Bound& bound, Real absent) {
  // Taking memory is collective, so a rank whose bound is a vector takes the constant too.
  const Field scalar = context.constant(bound.scalar().value_or(absent));
  const auto values = bound.vector();
  return values ? Field::vector(values->data()) : scalar;
}

inline Box make_box(Context& context, const Bounds& bounds) {
  return {make_field(context, bounds.lower, -infinity),
          make_field(context, bounds.upper, infinity)};
}

/// One element of a field, on the host.
inline Real read_element(const Context& context, Field field, Index i) {
  return context.read(field.data + (i & field.tile_mask));
}

/// The part of the box within `radius` of x. The radius may be infinite.
inline Region make_region(const Context& context, const Box& box, const Real* x, Real radius) {
  return {box, radius < infinity ? Field::vector(x) : context.zeros(), radius};
}

/// The bounds on one of this rank's variables, on the host.
inline Interval read_bounds(const Context& context, const Box& box, Index i) {
  const Real lower = read_element(context, box.lower, i);
  const Real upper = read_element(context, box.upper, i);
  return Box{Field::constant(&lower), Field::constant(&upper)}[Position{0, 0}];
}

}  // namespace boxtrust::detail

// The checks on x and the bounds that every entry point makes. On several ranks, all throw
// together.
#pragma once

#include "boxtrust/bounds.hpp"
#include "host/units.hpp"
#include "kernels/bounds.hpp"

namespace boxtrust::detail {

/// Throws InvalidInput for a vector of the wrong length or in the wrong memory.
void check_memory(Context& context, ConstSpan x, const Bounds& bounds, const Bound& scales = {});

/// Throws InvalidInput unless each of Options::scales is a usable size.
void check_scales(Context& context, const Units& units);

/// Throws InvalidInput for an empty box or a start that is not finite.
BoundsFingerprint check_values(Context& context, const Real* x, const Box& box);

}  // namespace boxtrust::detail

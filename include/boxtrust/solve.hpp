// Minimisation.
#pragma once

#include <cstddef>

#include "boxtrust/bounds.hpp"
#include "boxtrust/constraints.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/options.hpp"
#include "boxtrust/result.hpp"
#include "boxtrust/vector.hpp"

namespace boxtrust {

/// Minimises the objective over the box, on the device of x.
///
/// x holds the start, which is projected on the box, and receives the answer; the device's work
/// is complete on return. If a callback throws, x holds the best accepted point.
/// Throws InvalidInput, DeviceError (OutOfMemory among them) and SystemError.
Result solve(Objective& objective, const Bounds& bounds, const VectorView& x,
             const Options& options = {});

/// The same with lambdas.
Result solve(const Functions& functions, const Bounds& bounds, const VectorView& x,
             const Options& options = {});

/// The same subject to c(x) <= 0, from a start that need not satisfy it.
Result solve(Objective& objective, Constraints& constraints, const Bounds& bounds,
             const VectorView& x, const Options& options = {});

/// The most device memory, in bytes, that `solve` takes for n variables on this rank, whichever
/// optional functions the objective has. x, the bounds and the objective's own memory are extra.
std::size_t memory_needed(const Device& device, Index n, const Options& options = {},
                          Index constraint_count = 0);

/// Throws InvalidInput, with the option's name, its value and the rule, if an option is bad.
void validate(const Options& options);

}  // namespace boxtrust

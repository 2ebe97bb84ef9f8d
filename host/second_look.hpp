// Checks on a point before it is called converged. A small projected gradient is necessary, but a
// narrow box or a maximum on a bound gives one too, and a wrong gradient can stall anywhere.
#pragma once

#include "host/run.hpp"

namespace boxtrust::detail {

struct BoundDoubts {
  /// Some variable is on a bound that the gradient hardly presses it to.
  bool has_loose_variables;
  /// The most that f would fall, to first order, if a variable with a large gradient went the short
  /// way that is left to its bound.
  Real hidden_gain;
};

BoundDoubts doubts_about(Run& run, const Point& point, Real target);

/// Moves the loose variables of run.current inward, to see whether f curves down there. If so it
/// returns true, with a lower point in run.trial. Otherwise it mostly costs one evaluation.
bool find_way_off_bounds(Run& run);

/// Whether f stops falling from `point` before it has fallen by more than its noise. That shows
/// that rounding, and not a wrong gradient, is why steps fail there. It overwrites run.trial.
bool is_limited_by_rounding(Run& run, const Point& point);

}  // namespace boxtrust::detail

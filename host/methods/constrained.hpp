// A gradient projection filter method for c(x) <= 0 with bounds, after Wang, Hua and Tang (2013).
// It is a reconstruction: docs/methods.md says what comes from the paper and what does not.
#pragma once

#include "host/algorithm.hpp"

namespace boxtrust::detail {

std::unique_ptr<Algorithm> make_constrained(Run& run, const Plan& plan);

}  // namespace boxtrust::detail

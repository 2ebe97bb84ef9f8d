// The iteration that gpftra, ftra, filtrunc, tr and trdc share.
#pragma once

#include "host/algorithm.hpp"
#include "host/methods/acceptance.hpp"
#include "host/steps/subproblem.hpp"

namespace boxtrust::detail {

std::unique_ptr<Algorithm> make_trust_region(Run& run, const Plan& plan,
                                             std::unique_ptr<Model> model,
                                             std::unique_ptr<Subproblem> subproblem,
                                             std::unique_ptr<AcceptanceRule> rule);

}  // namespace boxtrust::detail

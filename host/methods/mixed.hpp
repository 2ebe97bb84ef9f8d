// The default method: the trust-region method, with runs of secant steps where they cost less.
#pragma once

#include "host/methods/trust_region.hpp"

namespace boxtrust::detail {

/// Without `newton`, every step is a secant step.
std::unique_ptr<Algorithm> make_mixed(Run& run, const Plan& plan,
                                      std::unique_ptr<TrustRegionMethod> newton);

}  // namespace boxtrust::detail

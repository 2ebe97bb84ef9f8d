// MSPG (Algorithm 2.1 of Yu, Sun and Qin, 2011) and its baseline SPG2.
#pragma once

#include "host/algorithm.hpp"

namespace boxtrust::detail {

std::unique_ptr<Algorithm> make_spectral(Run& run, const Plan& plan);

}  // namespace boxtrust::detail

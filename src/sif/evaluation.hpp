// The objective and the constraints of a SIF problem, on a device.
#pragma once

#include "src/problems/problem.hpp"
#include "src/sif/layout.hpp"

namespace boxtrust::detail::sif {

/// Sets the problem's objective, and its constraints if it has any.
void attach_functions(const Layout& layout, Problem& problem);

}  // namespace boxtrust::detail::sif

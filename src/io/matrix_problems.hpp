// Problems that are given by matrices in files.
#pragma once

#include "src/io/array_file.hpp"
#include "src/io/loaded_problem.hpp"

namespace boxtrust::detail {

/// x'Qx/2 + c'x, with no bounds and a start of 0. Without `linear`, c = 0.
LoadedProblem load_quadratic(const ArraySource& matrix, const std::optional<ArraySource>& linear,
                             const Placement& placement);

/// |Ax - b|^2 / 2, with no bounds and a start of 0.
LoadedProblem load_least_squares(const ArraySource& matrix, const ArraySource& target,
                                 const Placement& placement);

LoadedProblem load_mps(const std::string& path, const Placement& placement);

}  // namespace boxtrust::detail

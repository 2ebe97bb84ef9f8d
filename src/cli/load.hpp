// From the arguments to a problem on a device.
#pragma once

#include "src/cli/command.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {

/// Needs no other rank. `world` may be null.
detail::Problem load_problem(const ProblemArguments& arguments, World* world);

/// This rank's slice of a vector that is given as a number or as a file.
std::vector<Real> read_slice(const std::string& argument, const detail::Problem& problem);

/// What to call the problem.
std::string title_of(const ProblemArguments& arguments);

}  // namespace boxtrust::cli

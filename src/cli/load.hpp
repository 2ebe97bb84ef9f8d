// From the arguments to a problem on a device.
#pragma once

#include "src/cli/command.hpp"
#include "src/cli/device_choice.hpp"
#include "src/cli/world.hpp"
#include "src/io/loaded_problem.hpp"

namespace boxtrust::cli {

/// Needs no other rank. `world` may be null.
detail::LoadedProblem load_problem(const ProblemArguments& arguments, DeviceChoice& choice,
                                   World* world);

/// This rank's slice of a vector that is given to `flag` as a number or as a file.
std::vector<Real> read_slice(std::string_view flag, const std::string& argument,
                             const detail::Problem& problem, detail::Notes& notes);

void tell_notes(const detail::Notes& notes);

/// Whether the name of a problem is that of a SIF or an MPS file.
bool names_model_file(std::string_view name);

/// What to call the problem.
std::string title_of(const ProblemArguments& arguments);

}  // namespace boxtrust::cli

// The commands that work on a problem. Each returns what to print and the exit code.
#pragma once

#include "src/cli/command.hpp"
#include "src/cli/world.hpp"
#include "src/io/loaded_problem.hpp"

namespace boxtrust::cli {

// The exit codes.
inline constexpr int exit_success = 0;
inline constexpr int exit_unsolved = 1;  ///< not converged, or the derivatives disagree
inline constexpr int exit_bad_input = 2;
inline constexpr int exit_failure = 3;  ///< of a device or the system

struct Reply {
  std::string text;
  int exit_code = exit_success;
};

/// `world` may be null.
Reply run_solve(const Command& command, detail::LoadedProblem& problem, World* world);
Reply run_eval(const Command& command, detail::Problem& problem);
Reply run_check(const Command& command, detail::Problem& problem);

}  // namespace boxtrust::cli

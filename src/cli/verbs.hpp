// The commands that work on a problem. Each returns what to print and the exit code.
#pragma once

#include "src/cli/command.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {

struct Reply {
  std::string text;
  int exit_code = 0;
};

/// `world` may be null.
Reply run_solve(const Command& command, detail::Problem& problem, World* world);
Reply run_eval(const Command& command, detail::Problem& problem);
Reply run_check(const Command& command, detail::Problem& problem);

}  // namespace boxtrust::cli

// A problem together with what only its files know.
#pragma once

#include "src/io/file.hpp"
#include "src/problems/placement.hpp"
#include "src/problems/problem.hpp"

namespace boxtrust::detail {

struct LoadedProblem : Problem {
  /// In the order of x. Empty if the format has no names.
  std::vector<std::string> variable_names{};
  Notes notes{};
};

}  // namespace boxtrust::detail

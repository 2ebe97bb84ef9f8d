// The course of a solve, as a table and as a picture.
#pragma once

#include <string>
#include <vector>

#include "boxtrust/options.hpp"

namespace boxtrust::cli {

std::string history_csv(const std::vector<Progress>& history);

/// The projected gradient, on a logarithmic scale, against the iteration.
std::string history_svg(const std::vector<Progress>& history, std::string_view title);

}  // namespace boxtrust::cli

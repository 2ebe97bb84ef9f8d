// Problems that are given by matrices in files.
#pragma once

#include "src/problems/problem.hpp"

namespace boxtrust::detail {

/// x'Qx/2 + c'x, with no bounds and a start of 0. An empty `linear` means c = 0.
Problem load_quadratic(const std::string& matrix, const std::string& linear, const Device& device);

/// |Ax - b|^2 / 2, with no bounds and a start of 0.
Problem load_least_squares(const std::string& matrix, const std::string& target,
                           const Device& device);

Problem load_mps(const std::string& path, const Device& device);

}  // namespace boxtrust::detail

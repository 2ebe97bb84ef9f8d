// What the command line asks for.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "boxtrust/check.hpp"
#include "boxtrust/options.hpp"

namespace boxtrust::cli {

struct ProblemArguments {
  std::string name;
  std::vector<std::string> parameters;
  std::string quadratic, linear, least_squares, target;
  std::string lower, upper, start;
  std::string device = "auto";
  int threads = 0;
};

struct Command {
  enum class Verb : std::uint8_t { solve, eval, check, list, devices, print };

  Verb verb = Verb::print;
  std::string text;  ///< to print: help or the version
  ProblemArguments problem;
  std::string scales;  ///< a number or a file
  Options options;
  CheckOptions check;
  std::string output, table, history, plot, direction;
  bool json = false;
  bool quiet = false;
};

/// Throws InvalidInput for bad usage.
Command parse_command(int argc, const char* const* argv);

}  // namespace boxtrust::cli

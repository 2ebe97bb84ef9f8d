#include "src/cli/load.hpp"

#include <algorithm>
#include <thread>

#include "src/io/matrix_problems.hpp"
#include "src/io/vector_file.hpp"
#include "src/sif/reader.hpp"

namespace boxtrust::cli {
namespace {

using detail::concat;
using detail::Problem;
using detail::quote;

constexpr Index default_side = 100;

Device open_cpu(int threads, const World* world) {
  if (threads != 0 || world == nullptr) {
    return Device::cpu(threads);
  }
  const int share = static_cast<int>(std::thread::hardware_concurrency()) / world->local_size();
  return Device::cpu(std::clamp(share, 1, Device::cpu().stream().threads()));
}

Device open_device(const ProblemArguments& arguments, const World* world) {
  const std::string name = detail::upper_case(arguments.device);
  Device cpu = open_cpu(arguments.threads, world);
  if (name == "CPU") {
    return cpu;
  }
  if (name == "AUTO" || name == "CUDA") {
    const int count = Device::cuda_count();
    try {
      return count == 0 && name == "AUTO"
                 ? cpu
                 : Device::cuda(world != nullptr && count > 0 ? world->local_rank() % count : 0);
    } catch (const DeviceError&) {
      if (name == "AUTO") {
        return cpu;
      }
      throw;
    }
  }
  const Index ordinal =
      name.starts_with("CUDA:") ? detail::parse_integer(name.substr(5)).value_or(-1) : -1;
  if (ordinal < 0 || !std::in_range<int>(ordinal)) {
    throw InvalidInput(
        concat("--device ", quote(arguments.device), " is not auto, cpu, cuda or cuda:K",
               name == "GPU" ? "; did you mean cuda?" : suggestion(name, {"auto", "cpu", "cuda"})));
  }
  return Device::cuda(static_cast<int>(ordinal));
}

detail::Parameters split_parameters(const std::vector<std::string>& assignments) {
  detail::Parameters parameters;
  for (const std::string& assignment : assignments) {
    const std::size_t equals = assignment.rfind('=');
    if (equals == std::string::npos || equals == 0) {
      throw InvalidInput(concat("-p ", quote(assignment), ": expected NAME=VALUE"));
    }
    parameters[assignment.substr(0, equals)] = assignment.substr(equals + 1);
  }
  return parameters;
}

Problem load_built_in(const std::string& name, const detail::Parameters& parameters,
                      const Device& device, World* world) {
  std::vector<std::string> names;
  for (const detail::BuiltIn& built_in : detail::built_ins()) {
    names.emplace_back(built_in.name);
  }
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    const std::string hint = suggestion(name, names);
    throw InvalidInput(concat(
        quote(name), " is neither a built-in problem nor a file ending in .SIF, .qps or .mps",
        hint.empty() ? "; see `boxtrust list`" : hint));
  }
  Index side = default_side;
  for (const auto& [key, value] : parameters) {
    if (key != "N") {
      throw InvalidInput(
          concat(name, " has no parameter ", quote(key), "; its one parameter is N"));
    }
    const std::optional<Index> number = detail::parse_integer(value);
    if (!number) {
      throw InvalidInput(concat("N must be a whole number, not ", quote(value)));
    }
    side = *number;
  }
  return detail::make_built_in(name, side, device, world);
}

void check_combination(const ProblemArguments& a) {
  const std::array sources{!a.name.empty(), !a.quadratic.empty(), !a.least_squares.empty()};
  if (std::count(sources.begin(), sources.end(), true) != 1) {
    throw InvalidInput("give one problem: a name or a file, --quadratic, or --least-squares");
  }
  if (!a.linear.empty() && a.quadratic.empty()) {
    throw InvalidInput("--linear goes with --quadratic");
  }
  if (a.target.empty() != a.least_squares.empty()) {
    throw InvalidInput("--least-squares and --target go together");
  }
}

Problem load_source(const ProblemArguments& a, const Device& device, World* world) {
  const detail::Parameters parameters = split_parameters(a.parameters);
  const std::string name = detail::upper_case(a.name);
  const bool is_sif = name.ends_with(".SIF");
  if (!name.empty() && !is_sif && !name.ends_with(".QPS") && !name.ends_with(".MPS")) {
    return load_built_in(a.name, parameters, device, world);
  }
  if (world != nullptr && world->size() > 1) {
    throw InvalidInput(
        "a problem from files does not work across MPI ranks: only the built-in problems are "
        "split");
  }
  if (is_sif) {
    return detail::sif::load(detail::File::read(a.name), parameters, device);
  }
  if (!parameters.empty()) {
    throw InvalidInput("-p is for built-in problems and SIF files");
  }
  if (!a.quadratic.empty()) {
    return detail::load_quadratic(a.quadratic, a.linear, device);
  }
  return a.name.empty() ? detail::load_least_squares(a.least_squares, a.target, device)
                        : detail::load_mps(a.name, device);
}

}  // namespace

std::vector<Real> read_slice(const std::string& argument, const Problem& problem) {
  const Index n = problem.x.size();
  if (const std::optional<Real> number = detail::parse_real(argument)) {
    std::vector<Real> equal(n, *number);
    return equal;
  }
  const std::vector<Real> all = detail::read_vector(detail::File::read(argument), problem.total_n);
  return {all.begin() + problem.first_index, all.begin() + problem.first_index + n};
}

Problem load_problem(const ProblemArguments& arguments, World* world) {
  check_combination(arguments);
  const Device device = open_device(arguments, world);
  Problem problem = load_source(arguments, device, world);
  if (!arguments.lower.empty()) {
    problem.lower = detail::OwnedBound::from(device, read_slice(arguments.lower, problem));
  }
  if (!arguments.upper.empty()) {
    problem.upper = detail::OwnedBound::from(device, read_slice(arguments.upper, problem));
  }
  if (!arguments.start.empty()) {
    problem.x = Vector(device, read_slice(arguments.start, problem));
  }
  return problem;
}

std::string title_of(const ProblemArguments& arguments) {
  return arguments.name + arguments.quadratic + arguments.least_squares;
}

}  // namespace boxtrust::cli

#include "src/cli/load.hpp"

#include <algorithm>

#include "kernels/runtime/backend.hpp"
#include "src/cli/process.hpp"
#include "src/cli/wording.hpp"
#include "src/io/matrix_problems.hpp"
#include "src/sif/reader.hpp"

namespace boxtrust::cli {
namespace {

using detail::ArraySource;
using detail::concat;
using detail::LoadedProblem;
using detail::Placement;
using detail::Problem;
using detail::quote;

constexpr Index default_side = 100;
constexpr Index largest_side = 1000000;
/// Whatever the command, it holds x, a gradient and at least two more vectors.
constexpr Index fewest_vectors = 4;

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

/// What to type instead of a word that is no problem.
std::string advice_on_problem(const std::string& word, const std::vector<std::string>& built_ins) {
  const std::string extension = detail::extension_of(word);
  if (extension == ".MTX" || extension == ".NPZ" || extension == ".NPY" || extension == ".CSV" ||
      extension == ".TXT") {
    return concat("; for a matrix, write --quadratic ", word, ", or --least-squares ", word,
                  " --target FILE");
  }
  if (word.find('=') != std::string::npos) {
    return "; for a parameter, name a problem and write -p " + word;
  }
  if (std::error_code error; std::filesystem::is_regular_file(word, error)) {
    return "; a model is known by the ending of its name, so save it as MPS or SIF, or rename it";
  }
  const std::string hint = suggestion(word, built_ins);
  return hint.empty() ? "; see `boxtrust list`" : hint;
}

/// The variables of each rank; 0 if N is out of range, which make_built_in reports.
Index slice_size(Index side, const World* world) {
  return side < 0 || side > largest_side ? 0 : side * side / (world != nullptr ? world->size() : 1);
}

/// Refuses a grid that cannot fit before any time goes into filling the memory with it.
void require_room_for_grid(Index side, const Device& device, const World* world) {
  const auto vector_bytes = slice_size(side, world) * sizeof(Real);
  if (const std::size_t room = device.available_memory(); fewest_vectors * vector_bytes > room) {
    throw OutOfMemory(concat("out of memory on ", device.name(), ": N = ", side, " needs at least ",
                             fewest_vectors, " vectors of ", detail::format_bytes(vector_bytes),
                             ", and ", detail::format_bytes(room), " is free"),
                      fewest_vectors * vector_bytes);
  }
}

Problem load_built_in(const std::string& name, const detail::Parameters& parameters,
                      const Placement& placement, World* world) {
  std::vector<std::string> names;
  for (const detail::BuiltIn& built_in : detail::built_ins()) {
    names.emplace_back(built_in.name);
  }
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    throw InvalidInput(concat(
        quote(name), " is neither a built-in problem nor a file ending in .SIF, .qps or .mps",
        advice_on_problem(name, names)));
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
  const Device device = placement.device_for(slice_size(side, world));
  require_room_for_grid(side, device, world);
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
  if (const std::string matrix = a.quadratic + a.least_squares; names_model_file(matrix)) {
    throw InvalidInput(
        concat(matrix, " is a whole model and not a matrix: give it with no flag before it"));
  }
}

LoadedProblem load_source(const ProblemArguments& a, const Placement& placement, World* world) {
  const detail::Parameters parameters = split_parameters(a.parameters);
  if (!a.name.empty() && !names_model_file(a.name)) {
    return {load_built_in(a.name, parameters, placement, world)};
  }
  if (world != nullptr && world->size() > 1) {
    throw InvalidInput(
        "a problem from files does not work across MPI ranks: only the built-in problems are "
        "split");
  }
  if (detail::extension_of(a.name) == ".SIF") {
    return detail::sif::load(detail::File::read(a.name), parameters, placement);
  }
  if (!parameters.empty()) {
    throw InvalidInput("-p is for built-in problems and SIF files");
  }
  if (!a.quadratic.empty()) {
    return detail::load_quadratic(
        ArraySource::parse(a.quadratic),
        a.linear.empty() ? std::nullopt : std::optional(ArraySource::parse(a.linear)), placement);
  }
  return a.name.empty() ? detail::load_least_squares(ArraySource::parse(a.least_squares),
                                                     ArraySource::parse(a.target), placement)
                        : detail::load_mps(a.name, placement);
}

/// "1,5" or "0 1 2" is no file that is missing, but numbers that were typed in another way.
void refuse_typed_numbers(std::string_view flag, const std::string& argument) {
  std::error_code error;
  if (argument.find_first_not_of("0123456789+-.,;eE []") != std::string::npos ||
      argument.find_first_of(",; ") == std::string::npos ||
      std::filesystem::exists(argument, error)) {
    return;
  }
  std::string with_point = argument;
  std::replace(with_point.begin(), with_point.end(), ',', '.');
  throw InvalidInput(concat(flag, ' ', quote(argument), " is neither a number nor a file: ",
                            detail::parse_real(with_point)
                                ? concat("write ", flag, ' ', with_point, " for one number, or ")
                                : "",
                            "put a number for each variable in a file, and give its name"));
}

}  // namespace

std::vector<Real> read_slice(std::string_view flag, const std::string& argument,
                             const Problem& problem, detail::Notes& notes) {
  const Index n = problem.x.size();
  if (const std::optional<Real> number = detail::parse_real(argument)) {
    detail::require_memory(static_cast<Real>(n) * sizeof(Real), flag, 0, "the vector");
    std::vector<Real> equal(n, *number);
    return equal;
  }
  refuse_typed_numbers(flag, argument);
  const auto [path, part] = ArraySource::parse(argument);
  const std::vector<Real> all =
      detail::read_vector(detail::File::read(path), problem.total_n, part, &notes);
  return {all.begin() + problem.first_index, all.begin() + problem.first_index + n};
}

LoadedProblem load_problem(const ProblemArguments& arguments, DeviceChoice& choice, World* world) {
  check_combination(arguments);
  LoadedProblem problem =
      load_source(arguments, Placement([&](Index size) { return choice.choose(size); }), world);
  if (!choice.fault().empty()) {
    problem.warnings.push_back(choice.fault());
  }
  const Device device = problem.x.device();
  const auto read = [&](std::string_view flag, const std::string& argument) {
    return read_slice(flag, argument, problem, problem.notes);
  };
  if (!arguments.lower.empty()) {
    problem.lower = detail::OwnedBound::from(device, read("--lower", arguments.lower));
  }
  if (!arguments.upper.empty()) {
    problem.upper = detail::OwnedBound::from(device, read("--upper", arguments.upper));
  }
  if (!arguments.start.empty()) {
    problem.x = Vector(device, read("--start", arguments.start));
  }
  return problem;
}

void tell_notes(const detail::Notes& notes) {
  for (const std::string& note : notes) {
    tell("note: " + note);
  }
}

bool names_model_file(std::string_view name) {
  const std::string extension = detail::extension_of(name);
  return extension == ".SIF" || extension == ".QPS" || extension == ".MPS";
}

std::string title_of(const ProblemArguments& arguments) {
  return arguments.name + arguments.quadratic + arguments.least_squares;
}

}  // namespace boxtrust::cli

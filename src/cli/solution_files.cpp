#include "src/cli/solution_files.hpp"

#include <cmath>

namespace boxtrust::cli {
namespace {

using detail::concat;

/// Vectors pass through host memory in pieces of this many numbers.
constexpr Index piece_length = Index{1} << 16;

/// The piece that starts at `first`, of a vector or, if there is none, of n equal numbers.
std::vector<Real> piece_of(const Vector* vector, Real otherwise, Index n, Index first) {
  std::vector<Real> piece(std::min(piece_length, n - first), otherwise);
  if (vector != nullptr) {
    vector->device().stream().copy(ConstSpan(*vector).subspan(first, std::ssize(piece)), piece);
  }
  return piece;
}

std::vector<Real> piece_of(const detail::OwnedBound& bound, Index n, Index first) {
  return piece_of(bound.vector ? &*bound.vector : nullptr, bound.scalar, n, first);
}

/// A quoted CSV field. A spreadsheet would run a text that starts like a formula, unless an
/// apostrophe comes first.
std::string csv_text(std::string_view text) {
  std::string field = text.find_first_of("=+-@") == 0 ? "\"'" : "\"";
  for (const char c : text) {
    field.append(c == '"' ? 2 : 1, c);
  }
  return field + '"';
}

}  // namespace

Contents solution_vector(const detail::Problem& problem, detail::VectorFormat format,
                         bool has_header) {
  return [&problem, format, has_header](const auto& put) {
    put(has_header ? detail::vector_header(format, problem.total_n) : "");
    for (Index first = 0; first < problem.x.size(); first += piece_length) {
      const std::vector<Real> x = piece_of(&problem.x, 0, problem.x.size(), first);
      put(detail::vector_body(format, x));
    }
  };
}

Contents solution_table(const detail::LoadedProblem& problem, const Result& result,
                        bool has_header) {
  return [&problem, &result, has_header](const auto& put) {
    put(has_header ? "name,value,lower,upper,multiplier\n" : "");
    const Index n = problem.x.size();
    for (Index first = 0; first < n; first += piece_length) {
      const std::vector<Real> x = piece_of(&problem.x, 0, n, first);
      const std::vector<Real> lower = piece_of(problem.lower, n, first);
      const std::vector<Real> upper = piece_of(problem.upper, n, first);
      const std::vector<Real> multipliers =
          piece_of(result.bound_multipliers.get(), std::nan(""), n, first);
      std::string rows;
      for (Index k = 0; k < std::ssize(x); ++k) {
        const std::string name = problem.variable_names.empty()
                                     ? concat('x', problem.first_index + first + k)
                                     : problem.variable_names[first + k];
        // A multiplier is the rate at which the file's own f changes with the bound.
        const Real multiplier = problem.is_maximisation ? 0 - multipliers[k] : multipliers[k];
        rows +=
            concat(csv_text(name), ',', x[k], ',', lower[k], ',', upper[k], ',', multiplier, '\n');
      }
      put(rows);
    }
  };
}

}  // namespace boxtrust::cli

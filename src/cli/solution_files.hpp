// The solution of a problem as the contents of a file. The arguments must outlive the result.
#pragma once

#include "boxtrust/result.hpp"
#include "src/cli/outputs.hpp"
#include "src/io/loaded_problem.hpp"
#include "src/io/vector_file.hpp"

namespace boxtrust::cli {

/// x alone. Across ranks, only the first one `has_header`.
Contents solution_vector(const detail::Problem& problem, detail::VectorFormat format,
                         bool has_header);

/// CSV with a row for each variable: its name, value, bounds and multiplier.
Contents solution_table(const detail::LoadedProblem& problem, const Result& result,
                        bool has_header);

}  // namespace boxtrust::cli

// Problems in the Standard Input Format of CUTEst, with no Fortran compiler and no decoder.
#pragma once

#include "src/io/loaded_problem.hpp"
#include "src/sif/model.hpp"
#include "src/sif/script.hpp"

namespace boxtrust::detail::sif {

/// The problem as the file describes it; `load` says what is refused.
Model read_model(const Deck& deck, const Parameters& overrides,
                 Real loop_limit = default_loop_limit);

/// `overrides` replace the values of the file's parameters. Throws InvalidInput, with the line, for
/// a broken file, external Fortran, integer variables and equalities.
LoadedProblem load(File file, const Parameters& overrides, const Placement& placement,
                   Real loop_limit = default_loop_limit);

}  // namespace boxtrust::detail::sif

// The ELEMENTS and GROUPS parts of a SIF file, which define the types' functions.
#pragma once

#include "src/sif/cards.hpp"
#include "src/sif/model.hpp"

namespace boxtrust::detail::sif {

/// Compiles the functions in the cards from `first` on, and checks that each type in use has one.
void read_function_parts(const Deck& deck, std::size_t first, Model& model);

}  // namespace boxtrust::detail::sif

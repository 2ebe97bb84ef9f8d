// The first part of a SIF file: variables, groups, bounds, elements and their uses.
#pragma once

#include "src/sif/model.hpp"
#include "src/sif/script.hpp"

namespace boxtrust::detail::sif {

/// Fills in all of the model but the types' functions. Returns how many cards it took.
std::size_t read_data_part(const Deck& deck, Script& script, Model& model);

}  // namespace boxtrust::detail::sif

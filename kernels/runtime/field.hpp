// An input of a kernel that may be a vector or one number for all elements.
#pragma once

#include "boxtrust/detail/kernel.hpp"

namespace boxtrust::detail {

/// A vector or a constant, read alike and without a branch. A constant is one tile of equal
/// numbers, and its mask sends every tile to that one.
struct Field {
  const Real* data;
  Index tile_mask;

  static Field vector(const Real* values) { return {values, ~Index{0}}; }
  static Field constant(const Real* tile) { return {tile, 0}; }

  [[nodiscard]] bool is_constant() const { return tile_mask == 0; }
  BOXTRUST_HD Real operator[](Position i) const { return data[(i.tile & tile_mask) + i.offset]; }
};

}  // namespace boxtrust::detail

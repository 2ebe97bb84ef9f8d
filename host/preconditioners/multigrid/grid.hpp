// Grids, the directions in which their points are coupled, and how both follow from a row of a
// matrix.
#pragma once

#include <array>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

/// A move to a neighbouring point: -1, 0 or 1 along each axis.
using Move = std::array<int, 3>;

/// The index varies slowest along axis 0, which is the one that ranks share out: its points are
/// called layers. A grid of one dimension uses axis 0, and one of two uses 0 and 2.
struct GridShape {
  std::array<Index, 3> sides{1, 1, 1};
  int dimensions = 0;

  /// From up to three sides. Those of 1 are left out.
  static GridShape from_sides(const std::vector<Index>& given);

  [[nodiscard]] std::vector<int> axes() const;
  [[nodiscard]] Index points() const { return sides[0] * layer_size(); }
  [[nodiscard]] Index layer_size() const { return sides[1] * sides[2]; }
  [[nodiscard]] Index longest_side() const;
  /// The number of points under one step along an axis.
  [[nodiscard]] Index stride(int axis) const;
  /// How a move changes the index. One along a side of 1 joins no points, and counts as none.
  [[nodiscard]] Index offset(const Move& move) const;
  [[nodiscard]] GridShape halved(int axis) const;
  /// One of each opposite pair.
  [[nodiscard]] std::vector<Move> all_moves() const;
  /// Such as "500 x 300".
  [[nodiscard]] std::string describe() const;

  bool operator==(const GridShape&) const = default;
};

/// Where a symmetric matrix on a grid has entries.
struct Pattern {
  GridShape shape;
  std::vector<Move> moves;  ///< one of each opposite pair

  static Pattern full(const GridShape& shape) { return {shape, shape.all_moves()}; }
  /// The one on this grid whose rows reach these distances from the diagonal, if there is one.
  static std::optional<Pattern> on(const GridShape& shape, const std::set<Index>& offsets);
  /// Those on all grids of n points, the simplest first.
  static std::vector<Pattern> candidates(Index n, const std::set<Index>& offsets);

  bool operator==(const Pattern&) const = default;
};

}  // namespace boxtrust::detail

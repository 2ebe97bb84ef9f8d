#include "host/preconditioners/multigrid/grid.hpp"

#include <algorithm>
#include <cstdlib>

namespace boxtrust::detail {
namespace {

int length_of(const Move& move) {
  return std::abs(move[0]) + std::abs(move[1]) + std::abs(move[2]);
}

/// Five points are more likely than five others that happen to have the same offsets.
int complexity(const Pattern& pattern) {
  int total = pattern.shape.dimensions;
  for (const Move& move : pattern.moves) {
    total += length_of(move);
  }
  return total;
}

/// The grids of n points on which a move could have one of these offsets along each axis. An offset
/// is within 1 of a row's length, or within a row and 1 of a layer's size.
std::vector<GridShape> shapes_for(Index n, const std::set<Index>& offsets) {
  std::set<Index> row_lengths;
  for (const Index offset : offsets) {
    row_lengths.insert({offset - 1, offset, offset + 1});
  }
  const auto divides = [](Index part, Index whole) {
    return part > 1 && part < whole && whole % part == 0;
  };
  std::vector<GridShape> shapes{GridShape::from_sides({n})};
  for (const Index row : row_lengths) {
    if (!divides(row, n)) {
      continue;
    }
    shapes.push_back(GridShape::from_sides({n / row, row}));
    const Index nearest = (*offsets.rbegin() + 1) / row;
    for (Index rows = nearest - 1; rows <= nearest + 1; ++rows) {
      if (divides(rows, n / row)) {
        shapes.push_back(GridShape::from_sides({n / row / rows, rows, row}));
      }
    }
  }
  return shapes;
}

}  // namespace

GridShape GridShape::from_sides(const std::vector<Index>& given) {
  std::vector<Index> kept = given;
  std::erase(kept, 1);
  kept.resize(std::max<std::size_t>(kept.size(), 1), 1);
  GridShape shape{.dimensions = static_cast<int>(kept.size())};
  const std::vector<int> axes = shape.axes();
  for (std::size_t k = 0; k < kept.size(); ++k) {
    shape.sides.at(axes[k]) = kept[k];
  }
  return shape;
}

std::vector<int> GridShape::axes() const {
  switch (dimensions) {
    case 1: return {0};
    case 2: return {0, 2};
    default: return {0, 1, 2};
  }
}

Index GridShape::longest_side() const { return std::ranges::max(sides); }

Index GridShape::stride(int axis) const {
  return std::array<Index, 3>{layer_size(), sides[2], 1}.at(axis);
}

Index GridShape::offset(const Move& move) const {
  Index total = 0;
  for (int axis = 0; axis < 3; ++axis) {
    total += sides.at(axis) > 1 ? move.at(axis) * stride(axis) : 0;
  }
  return total;
}

GridShape GridShape::halved(int axis) const {
  GridShape coarse = *this;
  coarse.sides.at(axis) = (sides.at(axis) + 1) / 2;
  return coarse;
}

std::vector<Move> GridShape::all_moves() const {
  std::vector<Move> moves;
  for (int code = 14; code < 27; ++code) {  // in base 3, those after the 13 that is no move
    const Move move{code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1};
    if ((dimensions == 3 || move[1] == 0) && (dimensions > 1 || move[2] == 0)) {
      moves.push_back(move);
    }
  }
  std::ranges::stable_sort(moves, {}, length_of);
  return moves;
}

std::string GridShape::describe() const {
  std::string text;
  for (const int axis : axes()) {
    text += (text.empty() ? "" : " x ") + std::to_string(sides.at(axis));
  }
  return text;
}

std::optional<Pattern> Pattern::on(const GridShape& shape, const std::set<Index>& offsets) {
  const std::vector<Move> all = shape.all_moves();
  Pattern pattern{shape, {}};
  for (const Index offset : offsets) {
    const auto move =
        std::ranges::find(all, offset, [&](const Move& m) { return shape.offset(m); });
    if (move == all.end()) {
      return std::nullopt;
    }
    pattern.moves.push_back(*move);
  }
  return pattern;
}

std::vector<Pattern> Pattern::candidates(Index n, const std::set<Index>& offsets) {
  std::vector<Pattern> patterns;
  for (const GridShape& shape : shapes_for(n, offsets)) {
    if (const std::optional<Pattern> pattern = on(shape, offsets)) {
      patterns.push_back(*pattern);
    }
  }
  std::ranges::stable_sort(patterns, {}, complexity);
  return patterns;
}

}  // namespace boxtrust::detail

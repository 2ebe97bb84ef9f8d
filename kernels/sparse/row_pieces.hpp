// A GPU gives each row of a sparse matrix to one thread, and a row may be as long as n. So long
// rows are cut into pieces, whose sums are then added up in a tree.
#pragma once

#include <vector>

#include "boxtrust/vector.hpp"

namespace boxtrust::detail {

class RowPieces {
 public:
  /// Whether rows with these offsets need cutting.
  static bool are_needed(const std::vector<Index>& row_starts);

  RowPieces(const Device& device, const std::vector<Index>& row_starts);

  /// The offsets of a matrix with the same entries, and a row for each piece.
  static std::vector<Index> cut(const std::vector<Index>& row_starts);
  /// Where the caller puts the sum over each piece.
  [[nodiscard]] Span sums() { return levels_.front().terms; }
  /// y = beta y + the sums of the rows, where beta = 0 does not read y.
  void add_up(Real beta, Span y);

 private:
  /// Its terms are added in runs, which give the terms of the next level.
  struct Level {
    Vector terms;
    BasicVector<Index> runs;
  };

  std::vector<Level> levels_;
};

}  // namespace boxtrust::detail

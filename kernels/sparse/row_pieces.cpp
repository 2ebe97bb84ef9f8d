#include "kernels/sparse/row_pieces.hpp"

#include <algorithm>

#include "kernels/sparse/sparse_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Longer than the rows of most meshes, which thus need no second launch.
constexpr Index longest_piece = 64;

/// For each row its first piece, then the number of pieces.
std::vector<Index> first_pieces(const std::vector<Index>& starts) {
  std::vector<Index> first{0};
  for (std::size_t row = 0; row + 1 < starts.size(); ++row) {
    first.push_back(first.back() +
                    (starts[row + 1] - starts[row] + longest_piece - 1) / longest_piece);
  }
  return first;
}

}  // namespace

bool RowPieces::are_needed(const std::vector<Index>& row_starts) {
  return std::ranges::adjacent_find(row_starts, [](Index first, Index last) {
           return last - first > longest_piece;
         }) != row_starts.end();
}

std::vector<Index> RowPieces::cut(const std::vector<Index>& row_starts) {
  std::vector<Index> starts;
  for (std::size_t row = 0; row + 1 < row_starts.size(); ++row) {
    for (Index first = row_starts[row]; first < row_starts[row + 1]; first += longest_piece) {
      starts.push_back(first);
    }
  }
  starts.push_back(row_starts.back());
  return starts;
}

RowPieces::RowPieces(const Device& device, const std::vector<Index>& row_starts) {
  std::vector<Index> runs = first_pieces(row_starts);
  for (; are_needed(runs); runs = first_pieces(runs)) {
    levels_.push_back({Vector(device, runs.back()), {device, cut(runs)}});
  }
  levels_.push_back({Vector(device, runs.back()), {device, runs}});
}

void RowPieces::add_up(Real beta, Span y) {
  for (std::size_t k = 0; k < levels_.size(); ++k) {
    const Level& level = levels_[k];
    const bool is_last = k + 1 == levels_.size();
    const Span totals = is_last ? y : Span(levels_[k + 1].terms);
    launch(level.terms.device().stream(), totals.size(),
           SumRuns{totals.data(), level.runs.data(), level.terms.data(), is_last ? beta : 0});
  }
}

}  // namespace boxtrust::detail

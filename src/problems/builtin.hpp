// The built-in problems. They live on an N-by-N grid, stored row by row, and use nothing but the
// public API. Across ranks each rank has a run of rows.
#pragma once

#include <span>
#include <string_view>

#include "src/problems/problem.hpp"

namespace boxtrust::detail {

/// How a rank trades rows with the ranks next to it.
class Neighbours {
 public:
  virtual ~Neighbours() = default;
  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  /// Sends `mine` to a rank and receives `theirs` from it. Both are in host memory.
  virtual void trade(int other_rank, ConstSpan mine, Span theirs) = 0;
};

struct BuiltIn {
  std::string_view name;
  std::string_view summary;
};

std::span<const BuiltIn> built_ins();

/// `neighbours` is null in a single process. Throws InvalidInput for an unknown name or a bad N.
Problem make_built_in(std::string_view name, Index side, const Device& device,
                      Neighbours* neighbours = nullptr);

}  // namespace boxtrust::detail

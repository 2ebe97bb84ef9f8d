// Refusing a matrix from its sizes alone, before any of it is built.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

inline void require_memory_for_matrix(Index rows, Index columns, Real entries,
                                      std::string_view file, Index line) {
  // HostCsr::from_triplets holds the triplets and two sorted copies at once, with their offsets.
  constexpr Real bytes_per_entry = 56;
  constexpr Real bytes_per_row_or_column = 24;
  require_memory(
      bytes_per_entry * entries +
          bytes_per_row_or_column * (static_cast<Real>(rows) + static_cast<Real>(columns)),
      file, line, concat("a matrix of ", rows, " by ", columns, " with ", entries, " entries"));
}

}  // namespace boxtrust::detail

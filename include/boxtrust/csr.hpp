// Sparse matrices in memory that the caller owns.
#pragma once

#include <cstdint>
#include <variant>

#include "boxtrust/types.hpp"

namespace boxtrust {

/// A matrix in compressed sparse row form, counted from 0. Entries of a row may come in any order,
/// and duplicates add up.
template <class Integer>
struct CsrView {
  Index rows = 0;
  Index columns = 0;
  const Integer* row_starts = nullptr;  ///< rows + 1 offsets
  const Integer* column_indices = nullptr;
  const Real* values = nullptr;
};

/// The same, with indices of either width.
using AnyCsrView = std::variant<CsrView<std::int32_t>, CsrView<std::int64_t>>;

}  // namespace boxtrust

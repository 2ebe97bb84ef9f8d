// Sparse matrices in host memory, as they are put together before going to a device.
#pragma once

#include <vector>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

struct Triplet {
  Index row;
  Index column;
  Real value;
};

/// Compressed sparse rows, each with ascending columns and no duplicates.
struct HostCsr {
  Index rows = 0;
  Index columns = 0;
  std::vector<Index> starts{0};
  std::vector<Index> indices{};
  std::vector<Real> values{};

  /// Duplicates add up, in the order given. Zeros are kept.
  static HostCsr from_triplets(Index rows, Index columns, const std::vector<Triplet>& triplets);

  [[nodiscard]] Index size() const { return static_cast<Index>(values.size()); }
  [[nodiscard]] HostCsr transposed() const;
  /// (A + A') / 2.
  [[nodiscard]] HostCsr symmetric_part() const;
  [[nodiscard]] bool is_symmetric() const;
  [[nodiscard]] std::vector<Real> diagonal() const;
  /// Where an entry is in `values`, or -1.
  [[nodiscard]] Index find(Index row, Index column) const;
  [[nodiscard]] Real at(Index row, Index column) const;

  /// Calls visit(row, column, value) for each entry, in order.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (Index row = 0; row < rows; ++row) {
      for (Index k = starts[row]; k < starts[row + 1]; ++k) {
        visit(row, indices[k], values[k]);
      }
    }
  }
};

}  // namespace boxtrust::detail

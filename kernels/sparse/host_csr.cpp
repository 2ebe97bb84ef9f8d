#include "kernels/sparse/host_csr.hpp"

#include <algorithm>
#include <numeric>

namespace boxtrust::detail {
namespace {

/// A stable counting sort by row of the entries that each(visit) lists.
template <class Each>
HostCsr sort_by_row(Index rows, Index columns, const Each& each) {
  HostCsr matrix{rows, columns, std::vector<Index>(rows + 1, 0)};
  each([&](Index row, Index, Real) { ++matrix.starts[row + 1]; });
  std::partial_sum(matrix.starts.begin(), matrix.starts.end(), matrix.starts.begin());
  matrix.indices.resize(matrix.starts.back());
  matrix.values.resize(matrix.starts.back());
  std::vector<Index> next = matrix.starts;
  each([&](Index row, Index column, Real value) {
    matrix.indices[next[row]] = column;
    matrix.values[next[row]++] = value;
  });
  return matrix;
}

void merge_duplicates(HostCsr& matrix) {
  Index kept = 0;
  for (Index row = 0, k = 0; row < matrix.rows; ++row) {
    for (; k < matrix.starts[row + 1]; ++k) {
      if (kept > matrix.starts[row] && matrix.indices[kept - 1] == matrix.indices[k]) {
        matrix.values[kept - 1] += matrix.values[k];
      } else {
        matrix.indices[kept] = matrix.indices[k];
        matrix.values[kept++] = matrix.values[k];
      }
    }
    matrix.starts[row + 1] = kept;
  }
  matrix.indices.resize(kept);
  matrix.values.resize(kept);
}

}  // namespace

HostCsr HostCsr::from_triplets(Index rows, Index columns, const std::vector<Triplet>& triplets) {
  // Sorting by column and then by row leaves each row in order, in linear time.
  const Index transposed_rows = columns;
  const Index transposed_columns = rows;
  HostCsr matrix = sort_by_row(transposed_rows, transposed_columns, [&](const auto& visit) {
                     for (const Triplet& t : triplets) {
                       visit(t.column, t.row, t.value);
                     }
                   }).transposed();
  merge_duplicates(matrix);
  return matrix;
}

HostCsr HostCsr::transposed() const {
  const Index new_rows = columns;
  const Index new_columns = rows;
  return sort_by_row(new_rows, new_columns, [&](const auto& visit) {
    for_each([&](Index i, Index j, Real value) { visit(j, i, value); });
  });
}

HostCsr HostCsr::symmetric_part() const {
  if (is_symmetric()) {
    return *this;
  }
  std::vector<Triplet> halves;
  halves.reserve(2 * values.size());
  for_each([&](Index i, Index j, Real value) {
    halves.push_back({i, j, value / 2});
    halves.push_back({j, i, value / 2});
  });
  return from_triplets(rows, columns, halves);
}

bool HostCsr::is_symmetric() const {
  bool symmetric = rows == columns;
  for_each([&](Index i, Index j, Real value) { symmetric = symmetric && at(j, i) == value; });
  return symmetric;
}

std::vector<Real> HostCsr::diagonal() const {
  std::vector<Real> result(rows);
  for (Index i = 0; i < rows; ++i) {
    result[i] = at(i, i);
  }
  return result;
}

Index HostCsr::find(Index row, Index column) const {
  const auto last = indices.begin() + starts[row + 1];
  const auto found = std::lower_bound(indices.begin() + starts[row], last, column);
  return found != last && *found == column ? found - indices.begin() : -1;
}

Real HostCsr::at(Index row, Index column) const {
  const Index k = find(row, column);
  return k < 0 ? 0 : values[k];
}

}  // namespace boxtrust::detail

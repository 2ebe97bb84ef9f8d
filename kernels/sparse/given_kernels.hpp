// Looking into a sparse matrix that comes from the user. A fault at place k of `count` shows as the
// maximum count - k, so that the first is found.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"
#include "kernels/sparse/rows.hpp"

namespace boxtrust::detail {

/// Finds a row that ends before it starts, and the length of the longest. Reads the starts.
template <class Integer>
struct CheckRowStarts {
  enum : std::uint8_t { fault, longest };
  const Integer* starts;
  Index count;

  BOXTRUST_HD Totals<0, 2> operator()(Index row) const {
    const Real length = static_cast<Real>(starts[row + 1]) - static_cast<Real>(starts[row]);
    return {{length < 0 ? static_cast<Real>(count - row) : 0, length}};
  }
};
BOXTRUST_CSR_KERNELS(CheckRowStarts);

/// Finds an entry outside the columns. Reads the indices.
template <class Integer>
struct CheckColumns {
  const Integer* indices;
  Index columns;
  Index count;

  BOXTRUST_HD Totals<0, 1> operator()(Index k) const {
    const Index column = indices[k];
    return {{column < 0 || column >= columns ? static_cast<Real>(count - k) : 0}};
  }
};
BOXTRUST_CSR_KERNELS(CheckColumns);

/// Counts the entries whose column is not beyond that of the entry before. Reads the indices.
template <class Integer>
struct CountDescents {
  const Integer* indices;

  BOXTRUST_HD Real operator()(Index k) const {
    return indicator(k > 0 && indices[k] <= indices[k - 1]);
  }
};
BOXTRUST_CSR_KERNELS(CountDescents);

/// Over the rows: counts those of them that start a row.
template <class Integer>
struct CountDescentsAtStarts {
  CsrRows<Integer> a;

  BOXTRUST_HD Real operator()(Index row) const {
    return a.starts[row] < a.starts[row + 1] ? CountDescents<Integer>{a.indices}(a.starts[row]) : 0;
  }
};
BOXTRUST_CSR_KERNELS(CountDescentsAtStarts);

/// Counts the nonzero entries on each side of the diagonal. Reads the matrix.
template <class Integer>
struct CountTriangles {
  enum : std::uint8_t { below, above };
  CsrRows<Integer> a;

  BOXTRUST_HD Totals<2, 0> operator()(Index row) const {
    Totals<2, 0> counts{};
    for (Index k = a.starts[row]; k < a.starts[row + 1]; ++k) {
      const Real count = indicator(a.values[k] != 0);
      counts.value[below] += a.indices[k] < row ? count : 0;
      counts.value[above] += a.indices[k] > row ? count : 0;
    }
    return counts;
  }
};
BOXTRUST_CSR_KERNELS(CountTriangles);

/// Reads the matrix, writes n.
template <class Integer>
struct CsrDiagonal {
  Real* diagonal;
  CsrRows<Integer> a;

  BOXTRUST_HD void operator()(Index row) const {
    Real sum = 0;
    for (Index k = a.starts[row]; k < a.starts[row + 1]; ++k) {
      const Real value = a.values[k];
      sum += a.indices[k] == row ? value : 0;
    }
    diagonal[row] = sum;
  }
};
BOXTRUST_CSR_KERNELS(CsrDiagonal);

}  // namespace boxtrust::detail

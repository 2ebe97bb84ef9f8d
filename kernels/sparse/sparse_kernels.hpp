// Products with a matrix in compressed sparse row form, a row for each element of the launch.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"
#include "kernels/sparse/rows.hpp"

namespace boxtrust::detail {

/// y = A x + beta y. Reads each entry and its index once.
template <class Integer>
struct CsrMultiply {
  Real* y;
  CsrRows<Integer> a;
  const Real* x;
  Real beta;

  BOXTRUST_HD void operator()(Position row) const {
    // Two sums, so that a long row is not one chain of dependent additions.
    Real even = beta == 0 ? 0 : beta * y[row];
    Real odd = 0;
    Index k = a.starts[row];
    const Index last = a.starts[row + 1];
    for (; k + 1 < last; k += 2) {
      even += a.values[k] * x[a.indices[k]];
      odd += a.values[k + 1] * x[a.indices[k + 1]];
    }
    if (k < last) {
      even += a.values[k] * x[a.indices[k]];
    }
    y[row] = even + odd;
  }
};
BOXTRUST_CSR_KERNELS(CsrMultiply);

/// y_i += sum over j of A_ij^2 w_j.
template <class Integer>
struct CsrAddSquares {
  Real* y;
  CsrRows<Integer> a;
  const Real* w;

  BOXTRUST_HD void operator()(Position row) const {
    Real total = y[row];
    for (Index k = a.starts[row]; k < a.starts[row + 1]; ++k) {
      total += a.values[k] * a.values[k] * w[a.indices[k]];
    }
    y[row] = total;
  }
};
BOXTRUST_CSR_KERNELS(CsrAddSquares);

/// y_i = beta y_i + the sum of terms[k] for starts[i] <= k < starts[i + 1]. Reads each term once.
struct SumRuns {
  Real* y;
  const Index* starts;
  const Real* terms;
  Real beta;

  BOXTRUST_HD void operator()(Position i) const {
    Real total = beta == 0 ? 0 : beta * y[i];
    for (Index k = starts[i]; k < starts[i + 1]; ++k) {
      total += terms[k];
    }
    y[i] = total;
  }
};
BOXTRUST_KERNEL(SumRuns);

}  // namespace boxtrust::detail

// A band matrix recovered from products, and solves with its part on the free variables.
// Fixed variables are left out. Row i of a band of half-width b holds A(i, i - k) at i (b + 1) + k,
// for k = 0..b.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// A(i, j), for j within the band on either side of i.
BOXTRUST_HD inline Real band_entry(const Real* band, Index half_width, Index i, Index j) {
  return j <= i ? band[i * (half_width + 1) + i - j] : band[j * (half_width + 1) + j - i];
}

/// A matrix that is not positive definite has a share of each row's magnitude added to the
/// diagonal. The share grows until the factors exist; at 1 the matrix is diagonally dominant.
struct BandShift {
  Real share = 0;

  /// Returns false if there is nothing more to try.
  BOXTRUST_HD bool grow() {
    if (share >= 2) {
      return false;
    }
    share = share == 0 ? 1e-12 : share * (share < 1e-4 ? 100 : 4);
    return true;
  }

  /// The shifted A(i, i), in the matrix of the rows from `first` to before `last`.
  [[nodiscard]] BOXTRUST_HD Real diagonal(const Real* band, Index half_width, Index i, Index first,
                                          Index last) const {
    Real magnitude = 0;
    for (Index j = i - half_width > first ? i - half_width : first;
         share > 0 && j < last && j <= i + half_width; ++j) {
      magnitude += std::fabs(band_entry(band, half_width, i, j));
    }
    return band_entry(band, half_width, i, i) + share * (magnitude > 0 ? magnitude : 1);
  }
};

/// Whether more is left of a diagonal entry than rounding could have made.
BOXTRUST_HD inline bool is_sound_pivot(Real pivot, Real diagonal) {
  return pivot > 16 * epsilon * std::fabs(diagonal);
}

/// Stores the entries that q = A comb reveals, where the comb has period 2b + 1: within the band,
/// each row meets just one of its teeth. Returns the widest offset that holds a nonzero.
struct StoreBandProbe {
  Real* band;
  const Real* q;
  Index half_width;
  Index phase;
  Box box;

  BOXTRUST_HD Totals<0, 1> operator()(Position position) const {
    const Index i = position;
    const Index period = 2 * half_width + 1;
    const Index offset = modulo(i + period - phase, period);
    if (offset > half_width || offset > i) {
      return {};
    }
    const Interval bounds = box[position];
    const Real entry = bounds.lower < bounds.upper ? q[i] : 0;
    band[i * (half_width + 1) + offset] = entry;
    return {{entry == 0 ? 0 : static_cast<Real>(offset)}};
  }
};
BOXTRUST_KERNEL(StoreBandProbe);

/// Zeroes v from `first` on, and counts the nonzeros that were there.
struct CutTail {
  Real* v;
  Index first;

  BOXTRUST_HD Real operator()(Position i) const {
    const Real tail = Index{i} >= first ? v[i] : 0;
    v[i] -= tail;
    return indicator(tail != 0);
  }
};
BOXTRUST_KERNEL(CutTail);

/// Compares q with the symmetric band times v: counts the rows that differ beyond `tolerance`.
struct CompareBandProduct {
  const Real* band;
  const Real* v;
  const Real* q;
  Index n;
  Index half_width;
  Real tolerance;
  Box box;

  BOXTRUST_HD Real operator()(Position position) const {
    const Index i = position;
    Real product = 0;
    Real magnitude = 0;
    for (Index j = i > half_width ? i - half_width : 0; j < n && j <= i + half_width; ++j) {
      const Real term = band_entry(band, half_width, i, j) * v[j];
      product += term;
      magnitude += std::fabs(term);
    }
    const Interval bounds = box[position];
    return indicator(bounds.lower < bounds.upper &&
                     !(std::fabs(product - q[i]) <= tolerance * magnitude));
  }
};
BOXTRUST_KERNEL(CompareBandProduct);

/// z = (L D L')^-1 r on the free variables. Each element of the launch is a run of rows, which
/// ignores its coupling to other runs and so is independent of them. A run is factored again from
/// the first row whose freedom has changed.
struct BandSolve {
  Real* z;
  const Real* r;
  const Real* is_free;
  const Real* band;
  Real* factor;    ///< laid out as `band`: 1 / D on the diagonal, L below it
  Real* was_free;  ///< what `factor` was computed for; -1 forces a new factorisation
  Segments runs;
  Index half_width;

  BOXTRUST_HD void operator()(Position run) const {
    const Index first = runs.first(run);
    const Index last = runs.first(run + 1);
    Index changed = first;
    while (changed < last && is_free[changed] == was_free[changed]) {
      ++changed;
    }
    if (changed < last) {
      factorise(first, changed, last);
    }
    substitute(first, last);
  }

 private:
  [[nodiscard]] BOXTRUST_HD Index at(Index i, Index j) const {
    return i * (half_width + 1) + i - j;
  }
  [[nodiscard]] BOXTRUST_HD Index leftmost(Index i, Index first) const {
    return i - half_width > first ? i - half_width : first;
  }

  BOXTRUST_HD void factorise(Index first, Index changed, Index last) const {
    BandShift shift;
    Index from = changed;
    while (!factorise_shifted(first, from, last, shift) && shift.grow()) {
      from = first;
    }
    for (Index i = changed; i < last; ++i) {
      was_free[i] = is_free[i];
    }
  }

  [[nodiscard]] BOXTRUST_HD bool factorise_shifted(Index first, Index from, Index last,
                                                   BandShift shift) const {
    for (Index i = from; i < last; ++i) {
      const Index left = leftmost(i, first);
      for (Index j = left; j < i; ++j) {  // first L_ij D_j
        Real entry = is_free[i] * is_free[j] * band[at(i, j)];
        for (Index k = left; k < j; ++k) {
          entry -= factor[at(i, k)] * factor[at(j, k)];
        }
        factor[at(i, j)] = entry;
      }
      const Real diagonal = shift.diagonal(band, half_width, i, first, last);
      Real pivot = diagonal;
      for (Index j = left; j < i; ++j) {
        const Real l = factor[at(i, j)] * factor[at(j, j)];
        pivot -= l * factor[at(i, j)];
        factor[at(i, j)] = l;
      }
      if (is_free[i] != 0 && !is_sound_pivot(pivot, diagonal)) {
        return false;
      }
      factor[at(i, i)] = is_free[i] != 0 ? 1 / pivot : 0;
    }
    return true;
  }

  BOXTRUST_HD void substitute(Index first, Index last) const {
    for (Index i = first; i < last; ++i) {
      Real value = r[i];
      for (Index j = leftmost(i, first); j < i; ++j) {
        value -= factor[at(i, j)] * z[j];
      }
      z[i] = value;
    }
    for (Index i = last - 1; i >= first; --i) {
      Real value = z[i] * factor[at(i, i)];
      for (Index j = i + half_width < last ? i + half_width : last - 1; j > i; --j) {
        value -= factor[at(j, i)] * z[j];
      }
      z[i] = value;
    }
  }
};
BOXTRUST_KERNEL(BandSolve);

}  // namespace boxtrust::detail

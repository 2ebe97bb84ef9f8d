// Block cyclic reduction: the factors of a band, in steps that are parallel.
//
// With rows in blocks of m >= the half-width, the matrix is block tridiagonal. The level of stride
// s = 1, 2, 4... eliminates the blocks whose numbers are odd multiples of s. No two of those are
// coupled, and what remains is block tridiagonal again. Block 0 is last. This is Cholesky's method
// in another order, and as stable (Heller, SIAM J. Numer. Anal. 13, 1976).
//
// For block i, D is the diagonal block, and P and Q couple it to the blocks s before and after it.
// In the end D holds L, where D = L L', and P and Q have been multiplied by D^-1.
#pragma once

#include "kernels/band_kernels.hpp"

namespace boxtrust::detail {

/// Three arrays of m by m blocks, each block row by row. Held variables, and the rows that fill up
/// the last block, are rows of the identity.
struct BandBlocks {
  Real* d;
  Real* p;
  Real* q;
  Index n;
  Index m;

  [[nodiscard]] BOXTRUST_HD Index count() const { return (n + m - 1) / m; }
  /// The rows of a block that belong to the matrix: none, for a block beyond either end.
  [[nodiscard]] BOXTRUST_HD Index rows(Index block) const {
    const Index left = block < 0 || block * m > n ? 0 : n - block * m;
    return left < m ? left : m;
  }
  [[nodiscard]] BOXTRUST_HD Index at(Index block, Index row, Index column) const {
    return (block * m + row) * m + column;
  }

  /// v = L^-1 v, and v = L'^-1 v, for a vector with `step` between its elements.
  BOXTRUST_HD void solve_lower(Index block, Real* v, Index step) const {
    for (Index a = 0; a < rows(block); ++a) {
      Real value = v[a * step];
      for (Index k = 0; k < a; ++k) {
        value -= d[at(block, a, k)] * v[k * step];
      }
      v[a * step] = value / d[at(block, a, a)];
    }
  }
  BOXTRUST_HD void solve_upper(Index block, Real* v, Index step) const {
    for (Index a = rows(block) - 1; a >= 0; --a) {
      Real value = v[a * step];
      for (Index k = a + 1; k < rows(block); ++k) {
        value -= d[at(block, k, a)] * v[k * step];
      }
      v[a * step] = value / d[at(block, a, a)];
    }
  }

  /// A column of a block's P or Q times a vector, or 0 for a block beyond either end.
  [[nodiscard]] BOXTRUST_HD Real column_times(const Real* couplings, Index block, Index column,
                                              const Real* v, Index first, Index step) const {
    Real total = 0;
    for (Index k = 0; k < rows(block); ++k) {
      total += couplings[at(block, k, column)] * v[first + k * step];
    }
    return total;
  }
};

/// The shifted band on the free variables.
struct FreeBand {
  const Real* band;
  const Real* is_free;
  Index n;
  Index half_width;
  BandShift shift;

  [[nodiscard]] BOXTRUST_HD Real operator()(Index i, Index j) const {
    const bool is_inside = i < n && j >= 0 && j < n && i - j <= half_width && j - i <= half_width;
    if (!is_inside || is_free[i] == 0 || is_free[j] == 0) {
      return indicator(i == j);
    }
    return i == j ? shift.diagonal(band, half_width, i, 0, n) : band_entry(band, half_width, i, j);
  }
};

/// The blocks numbered first, first + 2 stride, first + 4 stride...
struct BlockSet {
  Index first;
  Index stride;

  [[nodiscard]] BOXTRUST_HD Index operator[](Index k) const { return first + 2 * stride * k; }
  [[nodiscard]] Index size(Index blocks) const {
    return (blocks - first + 2 * stride - 1) / (2 * stride);
  }
};

/// was_free = is_free, and counts the differences. Reads 2n, writes n.
struct NoteFace {
  Real* was_free;
  const Real* is_free;

  BOXTRUST_HD Real operator()(Position i) const {
    const Real has_changed = indicator(was_free[i] != is_free[i]);
    was_free[i] = is_free[i];
    return has_changed;
  }
};
BOXTRUST_KERNEL(NoteFace);

/// D and P from the band. An element is an entry.
struct LoadBlocks {
  BandBlocks blocks;
  FreeBand matrix;

  BOXTRUST_HD void operator()(Position k) const {
    const Index i = k / blocks.m;
    const Index j = i - i % blocks.m + k % blocks.m;
    blocks.d[k] = matrix(i, j);
    blocks.p[k] = matrix(i, j - blocks.m);
  }
};
BOXTRUST_KERNEL(LoadBlocks);

/// D = L L', in place. An element is a block. A pivot that fails becomes NaN, which the later
/// levels carry to block 0.
struct FactorBlocks {
  BandBlocks blocks;
  BlockSet set;
  FreeBand matrix;

  BOXTRUST_HD void operator()(Position element) const {
    const Index block = set[element];
    for (Index a = 0; a < blocks.rows(block); ++a) {
      Real* const row = blocks.d + blocks.at(block, a, 0);
      for (Index c = 0; c <= a; ++c) {
        const Real* const other = blocks.d + blocks.at(block, c, 0);
        Real value = row[c];
        for (Index k = 0; k < c; ++k) {
          value -= row[k] * other[k];
        }
        const Index i = block * blocks.m + a;
        row[c] =
            c < a ? value / other[c] : std::sqrt(is_sound_pivot(value, matrix(i, i)) ? value : -1);
      }
    }
  }
};
BOXTRUST_KERNEL(FactorBlocks);

/// P = L^-1 P, and Q = L^-1 times the transposed P of the next block. An element is a column.
struct ScaleCouplings {
  BandBlocks blocks;
  BlockSet set;

  BOXTRUST_HD void operator()(Position element) const {
    const Index block = set[element / blocks.m];
    const Index column = element % blocks.m;
    const Index next = block + set.stride;
    for (Index a = 0; a < blocks.m; ++a) {
      blocks.q[blocks.at(block, a, column)] =
          blocks.rows(next) > 0 ? blocks.p[blocks.at(next, column, a)] : 0;
    }
    blocks.solve_lower(block, blocks.p + blocks.at(block, 0, column), blocks.m);
    blocks.solve_lower(block, blocks.q + blocks.at(block, 0, column), blocks.m);
  }
};
BOXTRUST_KERNEL(ScaleCouplings);

/// The Schur complement on the blocks that remain, between eliminated blocks l and r:
/// D -= Q_l'Q_l + P_r'P_r, and P = -Q_l'P_l. An element is an entry.
struct UpdateBlocks {
  BandBlocks blocks;
  BlockSet set;

  BOXTRUST_HD void operator()(Position element) const {
    const Index m = blocks.m;
    const Index block = set[element / (m * m)];
    const Index row = element / m % m;
    const Index column = element % m;
    const auto product = [&](const Real* first, const Real* second, Index other) {
      return blocks.column_times(first, other, row, second, blocks.at(other, 0, column), m);
    };
    const Index l = block - set.stride;
    const Index r = block + set.stride;
    blocks.d[blocks.at(block, row, column)] -=
        product(blocks.q, blocks.q, l) + product(blocks.p, blocks.p, r);
    blocks.p[blocks.at(block, row, column)] = -product(blocks.q, blocks.p, l);
  }
};
BOXTRUST_KERNEL(UpdateBlocks);

/// P = L'^-1 P and Q = L'^-1 Q, in every block after the first. An element is a column.
struct FinishCouplings {
  BandBlocks blocks;

  BOXTRUST_HD void operator()(Position element) const {
    const Index block = 1 + element / blocks.m;
    const Index first = blocks.at(block, 0, element % blocks.m);
    blocks.solve_upper(block, blocks.p + first, blocks.m);
    blocks.solve_upper(block, blocks.q + first, blocks.m);
  }
};
BOXTRUST_KERNEL(FinishCouplings);

/// z -= Q_l'z_l + P_r'z_r, on the blocks that remain. An element is a row.
struct EliminateForward {
  Real* z;
  BandBlocks blocks;
  BlockSet set;

  BOXTRUST_HD void operator()(Position element) const {
    const Index m = blocks.m;
    const Index block = set[element / m];
    const Index row = element % m;
    const Index l = block - set.stride;
    const Index r = block + set.stride;
    if (row < blocks.rows(block)) {
      z[block * m + row] -= blocks.column_times(blocks.q, l, row, z, l * m, 1) +
                            blocks.column_times(blocks.p, r, row, z, r * m, 1);
    }
  }
};
BOXTRUST_KERNEL(EliminateForward);

/// z = D^-1 z. An element is a block.
struct SolveBlocks {
  Real* z;
  BandBlocks blocks;

  BOXTRUST_HD void operator()(Position block) const {
    blocks.solve_lower(block, z + block * blocks.m, 1);
    blocks.solve_upper(block, z + block * blocks.m, 1);
  }
};
BOXTRUST_KERNEL(SolveBlocks);

/// z -= P z_l + Q z_r, on the eliminated blocks, between blocks l and r. An element is a row.
struct SubstituteBack {
  Real* z;
  BandBlocks blocks;
  BlockSet set;

  BOXTRUST_HD void operator()(Position element) const {
    const Index m = blocks.m;
    const Index block = set[element / m];
    const Index row = element % m;
    const auto product = [&](const Real* couplings, Index other) {
      Real total = 0;
      for (Index k = 0; k < blocks.rows(other); ++k) {
        total += couplings[blocks.at(block, row, k)] * z[other * m + k];
      }
      return total;
    };
    if (row < blocks.rows(block)) {
      z[block * m + row] -=
          product(blocks.p, block - set.stride) + product(blocks.q, block + set.stride);
    }
  }
};
BOXTRUST_KERNEL(SubstituteBack);

}  // namespace boxtrust::detail

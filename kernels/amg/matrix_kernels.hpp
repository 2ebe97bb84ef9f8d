// The matrices of an algebraic hierarchy: the finest from the objective's, and each other as the
// Galerkin product P'AP. One pass finds the rows' lengths, and after a prefix sum another places
// them.
#pragma once

#include "kernels/amg/row_table.hpp"
#include "kernels/multigrid/passes.hpp"
#include "kernels/sparse/rows.hpp"

namespace boxtrust::detail {

/// `scale` times the objective's matrix, without the rows and columns of fixed variables.
template <class Integer>
struct GivenRows {
  CsrRows<Integer> a;
  Box box;
  bool may_be_fixed;  ///< if not, that spares two gathers an entry
  Real scale;

  [[nodiscard]] BOXTRUST_HD bool is_fixed(Index i) const {
    const Position at{i / tile_size * tile_size, i % tile_size};
    return may_be_fixed && box.lower[at] == box.upper[at];
  }

  /// Calls visit(j, scale a_ij).
  template <class Visit>
  BOXTRUST_HD void for_each_entry(Index i, const Visit& visit) const {
    for (Index k = a.starts[i], last = is_fixed(i) ? k : a.starts[i + 1]; k < last; ++k) {
      if (const auto j = static_cast<PointId>(a.indices[k]); !is_fixed(j)) {
        visit(j, scale * a.values[k]);
      }
    }
  }

  template <class Add>
  [[nodiscard]] BOXTRUST_HD Real for_each_term(Index i, const Add& add) const {
    Real sum = 0;
    for_each_entry(i, [&](PointId j, Real entry) {
      add(j, narrow(-entry));
      sum += entry;
    });
    return sum;
  }

  [[nodiscard]] BOXTRUST_HD Real diagonal(Index i) const {
    Real sum = 0;
    for_each_entry(i, [&](PointId j, Real entry) { sum += j == i ? entry : 0; });
    return sum;
  }
};

/// P'AP, where `fine` has A and P, and `coarse` has P'. A row of P'A is added up first, and then
/// spread over the parents of its points.
///
/// The row sums are P'(row_sum - A u), where u = 1 - P 1 is what interpolation loses of a constant.
/// Those terms are as small as the result, so single precision suffices for P'A.
struct GalerkinRows {
  SparseLevelView fine;
  SparseLevelView coarse;

  template <class Add>
  [[nodiscard]] BOXTRUST_HD Real for_each_term(Index c, const Add& add) const {
    Real sum = 0;
    PassingTable reached;
    const auto spread = [&] {
      for (const Edge& edge : reached) {
        const Parents parents = fine.parents[edge.to];
        parents.for_each([&](PointId parent, float share) { add(parent, share * edge.weight); });
        sum += edge.weight * (1 - parents.total_share());
      }
    };
    const auto reach = [&](PointId j, float term) {
      prefetch(fine.parents + j);
      reached.add(j, term);
      if (reached.is_full()) {
        spread();
        reached.clear();
      }
    };
    coarse.for_each_child(c, [&](float /*share*/, PointId i) {
      prefetch(fine.edges + fine.starts[i]);
      prefetch(fine.edges + fine.starts[i + 1]);
      prefetch(fine.row_sum + i);
    });
    coarse.for_each_child(c, [&](float share, PointId i) {
      float diagonal = fine.row_sum[i];
      sum += Real{share} * diagonal;
      fine.for_each_edge(i, [&](float weight, PointId j) {
        diagonal += weight;
        reach(j, share * weight);
      });
      reach(i, -share * diagonal);
    });
    spread();
    return sum;
  }
};

/// Room for the first `width` edges of each row, so that most rows are added up only once.
struct Drafts {
  Edge* edges = nullptr;
  Index width = 0;

  [[nodiscard]] BOXTRUST_HD Edge* row(Index i) const { return edges + i * width; }
};

/// Adds up row i into the `room` edges at `row`, as far as it goes in.
template <class Rows>
BOXTRUST_HD MergedRow merge_into(const Rows& rows, Index i, Edge* row, Index room) {
  return merge_row(rows, i, [=](Index k, Edge edge) {
    if (k < room) {
      row[k] = edge;
    }
  });
}

/// Sets the length, the sum and the draft of each row.
template <class Rows>
struct DraftEdges {
  enum : std::uint8_t { total, longest };
  Rows rows;
  Index* lengths;
  float* row_sum;
  Drafts drafts;

  BOXTRUST_HD Totals<1, 1> operator()(Index i) const {
    const MergedRow row = merge_into(rows, i, drafts.row(i), drafts.width);
    lengths[i] = row.length;
    row_sum[i] = narrow(row.sum);
    return {{static_cast<Real>(row.length), static_cast<Real>(row.length)}};
  }
};

/// Copies each row's draft to its place, if that is the whole row.
struct CopyDrafts {
  SparseLevelView level;
  Drafts drafts;

  BOXTRUST_HD void operator()(Index i) const {
    const Index length = level.starts[i + 1] - level.starts[i];
    for (Index k = 0; length <= drafts.width && k < length; ++k) {
      level.edges[level.starts[i] + k] = drafts.row(i)[k];
    }
  }
};
BOXTRUST_KERNEL(CopyDrafts);

/// Writes the edges and the sums of the rows that have at least `least_length` edges. With
/// `compares`, it counts the rows whose neighbours change; the level is of no use if there are any.
template <class Rows>
struct WriteEdges {
  Rows rows;
  const Index* starts;
  Edge* edges;
  float* row_sum;
  Index least_length;
  bool compares;

  BOXTRUST_HD Real operator()(Index i) const {
    Edge* const row = edges + starts[i];
    const Index length = starts[i + 1] - starts[i];
    if (length < least_length) {
      return 0;
    }
    const std::uint32_t before = compares ? fingerprint(row, length) : 0;
    const MergedRow merged = merge_into(rows, i, row, length);
    row_sum[i] = narrow(merged.sum);
    return indicator(compares && (merged.length != length || fingerprint(row, length) != before));
  }

  /// A change that this misses gives a poorer hierarchy, and no worse.
  BOXTRUST_HD static std::uint32_t fingerprint(const Edge* row, Index length) {
    std::uint32_t sum = 0;
    for (Index k = 0; k < length; ++k) {
      const std::uint32_t hash = hash_of(row[k].to);
      sum += hash ^ hash >> 15U;
    }
    return sum;
  }
};

BOXTRUST_KERNEL(DraftEdges<GivenRows<std::int32_t>>);
BOXTRUST_KERNEL(DraftEdges<GivenRows<std::int64_t>>);
BOXTRUST_KERNEL(DraftEdges<GalerkinRows>);
BOXTRUST_KERNEL(WriteEdges<GivenRows<std::int32_t>>);
BOXTRUST_KERNEL(WriteEdges<GivenRows<std::int64_t>>);
BOXTRUST_KERNEL(WriteEdges<GalerkinRows>);
BOXTRUST_KERNEL(SetSmoothing<SparseLevel>);

/// Counts the variables whose bounds are equal. Reads 2n.
struct CountFixed {
  Box box;

  BOXTRUST_HD Real operator()(Position i) const { return indicator(box.lower[i] == box.upper[i]); }
};
BOXTRUST_KERNEL(CountFixed);

/// What a matrix is like, as sums over its rows that are not 0. Reads the matrix once.
template <class Integer>
struct SurveyRows {
  enum : std::uint8_t {
    rows,
    exponents,    ///< of the diagonal entries
    nonpositive,  ///< diagonal entries that are not positive, or rows that are not finite
    pull,         ///< negative entries off the diagonal, over the diagonal entry
    push,         ///< likewise the positive ones
    coupled,      ///< rows that have such entries
    balanced,     ///< those of them whose sum is within `balance` times the diagonal entry of 0
    fingerprint,  ///< a random number for each entry's place and value
  };
  GivenRows<Integer> given;
  Real balance;

  BOXTRUST_HD Totals<8, 0> operator()(Index i) const {
    const Real diagonal = given.diagonal(i);
    GivenRows<Integer> relative = given;
    relative.scale = diagonal > 0 ? 1 / diagonal : 1;
    Real pulls = 0;
    Real pushes = 0;
    const MergedRow row = merge_row(relative, i, [&](Index k, Edge edge) {
      pulls = (k == 0 ? 0 : pulls) + larger(edge.weight, 0);
      pushes = (k == 0 ? 0 : pushes) + larger(-edge.weight, 0);
    });
    if (diagonal == 0 && pulls + pushes == 0) {
      return {};
    }
    if (!(diagonal > 0) || nan_unless_finite(row.sum + pulls + pushes) != 0) {
      return {{1, 0, 1}};
    }
    const Real is_coupled = indicator(pulls + pushes > 0);
    return {{1, binary_exponent(diagonal), 0, pulls, pushes, is_coupled,
             std::fabs(row.sum) <= balance ? is_coupled : 0, fingerprint_of(i)}};
  }

  [[nodiscard]] BOXTRUST_HD Real fingerprint_of(Index i) const {
    Real sum = 0;
    given.for_each_entry(i, [&](PointId j, Real entry) {
      std::uint64_t bits = 0;
      std::memcpy(&bits, &entry, sizeof bits);
      sum += noise(bits ^ (static_cast<std::uint64_t>(i) << 32U | hash_of(j)));
    });
    return sum;
  }
};
BOXTRUST_CSR_KERNELS(SurveyRows);

}  // namespace boxtrust::detail

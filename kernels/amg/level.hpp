// One level of an algebraic hierarchy, as kernels see it. Its matrix is an EdgeMatrix whose edges
// are listed row by row, each from both its ends.
//
// The kernels of this folder take a row each, and are limited less by traffic than by *gathers*:
// reads at the places that a row names, which a mesh in no order scatters over the whole vector.
#pragma once

#include "kernels/multigrid/edge_matrix.hpp"

namespace boxtrust::detail {

/// The number of a point within its level.
using PointId = std::int32_t;
inline constexpr PointId no_point = -1;

/// Starts a gather on a CPU, where the branches of a table would make each wait for the last. A GPU
/// has other threads to run meanwhile.
BOXTRUST_HD inline void prefetch([[maybe_unused]] const void* address) {
#ifndef __CUDA_ARCH__
  __builtin_prefetch(address);
#endif
}

/// A row of the interpolation P: the coarse points from which a point takes its value. Those in use
/// come first, and the others are no_point with a share of 0. It fills half a cache line.
struct alignas(32) Parents {
  static constexpr int most = 4;

  // NOLINTBEGIN(modernize-avoid-c-arrays): std::array is not usable in device code
  PointId point[most];
  float share[most];
  // NOLINTEND(modernize-avoid-c-arrays)

  BOXTRUST_HD static Parents none() { return {{no_point, no_point, no_point, no_point}, {}}; }
  BOXTRUST_HD static Parents only(PointId parent) {
    return {{parent, no_point, no_point, no_point}, {parent == no_point ? 0.0F : 1.0F}};
  }

  /// The sum of share value(point). An unused place reads point 0, which spares a branch.
  template <class Number, class Value>
  [[nodiscard]] BOXTRUST_HD Number mix(const Value& value) const {
    Number sum = 0;
    for (int k = 0; k < most; ++k) {
      sum += share[k] * value(point[k] < 0 ? 0 : point[k]);
    }
    return sum;
  }

  /// Calls visit(point, share) for those in use.
  template <class Visit>
  BOXTRUST_HD void for_each(const Visit& visit) const {
    for (int k = 0; k < most && point[k] != no_point; ++k) {
      visit(point[k], share[k]);
    }
  }

  [[nodiscard]] BOXTRUST_HD float interpolate(const float* coarse) const {
    return mix<float>([coarse](PointId parent) { return coarse[parent]; });
  }

  [[nodiscard]] BOXTRUST_HD Real total_share() const {
    return mix<Real>([](PointId) { return Real{1}; });
  }
};

/// An entry of P', whose rows are those of the coarse points.
struct Child {
  PointId point;
  float share;
};

struct Edge {
  PointId to;
  float weight;
};

/// Every vector has an element even if the level has no point.
struct SparseLevelView : LevelVectors {
  Index* starts;  ///< of each point's edges, and then their count
  Edge* edges;

  Parents* parents;     ///< on the next level
  PointId* roots;       ///< the point of the finer level that each of these is
  Index* child_starts;  ///< likewise for `children`
  Child* children;      ///< on the finer level

  /// Calls visit(weight_ij, j) for the neighbours j of i.
  template <class Visit>
  BOXTRUST_HD void for_each_edge(Index i, const Visit& visit) const {
    for (Index k = starts[i], last = starts[i + 1]; k < last; ++k) {
      visit(edges[k].weight, edges[k].to);
    }
  }

  /// Calls visit(P_ic, i) for the children i of c.
  template <class Visit>
  BOXTRUST_HD void for_each_child(Index c, const Visit& visit) const {
    for (Index k = child_starts[c], last = child_starts[c + 1]; k < last; ++k) {
      visit(children[k].share, children[k].point);
    }
  }
};

class ListedEdges {
 public:
  using View = SparseLevelView;

  BOXTRUST_HD explicit ListedEdges(const View& level)
      : starts_(level.starts), edges_(level.edges) {}

  template <class Term>
  [[nodiscard]] BOXTRUST_HD float sum(Index i, const Term& term) const {
    float total = 0;
    for (Index k = starts_[i], last = starts_[i + 1]; k < last; ++k) {
      total += term(edges_[k].weight, edges_[k].to);
    }
    return total;
  }

 private:
  const Index* starts_;
  const Edge* edges_;
};

using SparseLevel = EdgeMatrix<ListedEdges>;

}  // namespace boxtrust::detail

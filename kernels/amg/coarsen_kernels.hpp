// Choosing the coarse points of an algebraic level, and the interpolation P from them.
//
// Point i *depends* on its neighbour j if that edge is strong: its weight is at least a quarter of
// i's largest. The coarse points are an independent set of the strong edges, found in rounds as in
// PMIS (De Sterck, Yang and Heys, 2006). Some points then depend on no coarse one, so interpolation
// reaches two edges far (De Sterck, Falgout, Nolting and Yang, 2008).
#pragma once

#include "kernels/amg/row_table.hpp"

namespace boxtrust::detail {

/// The least weight of a strong edge of point i. It is positive.
BOXTRUST_HD inline float least_strong_weight(const SparseLevelView& level, Index i) {
  constexpr float strong_share = 0.25F;
  float largest = 1e-30F;
  level.for_each_edge(
      i, [&](float weight, PointId /*j*/) { largest = weight > largest ? weight : largest; });
  return strong_share * largest;
}

struct FindStrength {
  SparseLevelView level;
  float* least_strong;

  BOXTRUST_HD void operator()(Index i) const { least_strong[i] = least_strong_weight(level, i); }
};
BOXTRUST_KERNEL(FindStrength);

/// A point in the contest for the coarse ones. One gather fetches both fields.
struct alignas(8) Bidder {
  std::uint32_t bid;  ///< 0 once the point is decided
  float least_strong;
};

/// A point bids the count of those that depend on it, and a random fraction that breaks ties. One
/// on which none depends stays fine. The matrix is symmetric, so row i shows that count.
struct PlaceBids {
  SparseLevelView level;
  const float* least_strong;
  Bidder* bidders;
  PointId* coarse_ids;

  BOXTRUST_HD void operator()(Index i) const {
    constexpr std::uint32_t unit = 1U << 20U;  // no row is long enough to overflow
    std::uint32_t dependants = 0;
    level.for_each_edge(
        i, [&](float weight, PointId j) { dependants += weight >= least_strong[j] ? 1 : 0; });
    const auto fraction =
        static_cast<std::uint32_t>((noise(static_cast<std::uint64_t>(i)) + 1) / 2 * unit);
    bidders[i] = {dependants == 0 ? 0 : dependants * unit + fraction, least_strong[i]};
    coarse_ids[i] = no_point;
  }
};
BOXTRUST_KERNEL(PlaceBids);

/// A point becomes coarse, which is marked by an id of 0, if it outbids each neighbour across an
/// edge that is strong for either end. The highest bid of all wins, so every round decides
/// something.
struct ElectCoarse {
  SparseLevelView level;
  const Bidder* bidders;
  PointId* coarse_ids;

  BOXTRUST_HD void operator()(Index i) const {
    const Bidder own = bidders[i];
    if (own.bid == 0) {
      return;
    }
    const auto rank = [](const Bidder& bidder, Index point) {
      return std::uint64_t{bidder.bid} << 32U | static_cast<std::uint64_t>(point);
    };
    std::uint64_t best = 0;
    level.for_each_edge(i, [&](float weight, PointId j) {
      const Bidder other = bidders[j];
      const float least =
          other.least_strong < own.least_strong ? other.least_strong : own.least_strong;
      const std::uint64_t rival = weight >= least ? rank(other, j) : 0;
      best = rival > best ? rival : best;
    });
    if (rank(own, i) > best) {
      coarse_ids[i] = 0;
    }
  }
};
BOXTRUST_KERNEL(ElectCoarse);

/// Coarse points, and those that depend on one, leave the contest. Counts those that stay.
struct RetireBidders {
  SparseLevelView level;
  Bidder* bidders;
  const PointId* coarse_ids;

  BOXTRUST_HD Real operator()(Index i) const {
    const Bidder own = bidders[i];
    if (own.bid == 0) {
      return 0;
    }
    int reasons = coarse_ids[i] != no_point ? 1 : 0;
    level.for_each_edge(i, [&](float weight, PointId j) {
      const int is_coarse = coarse_ids[j] != no_point ? 1 : 0;
      reasons += weight >= own.least_strong ? is_coarse : 0;
    });
    bidders[i].bid = reasons > 0 ? 0 : own.bid;
    return indicator(reasons == 0);
  }
};
BOXTRUST_KERNEL(RetireBidders);

/// Over the coarse points: gives each root its id on the coarse level.
struct NumberRoots {
  const PointId* roots;
  PointId* coarse_ids;

  BOXTRUST_HD void operator()(Index c) const { coarse_ids[roots[c]] = static_cast<PointId>(c); }
};
BOXTRUST_KERNEL(NumberRoots);

/// A fine point takes the mean of the points on which it depends, by the weights of their edges,
/// and keeps the four largest shares. In the first of two passes only coarse neighbours count. In
/// the second, fine ones count as what the first made of them, and the row sum draws the mean
/// towards 0.
struct Interpolate {
  SparseLevelView level;
  const PointId* coarse_ids;
  const Parents* first_pass;  ///< null in the first
  Parents* parents;
  /// The shares go to the points that `parents` already has, so that no pattern below changes.
  bool keeps_points;

  BOXTRUST_HD void operator()(Index i) const {
    if (coarse_ids[i] != no_point) {
      parents[i] = Parents::only(coarse_ids[i]);
      return;
    }
    RowTable table;
    const float pull = collect(i, table);
    Parents chosen = keeps_points ? sums_for(parents[i], table) : largest_sums(table);
    const auto total = static_cast<float>(chosen.total_share());
    if (total > 0) {
      const float anchor = first_pass != nullptr && level.row_sum[i] > 0 ? level.row_sum[i] : 0;
      const float kept = anchor > 0 ? pull / (pull + anchor) : 1;
      for (float& share : chosen.share) {
        share = share / total * kept;
      }
    }
    parents[i] = chosen;
  }

 private:
  /// Returns the weight of the edges that lead to a coarse point.
  BOXTRUST_HD float collect(Index i, RowTable& table) const {
    const float least_strong = least_strong_weight(level, i);
    if (first_pass != nullptr) {
      level.for_each_edge(i, [&](float /*weight*/, PointId j) { prefetch(first_pass + j); });
    }
    float pull = 0;
    level.for_each_edge(i, [&](float weight, PointId j) {
      if (weight < least_strong) {
        return;
      }
      const Parents through = first_pass != nullptr ? first_pass[j] : Parents::only(coarse_ids[j]);
      through.for_each([&](PointId parent, float share) { table.add(parent, weight * share); });
      pull += through.point[0] != no_point ? weight : 0;
    });
    return pull;
  }

  BOXTRUST_HD static Parents largest_sums(RowTable& table) {
    Parents chosen = Parents::none();
    for (int k = 0; k < Parents::most; ++k) {
      Edge* best = table.begin();
      for (Edge& entry : table) {
        best = entry.weight > best->weight ? &entry : best;
      }
      if (best == table.end() || !(best->weight > 0)) {
        break;
      }
      chosen.point[k] = best->to;
      chosen.share[k] = best->weight;
      best->weight = 0;
    }
    return chosen;
  }

  /// If the strong edges now lead to none of the old points, those share alike. The old shares
  /// have no say, so a level depends on no earlier values but those that chose its points.
  BOXTRUST_HD static Parents sums_for(const Parents& old, const RowTable& table) {
    Parents chosen = old;
    for (int k = 0; k < Parents::most; ++k) {
      chosen.share[k] = table.sum_for(old.point[k]);
    }
    if (!(chosen.total_share() > 0)) {
      for (int k = 0; k < Parents::most; ++k) {
        chosen.share[k] = old.point[k] != no_point ? 1.0F : 0.0F;
      }
    }
    return chosen;
  }
};
BOXTRUST_KERNEL(Interpolate);

/// Over the places of all Parents: the keys by which a sort transposes P. Unused places go last.
struct ListParents {
  const Parents* parents;
  PointId coarse_size;
  PointId* keys;

  BOXTRUST_HD void operator()(Index place) const {
    const PointId parent = parents[place / Parents::most].point[place % Parents::most];
    keys[place] = parent == no_point ? coarse_size : parent;
  }
};
BOXTRUST_KERNEL(ListParents);

/// Over sorted keys: where each first occurs. Every coarse point is its root's parent, and a root
/// has unused places, so none is missing.
struct FindKeyStarts {
  const PointId* keys;
  Index* starts;

  BOXTRUST_HD void operator()(Index k) const {
    if (k == 0 || keys[k] != keys[k - 1]) {
      starts[keys[k]] = k;
    }
  }
};
BOXTRUST_KERNEL(FindKeyStarts);

/// Over the entries of P': copies each from its place among the Parents.
struct CopyChildren {
  const Parents* parents;
  const PointId* places;
  Child* children;

  BOXTRUST_HD void operator()(Index k) const {
    const PointId point = places[k] / Parents::most;
    children[k] = {point, parents[point].share[places[k] % Parents::most]};
  }
};
BOXTRUST_KERNEL(CopyChildren);

}  // namespace boxtrust::detail

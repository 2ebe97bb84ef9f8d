// The multidimensional filter. An entry is a vector theta of p measures of the projected gradient.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// theta = the projected gradient, for groups of one component. Reads 4n, writes n.
struct ProjectedGradient {
  Real* theta;
  const Real* x;
  const Real* g;
  Box box;
  bool keep_signs;

  BOXTRUST_HD void operator()(Position i) const {
    const Real projected = box[i].projected_gradient(x[i], g[i]);
    theta[i] = keep_signs ? projected : std::fabs(projected);
  }
};
BOXTRUST_KERNEL(ProjectedGradient);

/// The sum of squares of the projected gradient over each group. Reads 4n.
struct GroupSquares {
  const Real* x;
  const Real* g;
  Box box;

  [[nodiscard]] BOXTRUST_HD GroupSquares in(Index /*group*/) const { return *this; }

  BOXTRUST_HD Real operator()(Position i) const {
    const Real projected = box[i].projected_gradient(x[i], g[i]);
    return projected * projected;
  }
};
BOXTRUST_SEGMENT_KERNEL(GroupSquares);

/// y = sqrt(y). Reads p, writes p.
struct SquareRoot {
  Real* y;

  BOXTRUST_HD void operator()(Position i) const { y[i] = std::sqrt(y[i]); }
};
BOXTRUST_KERNEL(SquareRoot);

/// Tests a trial vector against every entry in one launch, with a segment for each entry, and
/// gives two flags for each. With sigma_j the sign of the entry's component e_j:
///   passes:   for some j, sigma_j theta_j + trial_margin < |e_j| + entry_margin;
///   survives: for some j, the trial does not dominate: |theta_j| + removal_margin exceeds
///             |e_j| + entry_margin (where `margins_remove`), or the signs are opposite.
/// Reads 2p for each entry.
struct FilterTest {
  enum : std::uint8_t { passes, survives, flag_count };
  const Real* theta;
  const Real* entries;  ///< p numbers for each entry
  const Real* entry_margins;
  Index p;
  Real trial_margin;
  Real removal_margin;
  bool margins_remove;

  struct Entry {
    const Real* theta;
    const Real* entries;
    Index first;
    Real passing_slack;
    Real removal_slack;

    BOXTRUST_HD Totals<0, 2> operator()(Position i) const {
      const Real e = entries[i];
      const Real t = theta[i - first];
      const Real oriented = e < 0 ? -t : t;
      const Real along = e == 0 ? std::fabs(t) : oriented;
      const Real escapes = indicator(std::fabs(t) > std::fabs(e) + removal_slack);
      return {{indicator(along < std::fabs(e) + passing_slack), along < 0 ? 1 : escapes}};
    }
  };

  [[nodiscard]] BOXTRUST_HD Entry in(Index entry) const {
    const Real margin = entry_margins[entry];
    return {theta, entries, entry * p, margin - trial_margin,
            margins_remove ? margin - removal_margin : 0};
  }
};
BOXTRUST_SEGMENT_KERNEL(FilterTest);

}  // namespace boxtrust::detail

// Testing an objective's derivatives against differences.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "boxtrust/bounds.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/vector.hpp"

namespace boxtrust {

struct CheckOptions {
  int directions = 3;     ///< the number of random directions
  Real tolerance = 1e-5;  ///< on the relative errors
  std::uint64_t seed = 1;
};

/// The outcome of one comparison.
struct Discrepancy {
  Real relative_error = 0;  ///< beyond what rounding in the differences explains
  Index component = 0;      ///< the worst one, counted from 0
  Real supplied = 0;        ///< the objective's value for that component
  Real estimated = 0;       ///< the value from differences
};

struct CheckResult {
  bool passed = false;
  Discrepancy gradient{};
  /// Unset if the objective has neither hessian_product nor hessian_matrix.
  std::optional<Discrepancy> hessian_product{};
  /// |u'Hv - v'Hu| relative to the size of the terms.
  std::optional<Real> asymmetry{};

  /// A few lines for people.
  [[nodiscard]] std::string report() const;
};

/// Compares g and Hv with central differences along random directions, at a point within the
/// bounds and next to x, which is left as it is. It costs O(log n) evaluations. Fixed variables
/// cannot be moved, and so are not tested.
CheckResult check_derivatives(Objective& objective, const Bounds& bounds, const VectorView& x,
                              const CheckOptions& options = {});

}  // namespace boxtrust

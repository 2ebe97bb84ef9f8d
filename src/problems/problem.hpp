// A problem as the command line and the benchmarks get it, from a name or from files.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "boxtrust/bounds.hpp"
#include "boxtrust/constraints.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/vector.hpp"

namespace boxtrust::detail {

using Parameters = std::map<std::string, std::string>;

/// A bound with its storage.
struct OwnedBound {
  Real scalar;
  std::optional<Vector> vector{};

  /// Equal values are kept as a scalar, which costs no memory and no traffic.
  static OwnedBound from(const Device& device, const std::vector<Real>& values) {
    for (const Real value : values) {
      if (value != values[0]) {
        return {0, Vector(device, values)};
      }
    }
    return {values.empty() ? 0 : values[0]};
  }

  [[nodiscard]] Bound view() const { return vector ? Bound(*vector) : Bound(scalar); }
};

struct Problem {
  std::shared_ptr<Objective> objective;
  Vector x;
  OwnedBound lower{-infinity};
  OwnedBound upper{infinity};
  std::shared_ptr<Constraints> constraints{};
  /// Where the first constraint is defined, for messages.
  std::string constraint_origin{};
  /// The file asks for a maximum, and `objective` is its function negated.
  bool is_maximisation = false;
  std::vector<std::string> warnings{};
  /// Across ranks: where this slice starts, and the size of the whole.
  Index first_index = 0;
  Index total_n = x.size();

  [[nodiscard]] Bounds bounds() const { return {lower.view(), upper.view()}; }
};

}  // namespace boxtrust::detail

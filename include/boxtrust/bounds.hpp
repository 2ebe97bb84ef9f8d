// The box l <= x <= u.
#pragma once

#include <concepts>
#include <optional>

#include "boxtrust/types.hpp"

namespace boxtrust {

/// Bounds of this magnitude or more are infinite.
inline constexpr Real infinite_bound = 1e20;

/// One side of the box: absent, one number for all variables, or a view of a device vector.
class Bound {
 public:
  Bound() = default;
  Bound(Real value) : scalar_(value) {}
  /// `values` must outlive the solve.
  template <class Values>
    requires std::convertible_to<const Values&, ConstSpan>
  Bound(const Values& values) : vector_(ConstSpan(values)) {}

  [[nodiscard]] std::optional<Real> scalar() const { return scalar_; }
  [[nodiscard]] std::optional<ConstSpan> vector() const { return vector_; }

 private:
  std::optional<Real> scalar_;
  std::optional<ConstSpan> vector_;
};

struct Bounds {
  Bound lower{};
  Bound upper{};
};

}  // namespace boxtrust

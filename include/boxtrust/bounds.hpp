// The box l <= x <= u.
#pragma once

#include <concepts>
#include <memory>
#include <optional>
#include <utility>

#include "boxtrust/types.hpp"

namespace boxtrust {

/// Bounds of this magnitude or more are infinite.
inline constexpr Real infinite_bound = 1e20;

/// One side of the box: absent, one number for all variables, or a vector on the device.
class Bound {
 public:
  Bound() = default;
  Bound(Real value) : scalar_(value) {}
  /// `values` must outlive the solve.
  template <class Values>
    requires std::convertible_to<const Values&, ConstSpan>
  Bound(const Values& values) : vector_(ConstSpan(values)) {}
  /// A temporary is kept, for as long as this bound or a copy of it exists.
  template <class Values>
    requires std::convertible_to<const Values&, ConstSpan> && std::is_class_v<Values> &&
             std::move_constructible<Values>
  Bound(Values&&
            values) {  // NOLINT(bugprone-forwarding-reference-overload): only an rvalue is a class
    auto kept = std::make_shared<const Values>(std::forward<Values>(values));
    vector_ = ConstSpan(*kept);
    owner_ = std::move(kept);
  }

  [[nodiscard]] std::optional<Real> scalar() const { return scalar_; }
  [[nodiscard]] std::optional<ConstSpan> vector() const { return vector_; }

 private:
  std::optional<Real> scalar_;
  std::optional<ConstSpan> vector_;
  std::shared_ptr<const void> owner_;
};

struct Bounds {
  Bound lower{};
  Bound upper{};
};

}  // namespace boxtrust

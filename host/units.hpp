// The size in which each variable is measured, for problems that have ohms beside farads.
#pragma once

#include "host/archive.hpp"
#include "kernels/bounds.hpp"

namespace boxtrust::detail {

struct UnitSigns;

class Units {
 public:
  /// `scales` is Options::scales.
  Units(Context& context, const Bound& scales);

  /// Unless they were given, these take units from the point x, with its gradient or with the
  /// diagonal of an inverse Hessian. Most problems get none.
  void guess_from_gradient(const Real* x, const Real* g, const Box& box);
  void guess_from_curvature(const Real* x, const Real* inverse_diagonal, const Box& box);

  /// If so, every unit is 1.
  [[nodiscard]] bool are_uniform() const { return !are_given_ && !guessed_; }
  [[nodiscard]] Field field() const { return guessed_ ? Field::vector(guessed_->data()) : given_; }
  /// The largest |v_i| in units.
  [[nodiscard]] Real largest(const Real* v) const;

  void archive(Archive& archive);

 private:
  void guess(const UnitSigns& signs);

  Context& context_;
  bool are_given_;
  Field given_;  ///< or else ones
  std::optional<Vector> guessed_;
};

}  // namespace boxtrust::detail

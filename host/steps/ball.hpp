// A small quadratic minimised in a Euclidean ball, by the method of More and Sorensen (1983).
#pragma once

#include <Eigen/Core>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

/// A symmetric matrix A that can be factored with a shift.
class ShiftedSystem {
 public:
  virtual ~ShiftedSystem() = default;
  /// Factors A + shift I; false if that is not positive definite.
  virtual bool factor(Real shift) = 0;
  /// v = (A + shift I)^-1 v for the last shift.
  virtual void solve(Eigen::VectorXd& v) const = 0;
  [[nodiscard]] virtual Real least_diagonal() const = 0;
  /// At least the spectral norm of A.
  [[nodiscard]] virtual Real norm_bound() const = 0;
};

struct BallSolution {
  Real shift;      ///< the multiplier of the ball
  bool is_convex;  ///< A is positive definite. If not, and the radius is infinite, s is not set.
};

/// Minimises g's + s'As/2 subject to |s| <= radius. A solution on the boundary is within
/// `accuracy` times the radius of it. `guess` is a shift to try first.
BallSolution minimise_in_ball(ShiftedSystem& system, const Eigen::VectorXd& g, Real radius,
                              Real accuracy, Real guess, Eigen::VectorXd& s);

}  // namespace boxtrust::detail

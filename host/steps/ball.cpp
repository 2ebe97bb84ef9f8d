#include "host/steps/ball.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/box.hpp"

namespace boxtrust::detail {
namespace {

/// Sets z near the eigenvector of the least eigenvalue of the factored matrix, by inverse
/// iteration, and returns its Rayleigh quotient.
Real weakest_direction(const ShiftedSystem& system, Eigen::VectorXd& z) {
  Real quotient = 0;
  Eigen::VectorXd previous;
  for (int pass = 0; pass < 3; ++pass) {
    previous = z;
    system.solve(z);
    quotient = z.dot(previous) / z.squaredNorm();
    z.normalize();
  }
  return quotient;
}

}  // namespace

BallSolution minimise_in_ball(ShiftedSystem& system, const Eigen::VectorXd& g, Real radius,
                              Real accuracy, Real guess, Eigen::VectorXd& s) {
  const bool is_convex = system.factor(0);
  if (is_convex) {
    s = -g;
    system.solve(s);
  }
  if (is_convex ? s.norm() <= radius : radius == infinity) {
    return {0, is_convex};
  }

  // Newton's method on 1 / |s(shift)| = 1 / radius, inside a bracket.
  Real low = std::max(0.0, -system.least_diagonal());
  Real high = 1.01 * (g.norm() / radius + system.norm_bound());
  Real shift = guess;
  Real solved_shift = high;
  Eigen::VectorXd work;
  Eigen::VectorXd z = Eigen::VectorXd::NullaryExpr(
      g.size(), [](Index i) { return noise(static_cast<std::uint64_t>(i)); });
  s = -g / std::max(high, std::numeric_limits<Real>::min());
  for (int attempt = 0; attempt < 100 && high - low > 4 * epsilon * high; ++attempt) {
    if (!(shift > low && shift < high) && !(is_convex && attempt == 0 && shift == 0)) {
      shift = std::max(std::sqrt(low * high), low + 1e-3 * (high - low));
    }
    if (!system.factor(shift)) {
      low = shift;
      continue;
    }
    s = -g;
    system.solve(s);
    solved_shift = shift;
    const Real length = s.norm();
    if (std::abs(length - radius) <= accuracy * radius) {
      break;
    }
    (length < radius ? high : low) = shift;
    if (length < radius && !is_convex) {
      // The hard case: g has little along the weakest direction, which must fill out the step.
      const Real gain = -g.dot(s);
      if (shift * radius * radius <= accuracy * gain) {  // A is merely singular
        break;
      }
      const Real weakest = weakest_direction(system, z);
      const Real along = s.dot(z);
      const Real missing = (radius - length) * (radius + length);
      const Real tau = missing / (along + std::copysign(std::sqrt(along * along + missing), along));
      if (tau * tau * weakest <= accuracy * (gain + shift * radius * radius)) {
        s += tau * z;
        break;
      }
      low = std::max(low, shift - weakest);
    }
    work = s;
    system.solve(work);
    shift += length * length / s.dot(work) * (length - radius) / radius;
  }
  if (const Real length = s.norm(); length > radius) {
    s *= radius / length;
  }
  return {solved_shift, is_convex};
}

}  // namespace boxtrust::detail

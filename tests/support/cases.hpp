// Small problems written as plain loops on the host, and a way to solve them on any device that
// checks what must hold of every solve.
#pragma once

#include <vector>

#include "boxtrust/boxtrust.hpp"

namespace boxtrust::testing {

using Numbers = std::vector<Real>;

struct Case {
  std::function<Real(ConstSpan x, Span g)> evaluate;
  std::function<void(ConstSpan x, ConstSpan v, Span hv)> multiply;  ///< may be empty
  Numbers lower, upper, start;

  [[nodiscard]] Real value(const Numbers& x) const;
  [[nodiscard]] Real projected_gradient_norm(const Numbers& x) const;
  [[nodiscard]] Case from(Numbers other_start) const;
  [[nodiscard]] Case within(Real least, Real most) const;
  /// scale f + offset.
  [[nodiscard]] Case transformed(Real scale, Real offset) const;
  /// Fails the test if they are called outside the bounds. `calls` counts the calls.
  [[nodiscard]] Functions functions(Index& calls) const;
};

inline Case gradient_only(Case problem) {
  problem.multiply = {};
  return problem;
}

struct Outcome : Result {
  Numbers x;
  Index calls = 0;
};

/// Checks that f belongs to x, and that `converged` survives a recomputation.
Outcome solve_case(const Device& device, const Case& problem, const Options& options = {},
                   const std::function<void(Functions&)>& amend = {});
CheckResult check_case(const Device& device, const Case& problem);

/// Expects convergence to x.
void expect_answer(const Outcome& outcome, const Numbers& x, Real tolerance = 1e-6);

struct Derivatives {
  Real value, first, second;
};
/// The sum over i of term(i, x_i).
Case separable(const std::function<Derivatives(Index, Real)>& term, Numbers lower, Numbers upper,
               Numbers start);
/// x'Hx/2 + c'x, with H stored row by row.
Case dense_quadratic(const Numbers& h, const Numbers& c, Numbers lower, Numbers upper,
                     Numbers start);

/// Rosenbrock's function on [-2, 0.5] x [-2, 2]: the answer is (0.5, 0.25), with f = 0.25.
Case rosenbrock();
/// (x1 - 0.5)^2 + (x2 + 1)^2 on [0, 1]^2: the answer is (0.5, 0), with f = 1.
Case corner_quadratic();
/// Half the squared distance to (-1, 0.25, 1, -1, ...) in [0, 0.5]^n.
Case clipped_target(Index n);
Numbers clipped_target_answer(Index n);
/// (x1 - 1)^2 + (x2 - x1)^2 + (x3 - x2)^2 on [-10, 10]^2 with x3 = 4: the answer is (2, 3, 4).
Case chain();
/// A tridiagonal quadratic in x >= 0 whose answer is (1, 0, 1, 0, ...), with f = -n.
Case alternating_quadratic(Index n);
/// The sum of (x_i^2 - 1)^2 on [-2, 2]^n, from 0.1, where the curvature is negative.
Case double_wells(Index n);
/// A random symmetric quadratic in a random box around its start; convex if asked.
Case random_quadratic(Index n, unsigned seed, bool is_convex);

}  // namespace boxtrust::testing

// Modelling situations that users of bound-constrained solvers report, each with its right value.
// The tests and the benchmark share them.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "boxtrust/boxtrust.hpp"

namespace boxtrust::situations {

using Vec = std::vector<double>;
using Evaluate = std::function<double(const double* x, double* g)>;
using Multiply = std::function<void(const double* x, const double* v, double* hv)>;

struct Problem {
  Vec start, lower, upper;
  Evaluate evaluate{};
  Multiply multiply{};          ///< may be empty
  Evaluate exact{};             ///< without the noise of `evaluate`, if that has any
  std::optional<double> tol{};  ///< only where noise rules out the default
  bool may_stall = false;       ///< rounding may not allow the default target
};

struct Situation {
  const char* name;
  Problem (*make)();
  double right;  ///< the least f: by formula, or from SciPy on the noiseless, rescaled problem
  double error;  ///< allowed in f
  /// Evaluations of SciPy 1.17's L-BFGS-B, with the same target and ftol = 0. It is 0 if that
  /// missed the right value, and `not_run` for an instance that it was not given.
  int peer;
};

inline constexpr int not_run = -1;

std::vector<Situation> all_situations();

struct Verdict {
  Result result;
  bool is_right;    ///< it converged, or stalled where it may, and f is within the error
  bool is_thrifty;  ///< it took at most 3 times the peer's evaluations, or else 20,000
};

/// Solves with default options. On a GPU the objective stays on the host.
Verdict judge(const Situation& situation, bool has_products, const Device& device);

}  // namespace boxtrust::situations

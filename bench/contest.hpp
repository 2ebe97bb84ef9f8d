// One solver on one problem, under the rules that all contestants share: the same objective code,
// start and threads, and one stopping test that is recomputed outside the solver.
#pragma once

#include <chrono>
#include <string>

#include "kernels/sparse/host_csr.hpp"
#include "src/problems/problem.hpp"

namespace boxtrust::bench {

class Contest {
 public:
  /// The target is max(tol, rel_tol times the projected gradient at the start).
  Contest(detail::Problem& problem, Real tol, Real rel_tol, double time_cap);

  detail::Problem& problem;
  /// Where the Hessian may be nonzero, for peers that want it assembled.
  detail::HostCsr pattern;
  Real target = 0;
  double time_cap;

  /// The contestant fills these in.
  Index iterations = 0;
  Index evaluations = 0;
  Index hessian_products = 0;
  double objective_seconds = 0;

  /// For peers, which work on the host: the bounds written out, and the objective.
  [[nodiscard]] std::vector<Real> lower() const;
  [[nodiscard]] std::vector<Real> upper() const;
  Real evaluate(const Real* x, Real* g);

  struct Verdict {
    Real f;
    Real projected_gradient_norm;
  };
  /// From a fresh evaluation, whose time is not counted.
  Verdict judge(const Real* x);
  /// From the contestant's own gradient.
  [[nodiscard]] Real projected_gradient_norm(const Real* x, const Real* g) const;

  void start_clock();
  [[nodiscard]] double seconds() const;
  [[nodiscard]] bool is_out_of_time() const { return seconds() >= time_cap; }

  /// Does work with the clock stopped.
  template <class Work>
  void off_the_clock(const Work& work) {
    const Clock::time_point began = Clock::now();
    work();
    started_ += Clock::now() - began;
  }

 private:
  using Clock = std::chrono::steady_clock;

  Clock::time_point started_;
};

/// Each leaves its answer in problem.x, and returns its time in seconds.
double run_lbfgsb(Contest& contest, int pairs);
/// For bqnls, `setting` is a number of pairs. For the others it is a preconditioner of PETSc or
/// "default", and may go on with the relative tolerance of the inner solves, as in "icc 0.1".
/// "icc-rcm" renumbers the variables, and "hypre-light" coarsens aggressively.
double run_tao(Contest& contest, const std::string& type, const std::string& setting);

}  // namespace boxtrust::bench

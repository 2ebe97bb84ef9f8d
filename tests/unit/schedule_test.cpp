// The choice between secant steps and Newton's, from made-up histories of steps.
#include "host/methods/schedule.hpp"

#include "tests/support/backends.hpp"

namespace boxtrust::testing {
namespace {

constexpr Index modest_n = 5000;
constexpr Index large_n = 10000;

/// A solve with a local Hessian, whose criticality starts at 1.
struct History {
  detail::Context context;
  FunctionObjective unused{{}};
  Options options;
  detail::Run run{context, unused, nullptr, {}, nullptr, options};
  detail::Plan plan{.step = StepSolver::projected_cg, .hessian = Hessian::fd};
  detail::Schedule schedule{run, plan};

  explicit History(Index n) : context(Device::cpu(), n) {
    run.target = 1e-6;
    run.current.f = 1e6;
    run.current.criticality = run.current.criticality_2 = 1;
    schedule.note_suits_cg(true);
    schedule.turn_to_newton();
  }

  /// An accepted step of 25 calls. Returns whether secant steps are to follow.
  bool newton(Real model_error, Real fall, bool is_nonconvex = false,
              Preconditioner preconditioner = Preconditioner::none) {
    const detail::Point before = run.current;
    run.current.f -= 1;
    run.current.criticality *= fall;
    schedule.note({.is_accepted = true, .is_nonconvex = is_nonconvex, .model_error = model_error},
                  before, 25, preconditioner);
    return schedule.prefers_secant();
  }

  /// How many secant steps are taken, if the criticality stays, and each step gains `growth` times
  /// what the last did.
  Index secant_run(Real growth) {
    schedule.turn_to_secant();
    for (Real gain = 1; !schedule.prefers_newton() && run.counts.secant_steps < 999;) {
      gain *= growth;
      run.current.f -= gain;
      ++run.counts.secant_steps;
      schedule.note({.outcome = detail::SecantStep::Outcome::taken, .is_quadratic = false});
    }
    return run.counts.secant_steps;
  }
};

TEST(Schedule, ALargeProblemNeedsMoreThanAFairFirstModel) {
  EXPECT_TRUE(History(large_n).newton(0.005, 0.9));
  EXPECT_FALSE(History(large_n).newton(1e-9, 0.9));
  EXPECT_FALSE(History(large_n).newton(0.1, 0.5));
  EXPECT_FALSE(History(large_n).newton(0.005, 0.9, false, Preconditioner::multigrid));
  EXPECT_FALSE(History(modest_n).newton(0.005, 0.9));
}

TEST(Schedule, NegativeCurvatureExcusesAFewPoorModelsOnALargeProblem) {
  for (const auto& [n, excused] : {std::pair{modest_n, 1}, {large_n, 4}}) {
    History history(n);
    EXPECT_FALSE(history.newton(0.5, 1, true));
    for (int step = 0; step < excused; ++step) {
      EXPECT_FALSE(history.newton(0.5, 1)) << n;
    }
    EXPECT_TRUE(history.newton(0.5, 1)) << n;
  }
}

TEST(Schedule, SecantStepsGiveWaySoonerNearASaddleOfALargeProblem) {
  EXPECT_EQ(History(large_n).secant_run(1.02), 40);
  EXPECT_EQ(History(large_n).secant_run(0.98), 80);
  EXPECT_EQ(History(modest_n).secant_run(1.02), 80);
}

}  // namespace
}  // namespace boxtrust::testing

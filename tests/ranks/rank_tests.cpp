// Solves across MPI ranks, with faults on one of them. Every rank runs every test, and a rank that
// hung would time the run out. system/test_ranks.py starts this on three ranks.
#include <cmath>

#include "boxtrust/mpi.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/grids.hpp"

namespace boxtrust::testing {
namespace {

/// Counts the collective operations.
class CountingCommunicator final : public Communicator {
 public:
  [[nodiscard]] int rank() const override { return inner_.rank(); }
  [[nodiscard]] int size() const override { return inner_.size(); }
  void all_reduce(Span values, Index sums) override {
    ++calls;
    longest = std::max(longest, values.size());
    inner_.all_reduce(values, sums);
  }

  Index calls = 0;
  Index longest = 0;

 private:
  MpiCommunicator inner_{MPI_COMM_WORLD};
};

/// The sum of w_i (x_i - cos i)^2 / 2 + (x_i - cos i)^4 on [-0.9, 0.9]. Rank 1 has no variables.
class Ranks : public ::testing::Test {
 protected:
  Result run(Options options = {}) {
    options.communicator = &world;
    const auto miss = [&](ConstSpan at, Index i) { return at[i] - std::cos(first + i); };
    const auto weight = [&](Index i) { return 1 + static_cast<Real>((first + i) % 40); };
    const Functions functions{.value_and_gradient =
                                  [&](ConstSpan at, Span g, Stream) {
                                    Real f = spoil_value();
                                    for (Index i = 0; i < n; ++i) {
                                      f += weight(i) * std::pow(miss(at, i), 2) / 2 +
                                           std::pow(miss(at, i), 4);
                                      g[i] = weight(i) * miss(at, i) + 4 * std::pow(miss(at, i), 3);
                                    }
                                    return f;
                                  },
                              .hessian_product =
                                  [&](ConstSpan at, ConstSpan v, Span hv, Stream) {
                                    on_product();
                                    for (Index i = 0; i < n; ++i) {
                                      hv[i] = (weight(i) + 12 * std::pow(miss(at, i), 2)) * v[i];
                                    }
                                  }};
    std::ranges::fill(x, 0);
    return solve(functions, {lower, 0.9}, x, options);
  }

  CountingCommunicator world;
  bool is_culprit = world.rank() == world.size() - 1;
  Index n = world.rank() == 1 ? 0 : 700 + 100 * world.rank();
  Index first = Index{1000} * world.rank();
  std::vector<Real> x = std::vector<Real>(n), lower = std::vector<Real>(n, -0.9);
  std::function<Real()> spoil_value = [] { return 0; };
  std::function<void()> on_product = [] {};
};

TEST_F(Ranks, EachMethodSolvesUnevenAndEmptySlices) {
  using enum Method;
  for (const Options& options : {Options{},
                                 {.method = ftra},
                                 {.method = tr},
                                 {.method = trdc},
                                 {.method = mspg},
                                 {.method = spg},
                                 {.hessian = Hessian::fd},
                                 {.hessian = Hessian::lbfgs},
                                 {.hessian = Hessian::lsr1},
                                 {.paper = true, .step = StepSolver::projected_cg}}) {
    const Result result = run(options);
    EXPECT_TRUE(result.converged()) << result.report();
    EXPECT_EQ(result.ranks, world.size());
    for (Index i = 0; i < n; ++i) {
      EXPECT_NEAR(x[i], std::clamp(std::cos(first + i), -0.9, 0.9), 1e-5);
    }
  }
  EXPECT_LE(world.longest, 101) << "only flags and sums may travel";
}

TEST_F(Ranks, TwoReductionsForEachProduct) {
  std::vector<Index> calls;
  on_product = [&] { calls.push_back(world.calls); };
  run({.max_iterations = 1});
  EXPECT_GT(calls.size(), 10U);
  for (std::size_t k = 2; k < calls.size(); ++k) {
    EXPECT_EQ(calls[k] - calls[k - 1], 2);
  }
}

TEST_F(Ranks, ALimitOnOneEndsAll) {
  EXPECT_EQ(run({.time_limit = is_culprit ? 0 : infinity}).status, Status::time_limit);
  std::atomic<bool> cancel = false;
  int products = 0;
  on_product = [&] { cancel = is_culprit && ++products >= 5; };
  EXPECT_EQ(run({.cancel = &cancel}).status, Status::cancelled);
  const auto monitor = [&](const Progress& progress) {
    return is_culprit && progress.iteration == 1 ? Action::stop : Action::proceed;
  };
  const Result stopped = run({.monitor = monitor});
  EXPECT_EQ(stopped.status, Status::cancelled);
  EXPECT_EQ(stopped.iterations, 1);
}

TEST_F(Ranks, ANanOnOneEndsAll) {
  spoil_value = [&] { return is_culprit ? std::nan("") : 0; };
  EXPECT_EQ(run().status, Status::evaluation_failed);
}

TEST_F(Ranks, BadInputOnOneIsAnErrorOnAll) {
  if (is_culprit) {
    lower[3] = 2;
  }
  EXPECT_CONTAINS(message_of([&] { run(); }),
                  "index 703 (counting from 0): lower = 2, upper = 0.9");
  if (is_culprit) {
    lower.pop_back();
  }
  EXPECT_CONTAINS(message_of([&] { run(); }),
                  "the lower bound has 899 elements, and x has 900 (on rank 2)");
}

TEST_F(Ranks, AnExceptionOnOneEndsAll) {
  for (const int fatal : {1, 2, 7}) {
    int products = 0;
    on_product = [&] {
      if (is_culprit && ++products == fatal) {
        throw std::logic_error("mine");
      }
    };
    if (is_culprit) {
      EXPECT_EQ(message_of<std::logic_error>([&] { run(); }), "mine");
    } else {
      EXPECT_EQ(run().status, Status::evaluation_failed);
    }
  }
}

/// Solves for the variables from `first` to `last`. Each call gathers all of x, which is slow but
/// plain.
Result solve_slice(const Case& problem, Index first, Index last, Communicator* communicator) {
  MpiCommunicator everyone(communicator != nullptr ? MPI_COMM_WORLD : MPI_COMM_SELF);
  const auto whole = [&](ConstSpan slice) {
    Numbers all(problem.start.size(), 0);
    std::ranges::copy(slice, all.begin() + first);
    everyone.all_reduce(all, std::ssize(all));
    return all;
  };
  const auto mine = [&](const Numbers& all) {
    return Numbers(all.begin() + first, all.begin() + last);
  };
  Numbers output(problem.start.size());
  const Functions functions{.value_and_gradient =
                                [&](ConstSpan x, Span g, Stream) {
                                  const Real f = problem.evaluate(whole(x), output);
                                  std::ranges::copy(mine(output), g.begin());
                                  return first == 0 ? f : 0;
                                },
                            .hessian_product =
                                [&](ConstSpan x, ConstSpan v, Span hv, Stream) {
                                  problem.multiply(whole(x), whole(v), output);
                                  std::ranges::copy(mine(output), hv.begin());
                                }};
  Numbers x = mine(problem.start);
  return solve(functions, {mine(problem.lower), mine(problem.upper)}, x,
               {.preconditioner = Preconditioner::multigrid, .communicator = communicator});
}

/// `world` has only all_reduce, as one written for the first release does.
TEST_F(Ranks, MultigridKeepsItsCountsOnUnevenSlices) {
  MpiCommunicator direct(MPI_COMM_WORLD);
  for (const Membrane& membrane : {Membrane{.sides = {9001, 1, 1}, .stiffness = rippled},
                                   {.sides = {131, 1, 70}, .diagonals = 2, .is_fixed = in_a_hole},
                                   {.sides = {31, 17, 18}, .stiffness = rippled}}) {
    const Case problem = membrane.problem();
    const Index layers = membrane.sides[0];
    const std::array<Index, 4> cuts{0, layers / 3 | 1, layers / 2 | 1, layers};
    const auto cut = [&](int rank) { return cuts.at(rank) * membrane.n() / layers; };
    const Result alone = solve_slice(problem, 0, membrane.n(), nullptr);
    for (Communicator* communicator : std::array<Communicator*, 2>{&world, &direct}) {
      const Result split =
          solve_slice(problem, cut(world.rank()), cut(world.rank() + 1), communicator);
      EXPECT_TRUE(split.converged());
      EXPECT_EQ(split.preconditioner, Preconditioner::multigrid);
      EXPECT_NEAR(split.f, alone.f, 1e-9 * std::abs(alone.f));
      EXPECT_LE(split.hessian_products, alone.hessian_products + 4);
    }
  }
  const Case small = Membrane{.sides = {9, 1, 10}}.problem();
  const std::array<Index, 4> cuts{0, 25, 60, 90};
  EXPECT_CONTAINS(message_of([&] {
                    solve_slice(small, cuts.at(world.rank()), cuts.at(world.rank() + 1), &world);
                  }),
                  "each rank must hold at least 2 whole layers of 10 variables");
}

TEST_F(Ranks, WhatDoesNotWorkIsRefusedByName) {
  EXPECT_CONTAINS(message_of([&] { run({.method = Method::ggpf}); }),
                  "method ggpf does not work across MPI ranks");
  EXPECT_CONTAINS(message_of([&] { run({.paper = true}); }), "step cauchy-cg");
  EXPECT_CONTAINS(message_of([&] { run({.hessian = Hessian::bfgs}); }), "hessian bfgs");
  EXPECT_CONTAINS(message_of([&] { run({.preconditioner = Preconditioner::band}); }),
                  "preconditioner band");
}

}  // namespace
}  // namespace boxtrust::testing

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  ::testing::InitGoogleTest(&argc, argv);
  const int failures = RUN_ALL_TESTS();
  MPI_Finalize();
  return failures;
}

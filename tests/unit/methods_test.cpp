// Every method, model, step solver and preconditioner, on problems with known answers.
#include <cmath>
#include <numeric>

#include "tests/support/backends.hpp"
#include "tests/support/cases.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(Methods);

void expect_known_answers(const Device& device, const Options& options) {
  SCOPED_TRACE(std::string(to_string(options.method)) + (options.paper ? " as published, " : ", ") +
               std::string(to_string(options.step)) + ", " +
               std::string(to_string(options.hessian)));
  expect_answer(solve_case(device, chain(), options), {2, 3, 4}, 1e-5);
  expect_answer(solve_case(device, rosenbrock().from({0, 1}), options), {0.5, 0.25}, 1e-5);
  expect_answer(solve_case(device, clipped_target(120), options), clipped_target_answer(120));
}

TEST_P(Methods, EachMethod) {
  using enum Method;
  for (const Method method : {gpftra, ftra, tr, trdc, mspg, spg, ggpf}) {
    for (const bool paper : {false, true}) {
      expect_known_answers(device, {.method = method, .paper = paper});
    }
  }
}

TEST_P(Methods, EachVariant) {
  expect_known_answers(device, {.paper = true, .filter = {.use_f_sup = false}});
  expect_known_answers(device, {.paper = true, .filter = {.groups = 1}});
  expect_known_answers(device,
                       {.method = Method::ftra, .paper = true, .filter = {.keep_signs = false}});
  expect_known_answers(device, {.method = Method::tr, .paper = true, .unrestricted_steps = true});
  const Options capped{.method = Method::ftra, .paper = true, .filter = {.capacity = 1}};
  expect_known_answers(device, capped);
  EXPECT_EQ(solve_case(device, rosenbrock(), capped).filter_size_max, 1);
}

TEST_P(Methods, EachModelWithEachStep) {
  using enum Hessian;
  for (const Hessian hessian : {exact, fd, fd_central, lbfgs, lsr1, bfgs, sr1}) {
    for (const StepSolver step :
         {StepSolver::automatic, StepSolver::projected_cg, StepSolver::cauchy_cg}) {
      expect_known_answers(device, {.step = step, .hessian = hessian});
    }
  }
}

TEST_P(Methods, FiltruncWithoutBounds) {
  for (const bool paper : {false, true}) {
    const Options options{.method = Method::filtrunc, .paper = paper};
    expect_answer(solve_case(device, rosenbrock().within(-infinity, infinity), options), {1, 1},
                  1e-5);
    Case one_fixed = chain().within(-infinity, infinity);
    one_fixed.lower[2] = one_fixed.upper[2] = 4;
    expect_answer(solve_case(device, one_fixed, options), {2, 3, 4});
    EXPECT_NEAR(solve_case(device, double_wells(150).within(-infinity, infinity), options).f, 0,
                1e-10);
  }
}

TEST_P(Methods, WhatTheObjectiveLacksIsMadeUpFor) {
  Case problem = rosenbrock();
  problem.multiply = nullptr;
  const Outcome with_gradient = solve_case(device, problem);
  expect_answer(with_gradient, {0.5, 0.25});
  EXPECT_EQ(with_gradient.hessian, Hessian::fd);
  EXPECT_CONTAINS(message_of([&] { solve_case(device, problem, {.hessian = Hessian::exact}); }),
                  "hessian_product");
  for (const Gradient gradient : {Gradient::fd, Gradient::fd_central}) {
    const Outcome with_value =
        solve_case(device, problem, {.gradient = gradient, .tol = 1e-5}, [&](Functions& functions) {
          functions = {
              .value = [&](ConstSpan x, Stream) { return problem.value({x.begin(), x.end()}); }};
        });
    expect_answer(with_value, {0.5, 0.25}, 1e-5);
    EXPECT_EQ(with_value.gradient_evaluations, 0);
  }
}

TEST_P(Methods, PreconditionersSaveProducts) {
  constexpr Index n = 300;
  const auto curvature = [](Index i) { return std::pow(10, 4.0 * static_cast<Real>(i) / n); };
  const auto term = [&](Index i, Real x) {
    return Derivatives{curvature(i) * (x * x / 2 - x * std::cos(i)),
                       curvature(i) * (x - std::cos(i)), curvature(i)};
  };
  const Case problem = separable(term, Numbers(n, -0.9), Numbers(n, 0.9), Numbers(n, 0));
  Numbers answer(n);
  for (Index i = 0; i < n; ++i) {
    answer[i] = std::clamp(std::cos(i), -0.9, 0.9);
  }
  const auto products_with = [&](Preconditioner preconditioner) {
    const Outcome outcome =
        solve_case(device, problem, {.preconditioner = preconditioner}, [&](Functions& functions) {
          functions.hessian_diagonal = [&](ConstSpan, Span diagonal, Stream) {
            for (Index i = 0; i < n; ++i) {
              diagonal[i] = curvature(i);
            }
          };
          functions.precondition = [&](ConstSpan, ConstSpan r, Span z, Stream) {
            for (Index i = 0; i < n; ++i) {
              z[i] = r[i] / curvature(i);
            }
          };
        });
    expect_answer(outcome, answer);
    return outcome.hessian_products;
  };
  const Index plain = products_with(Preconditioner::none);
  using enum Preconditioner;
  for (const Preconditioner preconditioner : {automatic, user, jacobi, band}) {
    EXPECT_LT(4 * products_with(preconditioner), plain) << to_string(preconditioner);
  }
}

TEST_P(Methods, TheCheckerFindsOneWrongEntryAmongMany) {
  constexpr Index n = 3000;
  const auto spoiled = [](Real gradient_error, Real product_error) {
    const auto term = [=](Index i, Real x) {
      return Derivatives{std::sin(x), std::cos(x) + (i == 1234 ? gradient_error : 0),
                         -std::sin(x) + (i == 77 ? product_error : 0)};
    };
    return separable(term, Numbers(n, 0), Numbers(n, 1), Numbers(n, 1));
  };
  EXPECT_TRUE(check_case(device, spoiled(0, 0)).passed);
  const CheckResult gradient = check_case(device, spoiled(0.1, 0));
  EXPECT_FALSE(gradient.passed);
  EXPECT_EQ(gradient.gradient.component, 1234);
  EXPECT_NEAR(gradient.gradient.supplied - gradient.gradient.estimated, 0.1, 1e-3);
  const CheckResult product = check_case(device, spoiled(0, 0.1));
  EXPECT_FALSE(product.passed);
  EXPECT_EQ(product.hessian_product.value_or(Discrepancy{}).component, 77);
  EXPECT_GT(check_case(device, dense_quadratic({2, 1, 0, 2}, {0, 0}, {-1, -1}, {1, 1}, {0.5, 0.5}))
                .asymmetry,
            0.01);
}

// The problems of Yu, Sun and Qin (2011), and the rows of their tables that can be reproduced.

/// Problem 2: HS110 in n variables.
Case logarithms(Index n) {
  const auto evaluate = [](ConstSpan x, Span g) {
    const Real root = std::pow(std::accumulate(x.begin(), x.end(), 1.0, std::multiplies{}), 0.2);
    Real f = -root;
    for (Index i = 0; i < x.size(); ++i) {
      f += std::pow(std::log(x[i] - 2), 2) + std::pow(std::log(10 - x[i]), 2);
      g[i] = 2 * std::log(x[i] - 2) / (x[i] - 2) - 2 * std::log(10 - x[i]) / (10 - x[i]) -
             0.2 * root / x[i];
    }
    return f;
  };
  return {evaluate, nullptr, Numbers(n, 2.001), Numbers(n, 9.999), Numbers(n, 9.5)};
}

/// Problem 6.
Case penalty(Index n) {
  const auto evaluate = [](ConstSpan x, Span g) {
    Real first = 1;
    Real second = 1;
    for (Index i = 0; i < x.size(); ++i) {
      first -= 1 / x[i];
      second -= static_cast<Real>(i + 1) / x[i];
    }
    for (Index i = 0; i < x.size(); ++i) {
      g[i] = 1 + 2000 * (first + second * static_cast<Real>(i + 1)) / (x[i] * x[i]);
    }
    return std::accumulate(x.begin(), x.end(), 1.0) + 1000 * (first * first + second * second);
  };
  return {evaluate, nullptr, Numbers(n, 0.01), Numbers(n, 10000), Numbers(n, 15)};
}

struct TableRow {
  Index iterations;
  Index evaluations;
  Real norm;
  Real f;
};

/// Stops as the paper does, when the Euclidean norm of the projected gradient is under 1e-5.
TableRow run_as_published(const Device& device, Method method, const Case& problem) {
  TableRow row{};
  const auto monitor = [&](const Progress& progress) {
    Numbers x(problem.start.size());
    Numbers g(x.size());
    device.stream().copy(progress.x, x);
    row = {progress.iteration, progress.function_evaluations, 0, problem.evaluate(x, g)};
    for (std::size_t i = 0; i < x.size(); ++i) {
      row.norm =
          std::hypot(row.norm, std::clamp(g[i], x[i] - problem.upper[i], x[i] - problem.lower[i]));
    }
    return row.norm < 1e-5 ? Action::stop : Action::proceed;
  };
  solve_case(device, problem, {.method = method, .paper = true, .tol = 0, .monitor = monitor});
  return row;
}

TEST_P(Methods, TableTwoOfTheMspgPaper) {
  for (const Method method : {Method::mspg, Method::spg}) {
    const TableRow ten = run_as_published(device, method, logarithms(10));
    EXPECT_EQ(std::pair(ten.iterations, ten.evaluations), (std::pair<Index, Index>(7, 8)));
    EXPECT_NEAR(ten.norm, 2.4252e-9, 1e-12);
    const TableRow fifty = run_as_published(device, method, logarithms(50));
    EXPECT_EQ(std::pair(fifty.iterations, fifty.evaluations), (std::pair<Index, Index>(1, 2)));
    EXPECT_EQ(fifty.norm, 0);
  }
}

TEST_P(Methods, TableSixOfTheMspgPaper) {
  const TableRow thirty = run_as_published(device, Method::spg, penalty(30));
  EXPECT_EQ(thirty.iterations, 37);
  EXPECT_NEAR(thirty.norm, 7.9245e-6, 1e-9);
  const TableRow hundred = run_as_published(device, Method::spg, penalty(100));
  EXPECT_EQ(hundred.iterations, 45);
  EXPECT_NEAR(hundred.norm, 5.5055e-6, 1e-9);
  const TableRow largest = run_as_published(device, Method::spg, penalty(300));
  EXPECT_EQ(std::pair(largest.iterations, largest.evaluations), (std::pair<Index, Index>(60, 67)));
  EXPECT_NEAR(run_as_published(device, Method::mspg, penalty(15)).f, 1827.3, 0.05);
  EXPECT_NEAR(run_as_published(device, Method::mspg, penalty(30)).f, 7787.2, 0.05);
  EXPECT_NEAR(run_as_published(device, Method::mspg, penalty(100)).f, 1.0028e5, 5);
}

}  // namespace
}  // namespace boxtrust::testing

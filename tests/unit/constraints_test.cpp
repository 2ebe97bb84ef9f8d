// Inequality constraints, and the objectives made from sparse matrices.
#include <cmath>
#include <numeric>

#include "tests/support/backends.hpp"
#include "tests/support/cases.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(Inequalities);
ON_EACH_BACKEND(SparseObjectives);

/// Constraints whose functions are cases, evaluated on the host.
class CaseConstraints final : public Constraints {
 public:
  explicit CaseConstraints(std::vector<Case> functions) : functions_(std::move(functions)) {}

  [[nodiscard]] Index count() const override { return std::ssize(functions_); }

  void values(ConstSpan x, Span c, Stream stream) override {
    Numbers point(x.size());
    stream.copy(x, point);
    for (Index j = 0; j < count(); ++j) {
      c[j] = functions_[j].value(point);
    }
  }

  void jacobian(ConstSpan x, Span gradients, Stream stream) override {
    Numbers point(x.size());
    Numbers g(x.size());
    stream.copy(x, point);
    for (Index j = 0; j < count(); ++j) {
      functions_[j].evaluate(point, g);
      stream.copy(g, gradients.subspan(j * x.size(), x.size()));
    }
  }

 private:
  std::vector<Case> functions_;
};

Outcome solve_subject_to(const Device& device, const Case& problem, std::vector<Case> functions,
                         const Options& options = {}) {
  Index calls = 0;
  FunctionObjective on_host(problem.functions(calls));
  HostObjective objective(on_host);
  CaseConstraints constraints(std::move(functions));
  const Vector lower(device, problem.lower);
  const Vector upper(device, problem.upper);
  Vector x(device, problem.start);
  return {solve(objective, constraints, {lower, upper}, x, options), x.to_host()};
}

Case linear(const Numbers& c, Real constant) {
  return dense_quadratic(Numbers(c.size() * c.size(), 0), c, {}, {}, Numbers(c.size(), 0))
      .transformed(1, constant);
}
Case unit_disc() { return dense_quadratic({2, 0, 0, 2}, {0, 0}, {}, {}, {}).transformed(1, -1); }

TEST_P(Inequalities, ALinearFunctionOnADisc) {
  for (const Numbers& start : {Numbers{0, 0}, {5, 7}}) {
    const Outcome outcome = solve_subject_to(device, linear({3, 4}, 0).within(-10, 10).from(start),
                                             {unit_disc(), linear({1, 0}, -5)});
    expect_answer(outcome, {-0.6, -0.8});
    EXPECT_EQ(outcome.method, Method::ggpf);
    EXPECT_NEAR(outcome.constraint_multipliers.at(0), 2.5, 1e-5);
    EXPECT_EQ(outcome.constraint_multipliers.at(1), 0);
    EXPECT_LE(outcome.constraint_violation, 1e-8);
  }
}

TEST_P(Inequalities, ABoundAndAConstraintShareTheGradient) {
  const Outcome outcome =
      solve_subject_to(device, linear({3, 4}, 0).within(-0.6, 10), {linear({-1, -1}, -1)});
  expect_answer(outcome, {-0.4, -0.6});
  EXPECT_NEAR(outcome.constraint_multipliers.at(0), 3, 1e-6);
  EXPECT_NEAR(outcome.bound_multipliers->to_host()[1], 1, 1e-6);
}

/// The sum of w_i / x_i with mean x at most 1 is least at x = sqrt(w) / mean sqrt(w).
TEST_P(Inequalities, ABudgetOverManyVariables) {
  const Index n = device.is_cuda() ? 2000 : 1000000;
  const auto weight = [](Index i) { return 1 + static_cast<Real>(i % 10); };
  const auto cost = [&](Index i, Real x) {
    return Derivatives{weight(i) / x, -weight(i) / (x * x), 0};
  };
  const auto share = [&](Index, Real x) {
    return Derivatives{(x - 1) / static_cast<Real>(n), 1 / static_cast<Real>(n), 0};
  };
  Numbers answer(n);
  for (Index i = 0; i < n; ++i) {
    answer[i] = std::sqrt(weight(i));
  }
  const Real mean = std::accumulate(answer.begin(), answer.end(), 0.0) / static_cast<Real>(n);
  for (Real& x : answer) {
    x /= mean;
  }
  expect_answer(
      solve_subject_to(device, separable(cost, Numbers(n, 0.1), Numbers(n, 5), Numbers(n, 3)),
                       {separable(share, {}, {}, {})}, {.tol = 1e-5}),
      answer, 1e-4);
}

TEST_P(Inequalities, ConflictingConstraints) {
  const Outcome outcome = solve_subject_to(device, linear({1, 1}, 0).within(-10, 10),
                                           {unit_disc(), linear({-1, 0}, 3)});
  EXPECT_EQ(to_string(outcome.status), "infeasible");
  EXPECT_GT(outcome.constraint_violation, 1);
}

TEST_P(Inequalities, OtherMethodsRefuseThem) {
  EXPECT_CONTAINS(message_of([&] {
                    solve_subject_to(device, rosenbrock(), {unit_disc()}, {.method = Method::tr});
                  }),
                  "need ggpf");
}

TEST_P(Inequalities, ResumeWithTheSameBits) {
  const ScratchFolder folder;
  const Case problem = rosenbrock().within(-2, 2).from({-1.2, 1.5});
  const Outcome whole = solve_subject_to(device, problem, {unit_disc()});
  expect_answer(whole, {0.786415, 0.617698}, 1e-5);
  solve_subject_to(device, problem, {unit_disc()},
                   {.max_iterations = 6, .checkpoint = folder / "state"});
  EXPECT_EQ(solve_subject_to(device, problem, {unit_disc()}, {.resume = folder / "state"}).x,
            whole.x);
}

TEST_P(SparseObjectives, AQuadraticFromHostArrays) {
  // [4 2; 0 2], out of order and with a duplicate. Its symmetric part is [4 1; 1 2].
  const std::vector<std::int32_t> starts{0, 3, 4};
  const std::vector<std::int32_t> columns{1, 0, 0, 1};
  const Numbers values{2, 1, 3, 2};
  const auto objective = make_quadratic(
      SparseMatrix(device,
                   CsrView<std::int32_t>{2, 2, starts.data(), columns.data(), values.data()}),
      Numbers{-4, 1}, 10);
  Vector x(device, 2, 3);
  const Result result = solve(*objective, {0, {}}, x);
  expect_answer({result, x.to_host()}, {1, 0});
  EXPECT_NEAR(result.f, 8, 1e-12);
  EXPECT_TRUE(check_derivatives(*objective, {}, x).passed);
}

TEST_P(SparseObjectives, LeastSquaresFromDeviceArrays) {
  // Rows (1 0), (0 2) and (1 1).
  const BasicVector<Index> starts(device, {0, 1, 2, 4});
  const BasicVector<Index> columns(device, {0, 1, 0, 1});
  const Vector values(device, {1, 2, 1, 1});
  const Vector b(device, {2, -2, 4});
  const auto objective = make_least_squares(
      SparseMatrix(device, CsrView<Index>{3, 2, starts.data(), columns.data(), values.data()}), b);
  Vector x(device, 2, 1);
  const Result result = solve(*objective, {0, {}}, x, {.preconditioner = Preconditioner::jacobi});
  expect_answer({result, x.to_host()}, {3, 0});
  EXPECT_NEAR(result.f, 3, 1e-12);
  objective->hessian_diagonal(x, x, device.stream());
  EXPECT_EQ(x.to_host(), (Numbers{2, 5}));
}

TEST_P(SparseObjectives, BadArraysAreNamed) {
  const auto complaint = [&](std::vector<Index> starts, std::vector<Index> columns, Numbers values,
                             Numbers c) {
    return message_of([&] {
      make_quadratic(
          SparseMatrix(device, CsrView<Index>{2, 2, starts.data(), columns.data(), values.data()}),
          c);
    });
  };
  EXPECT_CONTAINS(complaint({1, 2, 3}, {0, 1}, {1, 1}, {0, 0}), "row_starts must begin with 0");
  EXPECT_CONTAINS(complaint({0, 1, 2}, {0, 2}, {1, 1}, {0, 0}), "column_indices[1] = 2");
  EXPECT_CONTAINS(complaint({0, 1, 2}, {0, 1}, {1, infinity}, {0, 0}), "values[1] = inf");
  EXPECT_CONTAINS(complaint({0, 1, 2}, {0, 1}, {1, 1}, {0}), "c has 1 elements");
}

}  // namespace
}  // namespace boxtrust::testing

// Limits, cancellation, exceptions, threads and bad arguments.
#include <algorithm>
#include <cmath>
#include <thread>

#include "tests/support/backends.hpp"
#include "tests/support/cases.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(ControlFlow);

/// Options whose monitor records f.
Options logging(Numbers& values, Options options = {}) {
  options.monitor = [&values](const Progress& progress) {
    values.push_back(progress.f);
    return Action::proceed;
  };
  return options;
}

TEST_P(ControlFlow, ALimitReturnsTheBestAcceptedPoint) {
  bool has_risen = false;
  for (const Options& method : {Options{}, Options{.method = Method::ftra, .paper = true},
                                Options{.method = Method::spg}}) {
    for (Index limit = 0; limit <= 30; ++limit) {
      Numbers values;
      Options options = logging(values, method);
      options.max_iterations = limit;
      const Outcome outcome = solve_case(device, rosenbrock(), options);
      has_risen = has_risen || !std::ranges::is_sorted(values, std::greater{});
      if (outcome.converged()) {
        break;
      }
      EXPECT_EQ(outcome.status, Status::iteration_limit);
      EXPECT_EQ(outcome.iterations, limit);
      EXPECT_EQ(outcome.f, std::ranges::min(values));
    }
  }
  EXPECT_TRUE(has_risen) << "no method went uphill, so the test shows nothing";
}

TEST_P(ControlFlow, EvaluationLimit) {
  Case without_products = rosenbrock();
  without_products.multiply = nullptr;
  for (const Method method : {Method::gpftra, Method::spg, Method::ggpf}) {
    const Outcome outcome =
        solve_case(device, without_products, {.method = method, .max_evaluations = 5});
    EXPECT_EQ(outcome.status, Status::evaluation_limit);
    EXPECT_EQ(outcome.calls, 5);
    EXPECT_EQ(outcome.function_evaluations, 5);
  }
}

TEST_P(ControlFlow, TimeLimitActsInsideCg) {
  Case slow = alternating_quadratic(1000);
  slow.multiply = [quick = slow.multiply](ConstSpan x, ConstSpan v, Span hv) {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    quick(x, v, hv);
  };
  const Outcome outcome = solve_case(device, slow, {.time_limit = 0.2});
  EXPECT_EQ(outcome.status, Status::time_limit);
  EXPECT_LE(outcome.hessian_products, 4);  // each takes at least a quarter of the limit
}

TEST_P(ControlFlow, EveryFormOfNoLimitGivesOneTrace) {
  constexpr Index most = std::numeric_limits<Index>::max();
  Numbers unset;
  Numbers huge;
  solve_case(device, rosenbrock(), logging(unset));
  solve_case(
      device, rosenbrock(),
      logging(huge, {.max_iterations = most, .max_evaluations = most, .time_limit = infinity}));
  EXPECT_EQ(unset, huge);
}

TEST_P(ControlFlow, NothingIsCalledAfterTheMonitorStops) {
  bool has_stopped = false;
  Case problem = rosenbrock();
  const Options options{.monitor = [&](const Progress& progress) {
    EXPECT_FALSE(std::exchange(has_stopped, progress.iteration == 2));
    return has_stopped ? Action::stop : Action::proceed;
  }};
  const Outcome outcome = solve_case(device, problem, options, [&](Functions& functions) {
    functions.prepare_hessian = [&](ConstSpan, Stream) { EXPECT_FALSE(has_stopped); };
  });
  EXPECT_EQ(outcome.status, Status::cancelled);
  EXPECT_EQ(outcome.iterations, 2);
  EXPECT_EQ(outcome.function_evaluations, 3);
}

TEST_P(ControlFlow, CancellationActsInsideCg) {
  std::atomic<bool> cancel = false;
  Index products = 0;
  Case problem = alternating_quadratic(1000);
  problem.multiply = [&, inner = problem.multiply](ConstSpan x, ConstSpan v, Span hv) {
    cancel = ++products == 3;
    inner(x, v, hv);
  };
  EXPECT_EQ(solve_case(device, problem, {.cancel = &cancel}).status, Status::cancelled);
  EXPECT_EQ(products, 3);
}

TEST_P(ControlFlow, ACallbacksExceptionArrivesUnchanged) {
  struct Marker {
    int call;
  };
  int thrown = 0;
  for (int fatal = 1;; ++fatal) {
    int calls = 0;
    const auto tick = [&] {
      if (++calls == fatal) {
        throw Marker{fatal};
      }
    };
    const Options options{.monitor = [&](const Progress&) { return tick(), Action::proceed; }};
    try {
      expect_answer(solve_case(device, chain(), options,
                               [&](Functions& f) {
                                 f.value_and_gradient = [&, inner = f.value_and_gradient](
                                                            ConstSpan x, Span g, Stream s) {
                                   return tick(), inner(x, g, s);
                                 };
                                 f.hessian_product = [&, inner = f.hessian_product](
                                                         ConstSpan x, ConstSpan v, Span hv,
                                                         Stream s) { tick(), inner(x, v, hv, s); };
                               }),
                    {2, 3, 4});
      break;
    } catch (const Marker& marker) {
      EXPECT_EQ(marker.call, ++thrown);
    }
  }
  EXPECT_GE(thrown, 6);
}

TEST_P(ControlFlow, AnExceptionLeavesTheBestPointInX) {
  Index calls = 0;
  const Case problem = rosenbrock();
  FunctionObjective on_host(problem.functions(calls));
  HostObjective objective(on_host);
  Vector x(device, problem.start);
  Real last_f = 0;
  const Options options{.monitor = [&](const Progress& progress) {
    last_f = progress.f;
    return progress.iteration < 5 ? Action::proceed : throw std::logic_error("enough");
  }};
  EXPECT_THROW(solve(objective, {-2, 0.5}, x, options), std::logic_error);
  EXPECT_EQ(problem.value(x.to_host()), last_f);
}

TEST_P(ControlFlow, WatchingChangesNothing) {
  const ScratchFolder folder;
  for (const Case& problem : {rosenbrock(), chain()}) {
    const Outcome plain = solve_case(device, problem);
    Numbers values;
    EXPECT_TRUE(check_case(device, problem).passed);
    const Outcome watched = solve_case(
        device, problem,
        logging(values, {.heartbeat = [](const Progress&) {}, .checkpoint = folder / "state"}));
    EXPECT_EQ(watched.x, plain.x);
    EXPECT_EQ(watched.hessian_products, plain.hessian_products);
    EXPECT_EQ(std::ssize(values), plain.iterations + 1);
  }
}

TEST_P(ControlFlow, ASolveInsideACallback) {
  const auto term = [&](Index, Real x) {
    const Outcome inner =
        solve_case(device, dense_quadratic({2}, {-2 * x}, {0}, {1}, {0}).transformed(1, x * x));
    return Derivatives{(x - 3) * (x - 3) + inner.f, 2 * (x - 3) + 2 * (x - inner.x[0]), 4};
  };
  const Outcome outcome = solve_case(device, separable(term, {0}, {5}, {4}));
  expect_answer(outcome, {2});
  EXPECT_NEAR(outcome.f, 2, 1e-12);
}

TEST_P(ControlFlow, EightThreadsMatchOne) {
  const Outcome serial = solve_case(device, rosenbrock());
  std::vector<std::jthread> threads;
  threads.reserve(8);
  for (int k = 0; k < 8; ++k) {
    // Half share the device and its stream, and half have their own.
    threads.emplace_back([&, k] {
      EXPECT_EQ(
          solve_case(k % 2 == 0 || !device.is_cuda() ? device : Device::cuda(), rosenbrock()).x,
          serial.x);
    });
  }
}

static_assert(!std::is_assignable_v<decltype(std::declval<ConstSpan>()[0]), Real>,
              "a callback cannot write to x");
static_assert(!std::is_convertible_v<ConstSpan, Span>);

TEST_P(ControlFlow, BadOptionsAreNamed) {
  const auto complaint = [&](const Options& options) {
    return message_of([&] { solve_case(device, rosenbrock(), options); });
  };
  EXPECT_CONTAINS(complaint({.tol = -1}), "tol = -1: it must be finite and at least 0");
  EXPECT_CONTAINS(complaint({.rel_tol = std::nan("")}), "rel_tol = nan");
  EXPECT_CONTAINS(complaint({.max_iterations = -1}), "max_iterations = -1");
  EXPECT_CONTAINS(complaint({.initial_radius = 0}), "initial_radius = 0");
  EXPECT_CONTAINS(complaint({.method = Method::filtrunc}), "without finite bounds");
  EXPECT_CONTAINS(complaint({.method = Method::spg, .hessian = Hessian::lbfgs}),
                  "no trust-region model");
  EXPECT_CONTAINS(complaint({.preconditioner = Preconditioner::jacobi}), "hessian_diagonal");
  EXPECT_CONTAINS(complaint({.checkpoint = "/no/such/folder/state"}),
                  "cannot write /no/such/folder/state");
  EXPECT_CONTAINS(
      message_of([&] { solve_case(device, clipped_target(5001), {.hessian = Hessian::bfgs}); }),
      "at most 5000 variables");
}

TEST_P(ControlFlow, BadVectorsAreNamed) {
  Vector x(device, 3, 0);
  const Vector short_bound(device, 2, 0);
  EXPECT_CONTAINS(message_of([&] { solve(Functions{}, {short_bound, {}}, x); }),
                  "the lower bound has 2 elements, and x has 3");
  EXPECT_CONTAINS(message_of([&] { solve(Functions{}, {}, {device, Span(nullptr, 3)}); }),
                  "null pointer");
  EXPECT_CONTAINS(message_of([&] { solve(Functions{}, {}, x); }), "no value_and_gradient");
  EXPECT_CONTAINS(message_of([&] { solve_case(device, rosenbrock().from({0, std::nan("")})); }),
                  "x[1] = nan");
}

TEST_P(ControlFlow, TooMuchMemoryIsATypedError) {
  try {
    const Vector huge(device, Index{1} << 44);
    FAIL() << "128 TiB were allocated";
  } catch (const OutOfMemory& error) {
    EXPECT_EQ(error.bytes_needed(), std::size_t{8} << 44U);
    EXPECT_CONTAINS(error.what(), "128.0 TiB");
  }
}

TEST(Threads, TheirNumberDoesNotChangeTheBits) {
  const Outcome one = solve_case(Device::cpu(1), alternating_quadratic(40001));
  EXPECT_TRUE(one.converged());
  for (const int threads : {2, 3}) {
    EXPECT_EQ(solve_case(Device::cpu(threads), alternating_quadratic(40001)).x, one.x);
  }
}

}  // namespace
}  // namespace boxtrust::testing

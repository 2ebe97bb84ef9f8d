#include "tests/support/cases.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

namespace boxtrust::testing {
namespace {

Real effective(Real bound) {
  return std::abs(bound) >= 1e20 ? std::copysign(infinity, bound) : bound;
}

/// Calls work(objective, bounds, x) with everything on the device.
template <class Work>
auto on_device(const Device& device, const Case& problem, const Functions& functions,
               const Work& work) {
  FunctionObjective on_host(functions);
  HostObjective adapted(on_host);
  const Vector lower(device, problem.lower);
  const Vector upper(device, problem.upper);
  Vector x(device, problem.start);
  return work(device.is_cuda() ? static_cast<Objective&>(adapted) : on_host, Bounds{lower, upper},
              x);
}

}  // namespace

Real Case::value(const Numbers& x) const {
  Numbers g(x.size());
  return evaluate(x, g);
}

Real Case::projected_gradient_norm(const Numbers& x) const {
  Numbers g(x.size());
  evaluate(x, g);
  Real norm = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    norm = std::max(
        norm, std::abs(std::clamp(g[i], x[i] - effective(upper[i]), x[i] - effective(lower[i]))));
  }
  return norm;
}

Case Case::from(Numbers other_start) const {
  return {evaluate, multiply, lower, upper, std::move(other_start)};
}

Case Case::within(Real least, Real most) const {
  return {evaluate, multiply, Numbers(start.size(), least), Numbers(start.size(), most), start};
}

Case Case::transformed(Real scale, Real offset) const {
  Case result = *this;
  result.evaluate = [=, inner = evaluate](ConstSpan x, Span g) {
    const Real f = inner(x, g);
    for (Real& slope : g) {
      slope *= scale;
    }
    return scale * f + offset;
  };
  result.multiply = [=, inner = multiply](ConstSpan x, ConstSpan v, Span hv) {
    inner(x, v, hv);
    for (Real& entry : hv) {
      entry *= scale;
    }
  };
  return result;
}

Functions Case::functions(Index& calls) const {
  const auto watch = [this, &calls](ConstSpan x) {
    ++calls;
    for (Index i = 0; i < x.size(); ++i) {
      ASSERT_TRUE(x[i] >= effective(lower[i]) && x[i] <= effective(upper[i]))
          << "a callback saw x[" << i << "] = " << x[i];
    }
  };
  Functions result{[this, watch](ConstSpan x, Span g, Stream) {
    watch(x);
    return evaluate(x, g);
  }};
  if (multiply) {
    result.hessian_product = [this, watch](ConstSpan x, ConstSpan v, Span hv, Stream) {
      watch(x);
      multiply(x, v, hv);
    };
  }
  return result;
}

Outcome solve_case(const Device& device, const Case& problem, const Options& options,
                   const std::function<void(Functions&)>& amend) {
  Index calls = 0;
  Functions functions = problem.functions(calls);
  if (amend) {
    amend(functions);
  }
  const Outcome outcome = on_device(
      device, problem, functions, [&](Objective& objective, const Bounds& bounds, Vector& x) {
        return Outcome{solve(objective, bounds, x, options), x.to_host(), calls};
      });
  if (outcome.status != Status::evaluation_failed) {
    EXPECT_EQ(outcome.f, problem.value(outcome.x));
  }
  if (outcome.converged() && options.gradient == Gradient::exact) {
    EXPECT_EQ(outcome.projected_gradient_norm, problem.projected_gradient_norm(outcome.x));
    if (!options.rel_tol) {
      EXPECT_LE(outcome.projected_gradient_norm, options.tol.value_or(1e-6));
    }
  }
  return outcome;
}

CheckResult check_case(const Device& device, const Case& problem) {
  Index calls = 0;
  return on_device(device, problem, problem.functions(calls),
                   [](Objective& objective, const Bounds& bounds, Vector& x) {
                     return check_derivatives(objective, bounds, x);
                   });
}

void expect_answer(const Outcome& outcome, const Numbers& x, Real tolerance) {
  EXPECT_EQ(to_string(outcome.status), "converged") << outcome.message;
  ASSERT_EQ(outcome.x.size(), x.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    ASSERT_NEAR(outcome.x[i], x[i], tolerance) << "at index " << i;
  }
}

Case separable(const std::function<Derivatives(Index, Real)>& term, Numbers lower, Numbers upper,
               Numbers start) {
  return {[term](ConstSpan x, Span g) {
            Real f = 0;
            for (Index i = 0; i < x.size(); ++i) {
              f += term(i, x[i]).value;
              g[i] = term(i, x[i]).first;
            }
            return f;
          },
          [term](ConstSpan x, ConstSpan v, Span hv) {
            for (Index i = 0; i < x.size(); ++i) {
              hv[i] = term(i, x[i]).second * v[i];
            }
          },
          std::move(lower), std::move(upper), std::move(start)};
}

namespace {

Case quadratic(const std::function<void(ConstSpan, ConstSpan, Span)>& multiply, const Numbers& c,
               Numbers lower, Numbers upper, Numbers start) {
  return {[multiply, c](ConstSpan x, Span g) {
            multiply(x, x, g);
            Real f = 0;
            for (Index i = 0; i < x.size(); ++i) {
              f += x[i] * (g[i] / 2 + c[i]);
              g[i] += c[i];
            }
            return f;
          },
          multiply, std::move(lower), std::move(upper), std::move(start)};
}

}  // namespace

Case dense_quadratic(const Numbers& h, const Numbers& c, Numbers lower, Numbers upper,
                     Numbers start) {
  const auto multiply = [h](ConstSpan /*x*/, ConstSpan v, Span hv) {
    for (Index i = 0; i < v.size(); ++i) {
      hv[i] = std::inner_product(v.begin(), v.end(), h.begin() + i * v.size(), 0.0);
    }
  };
  return quadratic(multiply, c, std::move(lower), std::move(upper), std::move(start));
}

Case rosenbrock() {
  return {[](ConstSpan x, Span g) {
            const Real valley = x[1] - x[0] * x[0];
            g[0] = -400 * x[0] * valley - 2 * (1 - x[0]);
            g[1] = 200 * valley;
            return 100 * valley * valley + (1 - x[0]) * (1 - x[0]);
          },
          [](ConstSpan x, ConstSpan v, Span hv) {
            hv[0] = (1200 * x[0] * x[0] - 400 * x[1] + 2) * v[0] - 400 * x[0] * v[1];
            hv[1] = -400 * x[0] * v[0] + 200 * v[1];
          },
          {-2, -2},
          {0.5, 2},
          {-1.2, 1}};
}

Case corner_quadratic() {
  return dense_quadratic({2, 0, 0, 2}, {-1, 2}, {0, 0}, {1, 1}, {1, 1}).transformed(1, 1.25);
}

Case clipped_target(Index n) {
  const auto term = [](Index i, Real x) {
    const Real miss = x - std::array{-1.0, 0.25, 1.0}.at(i % 3);
    return Derivatives{miss * miss / 2, miss, 1};
  };
  return separable(term, Numbers(n, 0), Numbers(n, 0.5), Numbers(n, 0.4));
}

Numbers clipped_target_answer(Index n) {
  Numbers x(n);
  for (Index i = 0; i < n; ++i) {
    x[i] = 0.25 * static_cast<Real>(i % 3);
  }
  return x;
}

Case chain() {
  return dense_quadratic({4, -2, 0, -2, 4, -2, 0, -2, 2}, {-2, 0, 0}, {-10, -10, 4}, {10, 10, 4},
                         {0, 0, 4})
      .transformed(1, 1);
}

Case alternating_quadratic(Index n) {
  const auto multiply = [n](ConstSpan /*x*/, ConstSpan v, Span hv) {
    for (Index i = 0; i < n; ++i) {
      hv[i] = 4 * v[i] - (i > 0 ? v[i - 1] : 0) - (i + 1 < n ? v[i + 1] : 0);
    }
  };
  Numbers answer(n);
  Numbers start(n);
  Numbers c(n);
  for (Index i = 0; i < n; ++i) {
    answer[i] = i % 2 == 0 ? 1 : 0;
    start[i] = static_cast<Real>(i + 1) / static_cast<Real>(n);
  }
  multiply(answer, answer, c);
  for (Index i = 0; i < n; ++i) {
    c[i] = 1 - answer[i] - c[i];
  }
  return quadratic(multiply, c, Numbers(n, 0), Numbers(n, infinity), start);
}

Case double_wells(Index n) {
  const auto term = [](Index /*i*/, Real x) {
    return Derivatives{(x * x - 1) * (x * x - 1), 4 * x * (x * x - 1), 12 * x * x - 4};
  };
  return separable(term, Numbers(n, -2), Numbers(n, 2), Numbers(n, 0.1));
}

Case random_quadratic(Index n, unsigned seed, bool is_convex) {
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return static_cast<Real>(engine() >> 11U) * 0x1p-52 - 1; };
  Numbers h(n * n);
  Numbers c(n);
  Numbers lower(n);
  Numbers upper(n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < i; ++j) {
      h[i * n + j] = h[j * n + i] = uniform();
    }
    h[i * n + i] = is_convex ? (2 + 20 * std::abs(uniform())) * std::sqrt(n) : uniform();
    c[i] = uniform() * std::pow(10, 2 * uniform());
    lower[i] = i % 7 == 3 ? 0 : -std::pow(10, 1.5 * uniform() - 1);
    upper[i] = i % 5 == 3 ? 0 : std::pow(10, 1.5 * uniform() - 1);
  }
  return dense_quadratic(h, c, lower, upper, Numbers(n, 0));
}

}  // namespace boxtrust::testing

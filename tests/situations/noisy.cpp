// Single precision, and inner solves that are not exact.
#include "tests/situations/parts.hpp"

namespace boxtrust::situations {
namespace {

/// f = sum (x_i - c_i)^2 / 2 + 5 sum (x_i - x_{i-1})^2, with all arithmetic in T.
template <class T>
double smoothing(const Vec& c, const double* x, double* g) {
  T f = 0;
  const auto n = c.size();
  for (std::size_t i = 0; i < n; ++i) {
    const T miss = T(x[i]) - T(c[i]);
    const T left = i > 0 ? T(x[i]) - T(x[i - 1]) : 0;
    const T right = i + 1 < n ? T(x[i]) - T(x[i + 1]) : 0;
    f += miss * miss / 2 + 5 * left * left;
    g[i] = miss + 10 * (left + right);
  }
  return f;
}

Problem float_smoothing(int n) {
  Problem p = boxed(n, 0.5, 0, 1);
  Random random;
  Vec c(n);
  for (int i = 0; i < n; ++i) {
    c[i] = 0.5 + std::sin(0.2 * i) + 0.2 * random.normal();
  }
  p.evaluate = [=](const double* x, double* g) { return smoothing<float>(c, x, g); };
  p.may_stall = true;
  p.exact = [=](const double* x, double* g) { return smoothing<double>(c, x, g); };
  p.multiply = [=](const double*, const double* v, double* hv) { smoothing<float>(Vec(n), v, hv); };
  return p;
}

/// f = sum w_i (x_i - 0.3)^2 / 2 in single precision, with w from 1 to 100. f* = 0.
Problem float_bowl(int n) {
  Problem p = boxed(n, 0.9, 0, 1);
  p.tol = 1e-4;
  p.evaluate = [=](const double* x, double* g) {
    float f = 0;
    for (int i = 0; i < n; ++i) {
      const float w = 1 + 99.0F * i / (n - 1);
      const float miss = static_cast<float>(x[i]) - 0.3F;
      f += w * miss * miss / 2;
      g[i] = w * miss;
    }
    return f;
  };
  return p;
}

/// Velocities in m/s from exact travel times over three cells, with Gauss-Newton products. f* = 0.
Problem travel_times(int n, double weight) {
  Problem p = boxed(n, 2500, 1500, 4500);
  const Matrix path(n, n, [](int j, int i) {
    const int neighbour = std::abs(i - j) == 1 ? 30 : 0;
    return i == j ? 100 : neighbour;
  });
  Vec truth(n);
  for (int i = 0; i < n; ++i) {
    truth[i] = 1 / (2800 + 900 * std::sin(0.3 * i));
  }
  p.evaluate = [=](const double* x, double* g) {
    Vec miss(n);
    for (int i = 0; i < n; ++i) {
      miss[i] = 1 / x[i] - truth[i];
      g[i] = 0;
    }
    double f = 0;
    for (int j = 0; j < n; ++j) {
      const double late = path.dot(j, miss.data());
      f += weight * late * late / 2;
      path.add_row(j, weight * late, g);
    }
    for (int i = 0; i < n; ++i) {
      g[i] /= -square(x[i]);
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    Vec change(n);
    for (int i = 0; i < n; ++i) {
      change[i] = v[i] / square(x[i]);
      hv[i] = 0;
    }
    for (int j = 0; j < n; ++j) {
      path.add_row(j, weight * path.dot(j, change.data()), hv);
    }
    for (int i = 0; i < n; ++i) {
      hv[i] /= square(x[i]);
    }
  };
  return p;
}

/// CG for -Laplace u = b on a side x side grid in the unit square, from the u that is given.
void solve_poisson(int side, const Vec& b, Vec& u, double rtol) {
  const int n = side * side;
  const auto apply = [&](const Vec& v) {
    Vec out(n);
    for (int i = 0; i < n; ++i) {
      out[i] = square(side + 1) *
               (4 * v[i] - (i % side > 0 ? v[i - 1] : 0) - (i % side < side - 1 ? v[i + 1] : 0) -
                (i >= side ? v[i - side] : 0) - (i + side < n ? v[i + side] : 0));
    }
    return out;
  };
  const auto dot = [](const Vec& v, const Vec& w) {
    return std::inner_product(v.begin(), v.end(), w.begin(), 0.0);
  };
  Vec r = apply(u);
  for (int i = 0; i < n; ++i) {
    r[i] = b[i] - r[i];
  }
  Vec d = r;
  const double enough = square(rtol) * dot(b, b);
  double rr = dot(r, r);
  for (int steps = 0; rr > enough && steps < 2 * n; ++steps) {
    const Vec ad = apply(d);
    const double alpha = rr / dot(d, ad);
    for (int i = 0; i < n; ++i) {
      u[i] += alpha * d[i];
      r[i] -= alpha * ad[i];
    }
    const double beta = dot(r, r) / rr;
    for (int i = 0; i < n; ++i) {
      d[i] = r[i] + beta * d[i];
    }
    rr *= beta;
  }
}

/// Heating x in [0, 1]: f = |u - target|^2 / 2 + 0.005 |x|^2, where -Laplace u = 20 x. The state
/// and the adjoint are solved to `rtol`, from their last values if `is_warm`.
Problem heating(int side, double rtol, bool is_warm) {
  const int n = side * side;
  Problem p = boxed(n, 0.5, 0, 1);
  Vec target(n);
  for (int i = 0; i < n; ++i) {
    const int row = i / side;
    target[i] = 0.6 * std::sin(M_PI * (row + 1) / (side + 1)) *
                std::sin(M_PI * square((i % side + 1.0) / (side + 1)));
  }
  const auto objective = [=](const Vec& goal, double tolerance, bool keeps) -> Evaluate {
    return [=, u = Vec(n), adjoint = Vec(n)](const double* x, double* g) mutable {
      if (!keeps) {
        u = adjoint = Vec(n);
      }
      Vec b(n);
      for (int i = 0; i < n; ++i) {
        b[i] = 20 * x[i];
      }
      solve_poisson(side, b, u, tolerance);
      for (int i = 0; i < n; ++i) {
        b[i] = u[i] - goal[i];
      }
      solve_poisson(side, b, adjoint, tolerance);
      double f = 0;
      for (int i = 0; i < n; ++i) {
        f += square(b[i]) / 2 + 0.005 * square(x[i]);
        g[i] = 20 * adjoint[i] + 0.01 * x[i];
      }
      return f;
    };
  };
  p.evaluate = objective(target, rtol, is_warm);
  p.exact = objective(target, 1e-14, false);
  p.multiply = [linear = objective(Vec(n), rtol, false)](const double*, const double* v,
                                                         double* hv) { linear(v, hv); };
  return p;
}

/// Rosenbrock's function in single precision, in n / 2 pairs. f* = 0.
Problem float_rosenbrock(int n) {
  Problem p = boxed(n, 1, -2, 2);
  for (int i = 0; i < n; i += 2) {
    p.start[i] = -1.2;
  }
  p.may_stall = true;
  p.evaluate = [=](const double* x, double* g) {
    float f = 0;
    for (int i = 0; i < n; i += 2) {
      const auto u = static_cast<float>(x[i]);
      const float gap = static_cast<float>(x[i + 1]) - u * u;
      f += 100 * gap * gap + (1 - u) * (1 - u);
      g[i] = -400 * u * gap - 2 * (1 - u);
      g[i + 1] = 200 * gap;
    }
    return f;
  };
  return p;
}

/// A factor in double precision, which hides that the rest is single.
Problem weighted(Problem p, double weight) {
  p.evaluate = [=, inner = p.evaluate, n = p.start.size()](const double* x, double* g) {
    const double f = inner(x, g);
    std::transform(g, g + n, g, [=](double slope) { return weight * slope; });
    return weight * f;
  };
  p.exact = {};
  p.multiply = {};
  return p;
}

Problem stalling(Problem p) {
  p.may_stall = true;
  return p;
}

}  // namespace

std::vector<Situation> noisy_situations() {
  return {
      {"float-bowl-2", [] { return float_bowl(2); }, 0, 1e-6, 8},
      {"float-bowl-101", [] { return float_bowl(101); }, 0, 1e-6, 30},
      {"float-50", [] { return float_smoothing(50); }, 4.61946855012, 5e-6, 38},
      {"float-400", [] { return float_smoothing(400); }, 39.4548918264, 4e-5, 54},
      {"float-tol-50", [] { return with_tol(float_smoothing(50), 1e-3); }, 4.61946855012, 5e-6, 22},
      {"float-tol-400", [] { return with_tol(float_smoothing(400), 1e-3); }, 39.4548918264, 4e-5,
       54},
      {"velocity-50", [] { return travel_times(50, 1); }, 0, 6e-9, 53},
      {"velocity-400", [] { return travel_times(400, 1); }, 0, 4e-8, 48},
      {"adjoint-exact-49", [] { return heating(7, 1e-14, false); }, 0.0493888618688, 1e-6, 25},
      {"adjoint-exact-400", [] { return heating(20, 1e-14, false); }, 0.359636579091, 1e-6, 24},
      {"adjoint-warm-49", [] { return with_tol(heating(7, 1e-6, true), 1e-4); }, 0.0493888618688,
       1e-6, 15},
      {"adjoint-warm-400", [] { return with_tol(heating(20, 1e-6, true), 1e-4); }, 0.359636579091,
       1e-5, 14},
      {"float-rosenbrock-2", [] { return float_rosenbrock(2); }, 0, 1e-8, not_run},
      {"float-rosenbrock-300", [] { return float_rosenbrock(300); }, 0, 1e-6, not_run},
      {"float-hidden-50", [] { return weighted(float_smoothing(50), 7.3); }, 7.3 * 4.61946855012,
       4e-5, not_run},
      {"float-hidden-400", [] { return weighted(float_smoothing(400), 7.3); }, 7.3 * 39.4548918264,
       3e-4, not_run},
      {"adjoint-rough-49", [] { return stalling(heating(7, 1e-4, true)); }, 0.0493888618688, 1e-5,
       not_run},
      {"adjoint-rough-400", [] { return stalling(heating(20, 1e-4, false)); }, 0.359636579091, 1e-5,
       not_run},
  };
}

}  // namespace boxtrust::situations

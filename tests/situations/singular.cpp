// Singularities and maxima on a bound.
#include <array>

#include "tests/situations/parts.hpp"

namespace boxtrust::situations {
namespace {

/// f = sum x_i (log(x_i / a_i) - 1) + (sum x_i - sum a_i)^2 / 2, with a_i from 0.5 down over
/// `decades`. x* = a and f* = -sum a_i. At x_i = 0, f is finite and g_i is -infinity.
Problem entropy(int n, double decades, double lower) {
  Problem p = boxed(n, 0.5, lower, 1);
  Vec a(n);
  for (int i = 0; i < n; ++i) {
    a[i] = 0.5 * std::pow(10, -decades * i / (n - 1));
  }
  const double total = std::accumulate(a.begin(), a.end(), 0.0);
  p.evaluate = [=](const double* x, double* g) {
    const double excess = std::accumulate(x, x + n, -total);
    double f = square(excess) / 2;
    for (int i = 0; i < n; ++i) {
      f += x[i] > 0 ? x[i] * (std::log(x[i] / a[i]) - 1) : 0;
      g[i] = std::log(x[i] / a[i]) + excess;
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    const double sum = std::accumulate(v, v + n, 0.0);
    for (int i = 0; i < n; ++i) {
      hv[i] = v[i] / x[i] + sum;
    }
  };
  return p;
}

/// The same with two variables and no coupling: x* = a = (0.5, 1e-9).
Problem entropy_pair() {
  Problem p = boxed(2, 0.9, 0, 1);
  p.evaluate = [](const double* x, double* g) {
    g[0] = std::log(x[0] / 0.5);
    g[1] = std::log(x[1] / 1e-9);
    return (x[0] > 0 ? x[0] * (g[0] - 1) : 0) + (x[1] > 0 ? x[1] * (g[1] - 1) : 0);
  };
  p.multiply = [](const double* x, const double* v, double* hv) {
    hv[0] = v[0] / x[0];
    hv[1] = v[1] / x[1];
  };
  return p;
}

/// Profiled deviances of n balanced one-way models (10 groups of 5), in relative standard
/// deviations x >= 0: f = sum 50 log(1 + r_i / q_i) + 10 log q_i, q_i = 1 + 5 x_i^2. The minimiser
/// has q_i = 4 r_i, and x_i = 0 is a local maximum with zero gradient.
Problem variances(int n, double least_ratio, double spacing) {
  Problem p = boxed(n, 1, 0, infinity);
  const auto ratio = [=](int i) { return least_ratio + spacing * i; };
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      const double q = 1 + 5 * square(x[i]);
      f += 50 * std::log1p(ratio(i) / q) + 10 * std::log(q);
      g[i] = 10 * x[i] * (50 / (q + ratio(i)) - 40 / q);
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    for (int i = 0; i < n; ++i) {
      const double q = 1 + 5 * square(x[i]);
      const double s = q + ratio(i);
      hv[i] = v[i] * (10 * (50 / s - 40 / q) + 100 * square(x[i]) * (40 / (q * q) - 50 / (s * s)));
    }
  };
  return p;
}

constexpr int samples = 30;
using Covariance = std::array<std::array<double, samples>, samples>;

/// Gauss-Jordan, in place. Returns the logarithm of the determinant, or NaN if a pivot is too
/// small.
double invert(Covariance& a, double least_pivot) {
  double log_determinant = 0;
  for (int c = 0; c < samples; ++c) {
    const double pivot = a[c][c];
    if (!(pivot > least_pivot)) {
      return std::nan("");
    }
    log_determinant += std::log(pivot);
    a[c][c] = 1;
    for (double& v : a[c]) {
      v /= pivot;
    }
    for (int j = 0; j < samples; ++j) {
      if (j == c) {
        continue;
      }
      const double factor = std::exchange(a[j][c], 0);
      for (int k = 0; k < samples; ++k) {
        a[j][k] -= factor * a[c][k];
      }
    }
  }
  return log_determinant;
}

/// Marginal likelihood of a Gaussian process in (variance, length, noise variance). Inputs come in
/// equal pairs, so the covariance is singular with no noise; then it returns NaN.
Problem gaussian_process() {
  constexpr int m = samples;
  Problem p{{1, 1, 1}, {1e-3, 1e-2, 0}, {100, 100, 10}};
  Random random;
  const auto pair_of = [](int j) { return j / 2; };
  Vec y(m);
  for (int j = 0; j < m; ++j) {
    y[j] = std::sin(0.4 * pair_of(j)) + 0.03 * random.normal();
  }
  p.evaluate = [=](const double* x, double* g) {
    const auto gap = [&](int j, int k) { return square(0.4 * (pair_of(j) - pair_of(k))); };
    const auto kernel = [&](int j, int k) { return std::exp(-gap(j, k) / (2 * square(x[1]))); };
    Covariance inverse{};
    for (int j = 0; j < m; ++j) {
      for (int k = 0; k < m; ++k) {
        inverse[j][k] = x[0] * kernel(j, k);
      }
      inverse[j][j] += x[2];
    }
    double f = invert(inverse, 1e-14 * x[0]) / 2;
    if (std::isnan(f)) {
      return g[0] = g[1] = g[2] = f;
    }
    Vec alpha(m);
    for (int j = 0; j < m; ++j) {
      alpha[j] = std::inner_product(y.begin(), y.end(), inverse[j].begin(), 0.0);
    }
    g[0] = g[1] = g[2] = 0;
    for (int j = 0; j < m; ++j) {
      f += y[j] * alpha[j] / 2;
      for (int k = 0; k < m; ++k) {
        const double w = (inverse[j][k] - alpha[j] * alpha[k]) / 2;
        g[0] += w * kernel(j, k);
        g[1] += w * x[0] * kernel(j, k) * gap(j, k) / std::pow(x[1], 3);
        g[2] += j == k ? w : 0;
      }
    }
    return f;
  };
  return p;
}

/// -sum a_i, a geometric series.
double least_entropy(int n, double decades) {
  const double ratio = std::pow(10, -decades / (n - 1));
  return -0.5 * (1 - std::pow(ratio, n)) / (1 - ratio);
}

double rate(int i, int n) { return std::pow(10, -6.0 * i / (n - 1)); }

/// f = sum x_i - a_i (1 + log(x_i / a_i)), with a_i from 1 down to 1e-6, which is infinite on the
/// bound. x* = a and f* = 0.
Problem poisson_rates(int n) {
  Problem p = boxed(n, 2, 0, infinity);
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      f += x[i] - rate(i, n) * (1 + std::log(x[i] / rate(i, n)));
      g[i] = 1 - rate(i, n) / x[i];
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    for (int i = 0; i < n; ++i) {
      hv[i] = v[i] * rate(i, n) / square(x[i]);
    }
  };
  return p;
}

/// f = sum x_i^1.5 + 1.5 c_i x_i, whose curvature is infinite at 0. With c_i = 1 and -1 in turn, x*
/// is 0 and 1, and f* = -n / 4.
Problem cusps(int n) {
  Problem p = boxed(n, 3, 0, infinity);
  const auto c = [](int i) { return i % 2 == 0 ? 1 : -1; };
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      f += x[i] * (std::sqrt(x[i]) + 1.5 * c(i));
      g[i] = 1.5 * (std::sqrt(x[i]) + c(i));
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    for (int i = 0; i < n; ++i) {
      hv[i] = 0.75 * v[i] / std::sqrt(x[i]);
    }
  };
  return p;
}

/// f = sum (x_i^2 - 1)^2 for odd i and 50 x_i^2 for even, from x = 0, where the gradient is 0.
/// f* = 0.
Problem wells(int n, double lower, double upper) {
  Problem p = boxed(n, 0, lower, upper);
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      f += i % 2 == 1 ? square(square(x[i]) - 1) : 50 * square(x[i]);
      g[i] = i % 2 == 1 ? 4 * x[i] * (square(x[i]) - 1) : 100 * x[i];
    }
    return f;
  };
  return p;
}

}  // namespace

std::vector<Situation> singular_situations() {
  return {
      {"entropy-pair-2", [] { return entropy_pair(); }, -0.500000001, 1e-6, 0},
      {"entropy-20", [] { return entropy(20, 9, 0); }, -0.752991441182, 1e-6, 0},
      {"entropy-200", [] { return entropy(200, 9, 0); }, -5.05570502581, 5e-6, 0},
      {"variance-2", [] { return variances(2, 0.5, 0.1); }, 38.0005143106, 4e-5, 9},
      {"variance-200", [] { return variances(200, 0.35, 0.0025); }, 3916.77083202, 4e-3, 12},
      {"gp-nan-3", [] { return gaussian_process(); }, -76.5567863056, 8e-5, 0},
      {"entropy-60", [] { return entropy(60, 12, 0); }, least_entropy(60, 12), 2e-6, not_run},
      {"entropy-floor-150", [] { return entropy(150, 7, 1e-15); }, least_entropy(150, 7), 5e-6,
       not_run},
      {"poisson-12", [] { return poisson_rates(12); }, 0, 1e-6, not_run},
      {"poisson-250", [] { return poisson_rates(250); }, 0, 1e-5, not_run},
      {"cusps-12", [] { return cusps(12); }, -3, 1e-8, not_run},
      {"cusps-400", [] { return cusps(400); }, -100, 1e-8, not_run},
      {"wells-6", [] { return wells(6, 0, infinity); }, 0, 1e-9, not_run},
      {"wells-300", [] { return wells(300, -3, 0); }, 0, 1e-9, not_run},
  };
}

}  // namespace boxtrust::situations

// Least squares, quadratics, and objectives that are barely smooth.
#include "tests/situations/parts.hpp"

namespace boxtrust::situations {
namespace {

/// Non-negative least squares with more columns than rows.
Problem wide_nnls(int n) {
  const int m = 4 * n / 5;
  Random random;
  const Matrix a(m, n, [&](int, int) { return random.normal() / std::sqrt(m); });
  Vec b(m);
  for (double& v : b) {
    v = random.normal();
  }
  return fitted(boxed(n, 0, 0, infinity), a, squares(b));
}

/// The lasso, with each weight split into positive and negative parts.
Problem split_lasso(int n) {
  const int half = n / 2;
  const int m = n / 3;
  Random random;
  Vec entries(static_cast<std::size_t>(m) * half);
  Vec truth(n);
  Vec b(m);
  for (double& v : entries) {
    v = random.normal() / std::sqrt(m);
  }
  const Matrix a(m, n,
                 [&](int j, int i) { return (i < half ? 1 : -1) * entries[j * half + i % half]; });
  for (int i = 0; i < n; i += 13) {
    truth[i] = 1;
  }
  for (int j = 0; j < m; ++j) {
    b[j] = a.dot(j, truth.data()) + 0.05 * random.normal();
  }
  return fitted(boxed(n, 0, 0, infinity), a, squares(b), 0.02);
}

/// The dual of a support vector machine with no bias, a Gaussian kernel and C = 10.
Problem svm_dual(int n) {
  Problem p = boxed(n, 0, 0, 10);
  Random random;
  Vec u(n);
  Vec w(n);
  const auto label = [](int i) { return i % 2 > 0 ? 1 : -1; };
  for (int i = 0; i < n; ++i) {
    u[i] = random.normal() + 0.8 * label(i);
    w[i] = random.normal();
  }
  const Matrix q(n, n, [&](int j, int i) {
    return label(i) * label(j) * std::exp(-square(u[i] - u[j]) - square(w[i] - w[j]));
  });
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      g[i] = q.dot(i, x) - 1;
      f += x[i] * (g[i] - 1) / 2;
    }
    return f;
  };
  p.multiply = [=](const double*, const double* v, double* hv) {
    for (int i = 0; i < n; ++i) {
      hv[i] = q.dot(i, v);
    }
  };
  return p;
}

/// Huber regression with a fitted scale x_0 >= 1e-10, on data with a tenth of outliers.
Problem huber(int n, double noise) {
  const int m = 5 * n;
  constexpr double knee = 1.35;
  Problem p = boxed(n, 0, -infinity, infinity);
  p.start[0] = 1;
  p.lower[0] = 1e-10;
  Random random;
  const Matrix a(m, n, [&](int, int i) { return i > 0 ? random.normal() : 0; });
  const Vec truth(n, 1);
  Vec y(m);
  for (int j = 0; j < m; ++j) {
    y[j] = a.dot(j, truth.data()) + (j % 10 > 0 ? noise : 20 * noise) * random.normal();
  }
  p.evaluate = [=](const double* x, double* g) {
    std::fill_n(g, n, 0.0);
    double f = 0;
    for (int j = 0; j < m; ++j) {
      const double r = a.dot(j, x) - y[j];
      const double t = std::clamp(r / x[0], -knee, knee);
      f += (x[0] * (1 - t * t) + 2 * t * r) / m;
      g[0] += (1 - t * t) / m;
      a.add_row(j, 2 * t / m, g);
    }
    return f;
  };
  return p;
}

/// Denoising an image in [0, 1], with 0.1 sqrt(d^2 + 1e-6) for each difference d of neighbours.
Problem total_variation(int side) {
  const int n = side * side;
  Random random;
  Vec y(n);
  for (int i = 0; i < n; ++i) {
    y[i] = (i % side > side / 3 && i / side < side / 2 ? 1 : 0) + 0.2 * random.normal();
  }
  const Matrix a(3 * n, n, [=](int j, int i) {
    const int from = j % n;
    const int to = from + (j < 2 * n ? 1 : side);
    if (j < n) {
      return static_cast<int>(i == j);
    }
    return to >= n || (j < 2 * n && to % side == 0) ? 0 : (i == to) - (i == from);
  });
  return fitted(boxed(n, 0.5, 0, 1), a, [=](int j, double z) {
    const double root = std::sqrt(z * z + 1e-6);
    return j < n ? Loss{square(z - y[j]) / 2, z - y[j], 1}
                 : Loss{0.1 * root, 0.1 * z / root, 1e-7 / (root * root * root)};
  });
}

}  // namespace

std::vector<Situation> fitting_situations() {
  return {
      {"nnls-wide-60", [] { return wide_nnls(60); }, 8.42928804293, 8e-6, 32},
      {"nnls-wide-200", [] { return wide_nnls(200); }, 41.6206527613, 4e-5, 48},
      {"lasso-60", [] { return split_lasso(60); }, 0.109236878845, 1e-6, 55},
      {"lasso-300", [] { return split_lasso(300); }, 0.492355409968, 1e-6, 105},
      {"svm-80", [] { return svm_dual(80); }, -236.691426029, 2e-4, 119},
      {"svm-200", [] { return svm_dual(200); }, -799.837910892, 8e-4, 437},
      {"huber-10", [] { return huber(10, 0.1); }, 0.578946008284, 1e-6, 32},
      {"huber-120", [] { return huber(120, 0.1); }, 0.588935060424, 1e-6, 53},
      {"huber-exact-3", [] { return huber(3, 0); }, 1e-10, 1e-6, 88},
      {"tv-100", [] { return total_variation(10); }, 2.48779870955, 2e-6, 166},
      {"tv-576", [] { return total_variation(24); }, 13.4052225333, 1e-5, 215},
  };
}

}  // namespace boxtrust::situations

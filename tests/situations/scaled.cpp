// Variables of very different sizes.
#include "tests/situations/parts.hpp"

namespace boxtrust::situations {
namespace {

/// Mean logistic loss with weights >= 0, and features whose sizes run from 1 to 10^decades.
Problem logistic(int n, double decades) {
  const int m = 4 * n;
  Problem p = boxed(n, 0, 0, infinity);
  Vec unit;
  Vec truth(n);
  Vec label(m);
  for (int i = 0; i < n; ++i) {
    unit.push_back(std::pow(10, -decades * i / (n - 1)));
    truth[i] = i % 3 > 0 ? 2 * unit[i] / std::sqrt(n) : 0;
  }
  Random random;
  const Matrix a(m, n, [&](int, int i) { return random.normal() / unit[i]; });
  for (int j = 0; j < m; ++j) {
    label[j] = a.dot(j, truth.data()) + 1.7 * random.normal() > 0 ? 1 : -1;
  }
  const auto loss = [=](int j, double z) {
    const double t = -label[j] * z;
    const double s = 1 / (1 + std::exp(-t));
    return Loss{(std::max(t, 0.0) + std::log1p(std::exp(-std::abs(t)))) / m, -label[j] * s / m,
                s * (1 - s) / m};
  };
  return fitted(p, a, loss, 0, 1.0 / m);
}

/// Ohms and farads: f = weight ((x_0 / 1000 - 1)^2 + log(x_1 / 1e-7)^2) / 2.
Problem two_scales(double weight) {
  Problem p{{500, 3e-7}, {0, 1e-9}, {infinity, infinity}};
  p.evaluate = [=](const double* x, double* g) {
    const double large = x[0] / 1e3 - 1;
    const double small = std::log(x[1] / 1e-7);
    g[0] = weight * large / 1e3;
    g[1] = weight * small / x[1];
    return weight * (large * large + small * small) / 2;
  };
  return p;
}

/// A diffusivity x_0 in [unit, 5 unit], and n - 1 ordinary parameters in [0, 1]:
/// f = log(x_0 / (3 unit))^2 / 2 + sum (x_i - 0.5)^2 / 2. f* = 0.
Problem diffusivity(int n, double unit) {
  Problem p = boxed(n, 0.9, 0, 1);
  p.start[0] = p.lower[0] = unit;
  p.upper[0] = 5 * unit;
  p.evaluate = [=](const double* x, double* g) {
    const double miss = std::log(x[0] / (3 * unit));
    double f = square(miss) / 2;
    g[0] = miss / x[0];
    for (int i = 1; i < n; ++i) {
      g[i] = x[i] - 0.5;
      f += square(g[i]) / 2;
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    std::copy_n(v, n, hv);
    hv[0] *= (1 - std::log(x[0] / (3 * unit))) / square(x[0]);
  };
  return p;
}

}  // namespace

std::vector<Situation> scaled_situations() {
  return {
      {"logistic-20", [] { return logistic(20, 4); }, 0.362494379847, 4e-7, 14249},
      {"logistic-120", [] { return logistic(120, 3); }, 0.411334752684, 4e-7, 8131},
      {"scales-2", [] { return two_scales(1); }, 0, 7e-7, 0},
      {"scales-faint-2", [] { return two_scales(1e-4); }, 0, 7e-11, 0},
      {"narrow-2", [] { return diffusivity(2, 1e-7); }, 0, 7e-7, 14},
      {"scales-strong-2", [] { return two_scales(1e3); }, 0, 7e-7, not_run},
      {"narrow-30", [] { return diffusivity(30, 1e-9); }, 0, 7e-7, not_run},
      {"narrow-500", [] { return diffusivity(500, 1e-7); }, 0, 7e-7, not_run},
  };
}

}  // namespace boxtrust::situations

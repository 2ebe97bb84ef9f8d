// What the situations are built from.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>

#include "tests/situations/situations.hpp"

namespace boxtrust::situations {

std::vector<Situation> noisy_situations();
std::vector<Situation> singular_situations();
std::vector<Situation> scaled_situations();
std::vector<Situation> fitting_situations();

inline Problem boxed(int n, double start, double lower, double upper) {
  return {Vec(n, start), Vec(n, lower), Vec(n, upper)};
}

inline Problem with_tol(Problem p, double tol) {
  p.tol = tol;
  return p;
}

inline double square(double v) { return v * v; }

/// The same numbers with any standard library.
struct Random {
  std::uint64_t state = 1;
  double uniform() {
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (static_cast<double>(state >> 11) + 0.5) / 0x1p53;
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * M_PI * uniform());
  }
};

/// Rows of (column, value).
struct Matrix {
  std::vector<std::vector<std::pair<int, double>>> rows;

  Matrix(int m, int n, const std::function<double(int, int)>& entry) : rows(m) {
    for (int j = 0; j < m; ++j) {
      for (int i = 0; i < n; ++i) {
        if (const double a = entry(j, i); a != 0) {
          rows[j].emplace_back(i, a);
        }
      }
    }
  }
  int size() const { return static_cast<int>(rows.size()); }
  double dot(int j, const double* x) const {
    double sum = 0;
    for (const auto& [i, a] : rows[j]) {
      sum += a * x[i];
    }
    return sum;
  }
  void add_row(int j, double weight, double* to) const {
    for (const auto& [i, a] : rows[j]) {
      to[i] += weight * a;
    }
  }
};

struct Loss {
  double value;
  double slope;
  double curvature;
};

/// f = sum_j loss(j, (Ax)_j) + sum_i (linear x_i + ridge x_i^2 / 2).
inline Problem fitted(Problem p, const Matrix& a, const std::function<Loss(int, double)>& loss,
                      double linear = 0, double ridge = 0) {
  const auto n = static_cast<int>(p.start.size());
  p.evaluate = [=](const double* x, double* g) {
    double f = 0;
    for (int i = 0; i < n; ++i) {
      f += x[i] * (linear + ridge * x[i] / 2);
      g[i] = linear + ridge * x[i];
    }
    for (int j = 0; j < a.size(); ++j) {
      const Loss term = loss(j, a.dot(j, x));
      f += term.value;
      a.add_row(j, term.slope, g);
    }
    return f;
  };
  p.multiply = [=](const double* x, const double* v, double* hv) {
    for (int i = 0; i < n; ++i) {
      hv[i] = ridge * v[i];
    }
    for (int j = 0; j < a.size(); ++j) {
      a.add_row(j, loss(j, a.dot(j, x)).curvature * a.dot(j, v), hv);
    }
  };
  return p;
}

inline std::function<Loss(int, double)> squares(const Vec& b) {
  return [b](int j, double z) { return Loss{square(z - b[j]) / 2, z - b[j], 1}; };
}

}  // namespace boxtrust::situations

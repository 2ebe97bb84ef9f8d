// Secant information: pairs, dense updates and spectral step lengths.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// s = x+ - x, y = g+ - g, and their inner products; the last is y'y over the variables that moved.
/// Reads 4n, writes 2n.
struct SecantPair {
  enum : std::uint8_t { sy, ss, yy, moved_yy };
  Real* s;
  Real* y;
  const Real* x;
  const Real* next_x;
  const Real* g;
  const Real* next_g;

  BOXTRUST_HD Totals<4, 0> operator()(Position i) const {
    const Real step = next_x[i] - x[i];
    const Real change = next_g[i] - g[i];
    const Real square = change * change;
    s[i] = step;
    y[i] = change;
    return {{step * change, step * step, square, step == 0 ? 0 : square}};
  }
};
BOXTRUST_KERNEL(SecantPair);

/// B = keep B + a u u' + diagonal I, over the n^2 entries of B; keep = 0 does not read B.
struct RankOneUpdate {
  Real* b;
  Index n;
  Real keep;
  Real a;
  const Real* u;
  Real diagonal;

  BOXTRUST_HD void operator()(Position entry) const {
    const Index i = entry % n;
    const Index j = entry / n;
    b[entry] = (keep == 0 ? 0 : keep * b[entry]) + (a == 0 ? 0 : a * (u[i] * u[j])) +
               (i == j ? diagonal : 0);
  }
};
BOXTRUST_KERNEL(RankOneUpdate);

/// d = P(x - g / lambda) - x, and g'd. lambda_i is y_i / s_i if that is positive
/// and finite, else `common`; and `fallback` if that is outside [least, 1 / least].
/// Reads 6n, writes n.
struct SpectralDirection {
  Real* d;
  const Real* x;
  const Real* g;
  Field s;
  Field y;
  Box box;
  Real common;
  Real fallback;
  Real least;

  BOXTRUST_HD Real operator()(Position i) const {
    const Real quotient = y[i] / s[i];
    const Real positive = quotient > 0 ? quotient : common;
    const Real estimate = quotient < infinity ? positive : common;
    const Real not_low = estimate >= least ? estimate : fallback;
    const Real lambda = estimate * least <= 1 ? not_low : fallback;
    const Real step = -box[i].projected_gradient(x[i], g[i] / lambda);
    d[i] = step;
    return g[i] * step;
  }
};
BOXTRUST_KERNEL(SpectralDirection);

}  // namespace boxtrust::detail

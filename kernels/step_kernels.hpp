// The vector work of the Lanczos and difference-of-convex step solvers.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// previous = w - delta v - gamma previous, the next Lanczos vector before scaling, and its square.
/// Reads 3n, writes n.
struct LanczosNext {
  Real* previous;
  const Real* w;
  const Real* v;
  Real delta;
  Real gamma;

  BOXTRUST_HD Real operator()(Position i) const {
    const Real next = w[i] - delta * v[i] - gamma * previous[i];
    previous[i] = next;
    return next * next;
  }
};
BOXTRUST_KERNEL(LanczosNext);

/// One DCA iteration: with hs = H s, y = P(y - (g + hs) / rho) and s = y - x; returns the largest
/// change. Reads 6n, writes 2n.
struct DcaStep {
  Real* y;
  Real* s;
  const Real* x;
  const Real* g;
  const Real* hs;
  Region region;
  Real inverse_rho;

  BOXTRUST_HD Totals<0, 1> operator()(Position i) const {
    const Real next = region[i].project(y[i] - (g[i] + hs[i]) * inverse_rho);
    const Real change = std::fabs(next - y[i]);
    y[i] = next;
    s[i] = next - x[i];
    return {{change}};
  }
};
BOXTRUST_KERNEL(DcaStep);

/// The model's value g's + s'hs / 2, and s's. Reads 3n.
struct ModelValue {
  enum : std::uint8_t { value, squares };
  const Real* s;
  const Real* g;
  const Real* hs;

  BOXTRUST_HD Totals<2, 0> operator()(Position i) const {
    return {{s[i] * (g[i] + hs[i] / 2), s[i] * s[i]}};
  }
};
BOXTRUST_KERNEL(ModelValue);

}  // namespace boxtrust::detail

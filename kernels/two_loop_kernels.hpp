// The two-loop recursion of limited-memory BFGS on a face, with a diagonal D to start from.
//
// A pair (s, y) is stored in single precision, each vector divided by its largest component. The
// face is 1 for a free variable and 0 for a held one. Traffic is in vectors of doubles.
#pragma once

#include "kernels/box.hpp"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// Marks the face, on which a variable is free unless -g points out of the box at it, and sets
/// q = -g there. Reads 4n, writes 1.5n.
struct OpenFace {
  float* face;
  Real* q;
  const Real* x;
  const Real* g;
  Box box;

  BOXTRUST_HD void operator()(Position i) const {
    const Interval bounds = box[i];
    const Real room = g[i] == 0 ? bounds.upper - bounds.lower : bounds.room(x[i], -g[i]);
    const Real is_free = indicator(room != 0);
    face[i] = static_cast<float>(is_free);
    q[i] = -is_free * g[i];
  }
};
BOXTRUST_KERNEL(OpenFace);

/// a u + b v: what two pairs add to q.
struct Combination {
  Real a;
  const float* u;
  Real b;
  const float* v;

  BOXTRUST_HD Real operator[](Position i) const { return a * u[i] + b * v[i]; }
};

/// Two pairs that share a pass.
struct Couple {
  const float* newer_s;
  const float* newer_y;
  const float* older_s;
  const float* older_y;
};

/// q += update on the face. Then, over the face, s'q and s'y of both pairs, and `cross`, which is
/// the older s times the newer y. Reads 4.5n, writes n.
struct FirstLoop {
  enum : std::uint8_t { newer_sq, newer_sy, older_sq, older_sy, cross };
  Real* q;
  const float* face;
  Combination update;
  Couple pairs;

  BOXTRUST_HD Totals<5, 0> operator()(Position i) const {
    const Real next = q[i] + face[i] * update[i];
    const Real newer_s = face[i] * pairs.newer_s[i];
    const Real older_s = face[i] * pairs.older_s[i];
    const Real newer_y = pairs.newer_y[i];
    const Real older_y = pairs.older_y[i];
    q[i] = next;
    return {
        {newer_s * next, newer_s * newer_y, older_s * next, older_s * older_y, older_s * newer_y}};
  }
};
BOXTRUST_KERNEL(FirstLoop);

/// The same, and y'Dy of both pairs over the face. Reads n more.
struct FirstLoopWithSizes {
  enum : std::uint8_t { newer_ydy = FirstLoop::cross + 1, older_ydy };
  FirstLoop loop;
  const Real* diagonal;

  BOXTRUST_HD Totals<7, 0> operator()(Position i) const {
    const Real d = loop.face[i] * diagonal[i];
    const Real newer_y = loop.pairs.newer_y[i];
    const Real older_y = loop.pairs.older_y[i];
    const Totals<5, 0> t = loop(i);
    return {{t[0], t[1], t[2], t[3], t[4], d * newer_y * newer_y, d * older_y * older_y}};
  }
};
BOXTRUST_KERNEL(FirstLoopWithSizes);

/// q += update on the face; then y'q of both pairs. Reads 3.5n, writes n.
struct SecondLoop {
  enum : std::uint8_t { newer_yq, older_yq };
  Real* q;
  const float* face;
  Combination update;
  Couple pairs;

  [[nodiscard]] BOXTRUST_HD Totals<2, 0> scaled_by(Real factor, Position i) const {
    const Real next = factor * (q[i] + face[i] * update[i]);
    q[i] = next;
    return {{pairs.newer_y[i] * next, pairs.older_y[i] * next}};
  }
  BOXTRUST_HD Totals<2, 0> operator()(Position i) const { return scaled_by(1, i); }
};
BOXTRUST_KERNEL(SecondLoop);

/// The same with q = gamma D (q + update), where the update is along the pairs' own y.
/// Reads 3.5n, writes n.
struct ScaleBetweenLoops {
  SecondLoop loop;
  Real gamma;
  const Real* diagonal;

  BOXTRUST_HD Totals<2, 0> operator()(Position i) const {
    return loop.scaled_by(gamma * diagonal[i], i);
  }
};
BOXTRUST_KERNEL(ScaleBetweenLoops);

/// The ends of a step, between which s = next_x - x and y = next_g - g.
struct StepEnds {
  const Real* x;
  const Real* next_x;
  const Real* g;
  const Real* next_g;
};

/// What the line search and the update need of a step. y is taken as 0 off the face, where s is.
/// Reads 5.5n.
struct MeasurePair {
  enum : std::uint8_t { slope, sy, ydy, ss_over_d, s_max, y_max };
  StepEnds ends;
  const float* face;
  const Real* diagonal;

  BOXTRUST_HD Totals<4, 2> operator()(Position i) const {
    const Real s = ends.next_x[i] - ends.x[i];
    const Real change = ends.next_g[i] - ends.g[i];
    const Real y = face[i] * change;
    return {{ends.g[i] * s, s * y, diagonal[i] * y * y, s * s / diagonal[i], std::fabs(s),
             std::fabs(change)}};
  }
};
BOXTRUST_KERNEL(MeasurePair);

/// Stores a pair, and updates D by formula (4.9) of Gilbert and Lemarechal (1989): the diagonal of
/// the BFGS update of r / D, where r = y'Dy / s'y.
///   1 / D_i = r / D_i + y_i^2 / s'y - r (s_i / D_i)^2 / (s's / D).
/// Reads 5.5n, writes 2n.
struct StorePair {
  /// One update may raise D_i this much. Where a step is nearly all in one variable, the formula is
  /// the difference of two nearly equal terms.
  static constexpr Real most_growth = 1e4;

  float* s;
  float* y;
  Real* diagonal;
  StepEnds ends;
  const float* face;
  Real inverse_s_max;
  Real inverse_y_max;
  Real r;
  Real inverse_sy;
  Real inverse_ss_over_d;

  BOXTRUST_HD void operator()(Position i) const {
    const Real step = ends.next_x[i] - ends.x[i];
    const Real change = ends.next_g[i] - ends.g[i];
    s[i] = narrow(step * inverse_s_max);
    y[i] = narrow(change * inverse_y_max);
    const Real inverse = 1 / diagonal[i];
    const Real kept = r * inverse;
    const Real next = kept * (1 - step * step * inverse * inverse_ss_over_d) +
                      face[i] * change * change * inverse_sy;
    diagonal[i] = clamp(1 / larger(kept / most_growth, next), 1e-150, 1e150);
  }
};
BOXTRUST_KERNEL(StorePair);

/// y = P(x + t d), and g'(y - x). Reads 5n, writes n.
struct TryStep {
  enum : std::uint8_t { slope, largest };
  Real* y;
  const Real* x;
  const Real* g;
  Real t;
  const Real* d;
  Box box;

  BOXTRUST_HD Totals<1, 1> operator()(Position i) const {
    const Real next = box[i].move(x[i], t * d[i]);
    y[i] = next;
    return {{g[i] * (next - x[i]), std::fabs(next - x[i])}};
  }
};
BOXTRUST_KERNEL(TryStep);

}  // namespace boxtrust::detail

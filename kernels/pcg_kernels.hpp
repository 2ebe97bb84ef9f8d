// Projected CG with a preconditioner that is not diagonal. It needs all of r before it can give any
// of z, which splits an iteration into more passes. The notation and the traffic are as in
// cg_kernels.hpp; vectors of floats count half.
#pragma once

#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {

/// Where CG leaves a residual for a preconditioner, and finds the answer.
struct FaceVectors {
  Real* free_r = nullptr;   ///< r, with 0 for held variables
  Real* is_free = nullptr;  ///< 1 or 0
  Real* z = nullptr;        ///< M^-1 r; it is ignored for held variables

  /// `room` is the distance to the bound that -r points at.
  BOXTRUST_HD void mark(Position i, Real r, Real room) const {
    free_r[i] = room == 0 ? 0 : r;
    is_free[i] = indicator(room != 0);
  }

  /// Chooses between a direction for a free variable and one for a held variable.
  [[nodiscard]] BOXTRUST_HD static Real choose(Position /*i*/, Real if_free, Real /*if_held*/) {
    return if_free;  // which next_direction makes 0 on a bound
  }
};

/// The same in single precision, for a preconditioner that spreads each residual far.
///
/// A variable that presses hard on a bound which it has not quite reached would then spoil the
/// direction of all the others. So it counts as held if a Jacobi step would take it to the bound,
/// and is sent straight there, as in a two-metric projection method.
struct NarrowFaceVectors {
  float* free_r;  ///< scale r, with 0 for held variables
  float* is_free;
  float* z;
  const float* jacobi;  ///< the Jacobi step is -jacobi scale r
  Real scale;           ///< keeps free_r within the range of a float

  BOXTRUST_HD void mark(Position i, Real r, Real room) const {
    const Real scaled = scale * r;
    const bool is_held = std::fabs(room) <= std::fabs(scaled) * jacobi[i];
    free_r[i] = narrow(is_held ? 0 : scaled);
    is_free[i] = static_cast<float>(indicator(!is_held));
  }

  [[nodiscard]] BOXTRUST_HD Real choose(Position i, Real if_free, Real if_held) const {
    return Real{is_free[i]} == 0 ? if_held : if_free;
  }
};

/// z'q and scale z'r over the free variables. Reads n and three of the face.
template <class Face>
struct PcgMeasure {
  enum : std::uint8_t { zq, zr };
  const Real* q;
  Face face;

  BOXTRUST_HD Totals<2, 0> operator()(Position i) const {
    const Real given = face.z[i];
    const Real z = Real{face.is_free[i]} == 0 ? 0 : given;
    return {{z * q[i], z * face.free_r[i]}};
  }

  /// Whether z is finite and, if it must be, a direction of descent.
  BOXTRUST_HD static bool is_sound(const Real* totals, bool must_descend) {
    return nan_unless_finite(totals[zq] + totals[zr]) == 0 && (totals[zr] > 0 || !must_descend);
  }
};
BOXTRUST_KERNEL(PcgMeasure<FaceVectors>);
BOXTRUST_KERNEL(PcgMeasure<NarrowFaceVectors>);

/// d = kept d - fresh z, clipped, and the line along it but for its curvature. A NaN shows in the
/// slope. Reads 5n and the face, writes n.
template <class Face>
struct PcgDirection {
  enum : std::uint8_t { slope, inverse_limit_max, d_max };
  CgVectors v;
  Face face;
  Region region;
  CgMove move;
  /// If not null, PcgMeasure's totals. A z that is not sound then gives d = 0.
  const Real* measures = nullptr;
  bool must_descend = false;
  /// If positive, that along the old d. Then kept = z'q / curvature, which makes the two conjugate.
  Real curvature = 0;
  Real inverse_reach = 0;
  Real soundness = 1;  ///< or 0

  BOXTRUST_HD void prepare() {
    if (measures != nullptr) {
      soundness = indicator(PcgMeasure<Face>::is_sound(measures, must_descend));
      move.kept = curvature > 0 ? larger(0, measures[PcgMeasure<Face>::zq] / curvature) : move.kept;
    }
    inverse_reach = inverse_of_reach(move.reach);
  }

  BOXTRUST_HD Totals<1, 2, false> operator()(Position i) const {
    const Interval ends = region[i];
    const Real y = v.y[i];
    const Real r = v.r[i];
    const Real wanted = face.choose(i, move.kept * v.d[i] - move.fresh * face.z[i],
                                    ends.room(y, -r) * inverse_reach);
    const Real clipped = next_direction(ends, y, r, wanted, inverse_reach);
    const Real d = soundness == 0 ? 0 : clipped;
    v.d[i] = d;
    return {{r * d, inverse_limit(ends, y, d), std::fabs(d)}};
  }
};
BOXTRUST_KERNEL(PcgDirection<FaceVectors>);
BOXTRUST_KERNEL(PcgDirection<NarrowFaceVectors>);

/// The totals of PcgDirection for a d that is given. Reads 5n.
struct PcgGivenDirection {
  CgVectors v;
  Region region;

  BOXTRUST_HD Totals<1, 2, false> operator()(Position i) const {
    const Real d = v.d[i];
    return {{v.r[i] * d, inverse_limit(region[i], v.y[i], d), std::fabs(d)}};
  }
};
BOXTRUST_KERNEL(PcgGivenDirection);

/// The line along d, from the totals of PcgDirection and of CgCurvature.
BOXTRUST_HD inline CgLine line_from(const Real* direction, const Real* curvature) {
  using Direction = PcgDirection<FaceVectors>;
  return {direction[Direction::slope], curvature[CgCurvature::dq],
          1 / direction[Direction::inverse_limit_max], direction[Direction::d_max]};
}

/// y += alpha d, r += alpha q, and the face and its residual there. Gives the model's projected
/// gradient and the length of the step. Reads 6n, writes 2n and two of the face.
template <class Face>
struct PcgDescend {
  enum : std::uint8_t { residual, step_max };
  CgVectors v;
  Face face;
  Region region;
  /// If not null, the totals of PcgDirection and of CgCurvature, from which alpha is chosen.
  const Real* direction = nullptr;
  const Real* curvature = nullptr;
  CgPolicy policy{};
  Real alpha = 0;

  BOXTRUST_HD void prepare() {
    if (curvature != nullptr) {
      alpha = policy.choose(line_from(direction, curvature)).alpha;
    }
  }

  BOXTRUST_HD Totals<0, 2> operator()(Position i) const {
    const Interval ends = region[i];
    const Real y = ends.move(v.y[i], alpha * v.d[i]);
    const Real r = v.r[i] + alpha * v.q[i];
    const Real step = region.step_length(i, y);
    v.y[i] = y;
    v.r[i] = r;
    face.mark(i, r, ends.room(y, -r));
    return {{std::fabs(ends.projected_gradient(y, r)), step}};
  }
};
BOXTRUST_KERNEL(PcgDescend<FaceVectors>);
BOXTRUST_KERNEL(PcgDescend<NarrowFaceVectors>);

}  // namespace boxtrust::detail

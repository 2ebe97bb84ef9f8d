// One iteration of projected CG: a Hessian product, the passes around it, and one wait.
#pragma once

#include "host/preconditioners/preconditioner.hpp"
#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {

/// What an iteration did, and where it left the model.
struct CgReport {
  CgLine line;
  CgMove move;
  Real residual;  ///< the infinity norm of the model's projected gradient
  Real step_max;  ///< the largest |y_i - x_i|; meaningful with a trust region only
};

inline constexpr CgMove along_gradient{CgMove::Kind::restart, 0, 1, 0, 0};

/// Two passes, for no preconditioner or a diagonal one.
class FusedCg {
 public:
  /// Goes on from the y and r in `vectors`, with the direction that `opening` gives.
  FusedCg(Run& run, Model& model, CgVectors vectors, const Region& region, Field scaling,
          const CgMove& opening);

  CgReport iterate(const CgPolicy& policy);

 private:
  CgReport advance(const CgAdvance& kernel);

  Context& context_;
  Model& model_;
  CgVectors vectors_;
  Region region_;
  Field scaling_;
  Real overlap_ = 0;  ///< see CgAdvance
  CgLine line_{};     ///< along the present direction, but for its curvature
};

/// Four passes, for any preconditioner.
class PreconditionedCg {
 public:
  /// Goes on from the y and r in `vectors`, with the direction that `opening` gives.
  PreconditionedCg(Run& run, Model& model, CgVectors vectors, const Region& region,
                   FacePreconditioner& preconditioner, const CgMove& opening);

  CgReport iterate(const CgPolicy& policy);

 private:
  Context& context_;
  Model& model_;
  CgVectors vectors_;
  FaceVectors face_;
  Region region_;
  FacePreconditioner& preconditioner_;
};

}  // namespace boxtrust::detail

// The formulas in which the trust-region methods differ: for the radius, and for how accurately a
// model is solved. parameters.cpp says which method uses which.
#pragma once

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

/// What a radius rule knows of an iteration whose step was within the trust region.
struct StepOutcome {
  Real radius;
  Real norm;   ///< of the step
  Real ratio;  ///< rho, of the actual to the predicted decrease
  Real eta_1;  ///< the least ratio of a successful step
};

/// Returns the next radius.
using RadiusRule = Real (*)(const StepOutcome& step);

/// Section 5.3 of Sainvitu (2007), which Fatemi and Mahdavi-Amiri follow.
Real thesis_radius(const StepOutcome& step);
/// The same, but it grows after a fair step, and shrinks at once to below a short one that failed.
Real tuned_radius(const StepOutcome& step);
/// Le Thi et al. (2013): it doubles up to a cap, stays, or halves.
Real dc_radius(const StepOutcome& step);
/// The same, but steps that reach the cap lift it.
Real tuned_dc_radius(const StepOutcome& step);

/// What a tolerance rule knows of the current point.
struct ModelQuality {
  Real criticality;   ///< the norm of the projected gradient
  bool is_euclidean;  ///< that norm; else it is the infinity norm
  Real model_error;   ///< |1 - rho| of the last step, at most 1
  Real target;        ///< of the whole solve
};

/// Returns the norm of the model's projected gradient at which the step solver may stop.
using ToleranceRule = Real (*)(const ModelQuality& model);

/// The criticality to the power 3/2, near a solution.
Real superlinear_tolerance(const ModelQuality& model);
/// Its square.
Real quadratic_tolerance(const ModelQuality& model);
/// A model is worth solving about as accurately as it last predicted f, and a quadratic once.
Real adaptive_tolerance(const ModelQuality& model);

}  // namespace boxtrust::detail

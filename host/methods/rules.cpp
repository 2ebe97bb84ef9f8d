#include "host/methods/rules.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/box.hpp"

namespace boxtrust::detail {
namespace {

// The factors of the thesis: a failed step leaves a radius from gamma_1 to gamma_2 times the old
// one, and a very successful step one of up to gamma_3 times.
constexpr Real gamma_1 = 0.0625;
constexpr Real gamma_2 = 0.25;
constexpr Real gamma_3 = 2;

/// `eta_2` is the least ratio of a very successful step.
Real follow_step(const StepOutcome& step, Real eta_2, bool may_shrink_freely) {
  const Real length = std::min(step.norm, step.radius);
  if (step.ratio >= eta_2) {
    return std::max(step.radius, gamma_3 * length);
  }
  if (step.ratio >= step.eta_1) {
    return step.radius;
  }
  const Real shrunk = gamma_2 * length;
  return may_shrink_freely && shrunk != 0 ? shrunk : std::max(shrunk, gamma_1 * step.radius);
}

/// The cap of Le Thi et al.
constexpr Real largest_dc_radius = 1000;

Real double_or_halve(const StepOutcome& step, Real largest) {
  constexpr Real doubling_ratio = 0.75;
  constexpr Real halving_ratio = 0.25;
  if (step.ratio > doubling_ratio) {
    return std::min(2 * step.radius, largest);
  }
  return step.ratio >= halving_ratio ? step.radius : step.radius / 2;
}

/// Far from a solution, a step solver still cuts the criticality to this fraction.
constexpr Real largest_forcing = 0.1;
/// The thesis asks more of its Lanczos solver.
constexpr Real largest_euclidean_forcing = 0.01;

Real published_tolerance(const ModelQuality& model, Real forcing) {
  return std::min(model.is_euclidean ? largest_euclidean_forcing : largest_forcing, forcing) *
         model.criticality;
}

}  // namespace

Real thesis_radius(const StepOutcome& step) {
  return follow_step(step, /*eta_2=*/0.9, /*may_shrink_freely=*/false);
}

Real tuned_radius(const StepOutcome& step) {
  return follow_step(step, /*eta_2=*/0.75, /*may_shrink_freely=*/true);
}

Real dc_radius(const StepOutcome& step) { return double_or_halve(step, largest_dc_radius); }

Real tuned_dc_radius(const StepOutcome& step) {
  return double_or_halve(step, std::max(largest_dc_radius, 2 * step.norm));
}

Real superlinear_tolerance(const ModelQuality& model) {
  return published_tolerance(model, std::sqrt(model.criticality));
}

Real quadratic_tolerance(const ModelQuality& model) {
  return published_tolerance(model, std::max(model.criticality, std::sqrt(epsilon)));
}

Real adaptive_tolerance(const ModelQuality& model) {
  // The last step aims a little below the target, because the model's gradient is not quite f's.
  constexpr Real share_of_target = 0.8;
  return std::max({std::min(largest_forcing, model.model_error) * model.criticality,
                   share_of_target * model.target, epsilon * model.criticality});
}

}  // namespace boxtrust::detail

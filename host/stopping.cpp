#include "host/stopping.hpp"

#include <array>
#include <cstdio>

#include "host/second_look.hpp"

namespace boxtrust::detail {
namespace {

constexpr Real default_tolerance = 1e-6;

/// Constraints must hold to this share of the target.
constexpr Real violation_share = 0.01;

/// Tiny gains could go on for ever. So a solve has also stalled when the later half of its
/// evaluations, and at least so many, have lowered neither f by this share nor the criticality by
/// half.
constexpr Index least_creeping_evaluations = 50000;
constexpr Real notable_gain = 1e-6;

bool meets(const Point& point, Real tolerance, Real allowed_violation) {
  return point.criticality <= tolerance && point.complementarity <= tolerance &&
         point.violation <= allowed_violation;
}

/// The next of 1, 2, 5, 10... above a positive value.
Real round_up(Real value) {
  const Real decade = std::pow(10.0, std::floor(std::log10(value)));
  for (const Real digit : {2, 5}) {
    if (value < digit * decade) {
      return digit * decade;
    }
  }
  return 10 * decade;
}

std::string brief(Real value) {
  std::array<char, 32> text{};
  return {text.data(),
          static_cast<std::size_t>(std::snprintf(text.data(), text.size(), "%.3g", value))};
}

}  // namespace

void Stopping::start() {
  const Point& start = run_.current;
  run_.initial_f = least_f_ = start.f;
  // A violation stands in for the gradient only where that gives no scale.
  initial_criticality_ = options_.rel_tol && start.criticality > 0
                             ? start.criticality
                             : std::max(start.criticality, std::min(1.0, start.violation));
  least_criticality_ = start.criticality;
  least_violation_ = start.violation;
}

void Stopping::set_target() {
  const Real rel_tol = options_.rel_tol.value_or(options_.tol ? 0 : default_tolerance);
  const Real capped =
      std::max(options_.tol.value_or(0), rel_tol * std::min(1.0, initial_criticality_));
  run_.target = options_.rel_tol ? std::max(capped, rel_tol * initial_criticality_) : capped;
  run_.allowed_violation = violation_share * capped;  // a far start does not excuse a violation
}

void Stopping::record() {
  ++iterations_;
  const Point& point = run_.current;
  const auto lowers = [&](Real value, Real& least, Real margin) {
    if (value < least - margin) {
      least = value;
      last_improvement_ = iterations_;
    }
  };
  lowers(point.f, least_f_, 16 * epsilon * std::abs(least_f_));
  lowers(point.criticality, least_criticality_, 0.01 * least_criticality_);
  lowers(point.violation, least_violation_, 0.01 * least_violation_);
  if (least_f_ < milestone_.f - notable_gain * std::abs(least_f_) ||
      least_criticality_ < milestone_.criticality / 2) {
    milestone_ = {least_f_, least_criticality_, iterations_, run_.counts.function_evaluations};
  }
}

bool Stopping::is_creeping(Index patience) const {
  return iterations_ - milestone_.iterations >= patience &&
         run_.counts.function_evaluations - milestone_.evaluations >=
             std::max(least_creeping_evaluations, milestone_.evaluations);
}

/// The gain must be small against the target, and against all that f has fallen if that is little.
bool Stopping::hides_nothing(const Point& point, Real tolerance) const {
  return doubts_about(run_, point, tolerance).hidden_gain <=
         std::max(tolerance * std::min(1.0, run_.initial_f - point.f), run_.noise.in_f(point.f));
}

bool Stopping::is_beyond_doubt(bool is_wary) const {
  const Point& point = run_.current;
  try {
    return meets(point, run_.target, run_.allowed_violation) &&
           (!is_wary || (hides_nothing(point, run_.target) &&
                         !doubts_about(run_, point, run_.target).has_loose_variables));
  } catch (const Interruption&) {
    return false;
  }
}

std::optional<Status> Stopping::check(Index patience, bool is_wary) const {
  const Point& point = run_.current;
  if (meets(point, run_.target, run_.allowed_violation) &&
      (!is_wary || hides_nothing(point, run_.target))) {
    return Status::converged;
  }
  const Real scale = std::max(1.0, std::abs(run_.initial_f));
  const bool has_escaped = point.x_max >= infinite_bound && point.f < run_.initial_f - scale;
  if ((has_escaped || point.f < -1e100 * scale) && point.violation <= run_.allowed_violation) {
    return Status::unbounded;
  }
  if (options_.max_iterations && iterations_ >= *options_.max_iterations) {
    return Status::iteration_limit;
  }
  if (iterations_ - last_improvement_ >= patience || (is_wary && is_creeping(patience))) {
    return Status::stalled;
  }
  return std::nullopt;
}

const Point* Stopping::settle() const {
  const bool is_default = !options_.tol && !options_.rel_tol;
  const Real tolerance = is_default ? default_tolerance : run_.target;
  const Real violation = is_default ? violation_share * default_tolerance : run_.allowed_violation;
  for (const Point* point : {&run_.best(), &std::as_const(run_.current)}) {
    // With constraints, g is not the gradient of f, and cannot be tested against it.
    if (meets(*point, tolerance, violation) &&
        (!point->multipliers.empty() || is_limited_by_rounding(run_, *point))) {
      return point;
    }
  }
  return nullptr;
}

bool Stopping::is_at_noise(const Point& point) const {
  constexpr Real near_noise = 100;
  return point.criticality > run_.target && point.criticality <= near_noise * run_.noise.in_g();
}

std::string Stopping::explain_stall(const Point& point) const {
  // So much progress would be unlikely with a wrong gradient.
  constexpr Real telling_fall = 1e-3;
  const Real reached = point.criticality;
  const std::string advice = ": tol = " + brief(round_up(reached)) + " would be met";
  if (is_at_noise(point)) {
    return ". That target is below the noise in the gradient, which is about " +
           brief(run_.noise.in_g()) + advice;
  }
  if (reached > run_.target && reached <= telling_fall * initial_criticality_) {
    return ". Rounding or noise in f and g may not allow that target" + advice;
  }
  return ". Rounding may not allow that target, or the gradient may be wrong";
}

std::string Stopping::explain(Status status, const Point& point) const {
  const std::string norm = "the projected gradient is " + brief(point.criticality);
  const std::string shortfall = "; " + norm + " and the target " + brief(run_.target);
  switch (status) {
    case Status::converged:
      return "first-order stationary: " + norm +
             (meets(point, run_.target, run_.allowed_violation)
                  ? ", within " + brief(run_.target)
                  : ", within 1e-06, and rounding allows no better");
    case Status::iteration_limit: return "reached the limit on iterations" + shortfall;
    case Status::evaluation_limit: return "reached the limit on evaluations" + shortfall;
    case Status::time_limit: return "reached the time limit" + shortfall;
    case Status::cancelled: return "cancelled" + shortfall;
    case Status::stalled: return "no step makes progress" + shortfall + explain_stall(point);
    case Status::unbounded:
      return "f appears to be unbounded below: it has fallen to " + brief(point.f);
    case Status::infeasible:
      return "found no point near x that satisfies the constraints; the violation is " +
             brief(point.violation);
    case Status::evaluation_failed: break;
  }
  if (point.is_finite()) {
    return std::string("a derivative is not finite at x") +
           (run_.context.ranks() > 1 ? ", or a callback failed on another rank" : "") + shortfall;
  }
  const char* culprit = std::isfinite(point.violation) ? "a gradient" : "a constraint";
  return std::string(std::isfinite(point.f) ? culprit : "f") +
         " is not finite at the starting point";
}

void Stopping::archive(Archive& archive) {
  archive.scalar("iterations", iterations_);
  archive.scalar("initial_f", run_.initial_f);
  archive.scalar("initial_criticality", initial_criticality_);
  archive.scalar("least_f", least_f_);
  archive.scalar("least_criticality", least_criticality_);
  archive.scalar("least_violation", least_violation_);
  archive.scalar("last_improvement", last_improvement_);
  if (archive.has("milestone_f")) {
    archive.scalar("milestone_f", milestone_.f);
    archive.scalar("milestone_criticality", milestone_.criticality);
    archive.scalar("milestone_iterations", milestone_.iterations);
    archive.scalar("milestone_evaluations", milestone_.evaluations);
  }
}

}  // namespace boxtrust::detail

#include "host/stopping.hpp"

#include <array>
#include <cstdio>

namespace boxtrust::detail {
namespace {

constexpr Real default_tolerance = 1e-6;

bool meets(const Point& point, Real tolerance) {
  return point.criticality <= tolerance && point.complementarity <= tolerance &&
         point.violation <= Run::allowed_violation(tolerance);
}

std::string brief(Real value) {
  std::array<char, 32> text{};
  return {text.data(),
          static_cast<std::size_t>(std::snprintf(text.data(), text.size(), "%.3g", value))};
}

}  // namespace

void Stopping::start() {
  const Point& start = run_.current;
  initial_f_ = least_f_ = start.f;
  initial_criticality_ = std::max(start.criticality, start.violation);
  least_criticality_ = start.criticality;
  least_violation_ = start.violation;
}

void Stopping::set_target() {
  run_.target =
      options_.tol || options_.rel_tol
          ? std::max(options_.tol.value_or(0), options_.rel_tol.value_or(0) * initial_criticality_)
          : default_tolerance * std::min(1.0, initial_criticality_);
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
}

std::optional<Status> Stopping::check(Index patience) const {
  const Point& point = run_.current;
  if (meets(point, run_.target)) {
    return Status::converged;
  }
  const Real scale = std::max(1.0, std::abs(initial_f_));
  const bool has_escaped = point.x_max >= infinite_bound && point.f < initial_f_ - scale;
  if ((has_escaped || point.f < -1e100 * scale) &&
      point.violation <= Run::allowed_violation(run_.target)) {
    return Status::unbounded;
  }
  if (options_.max_iterations && iterations_ >= *options_.max_iterations) {
    return Status::iteration_limit;
  }
  if (iterations_ - last_improvement_ >= patience) {
    return Status::stalled;
  }
  return std::nullopt;
}

const Point* Stopping::settle() const {
  if (options_.tol || options_.rel_tol) {
    return nullptr;
  }
  if (meets(run_.best(), default_tolerance)) {
    return &run_.best();
  }
  return meets(run_.current, default_tolerance) ? &run_.current : nullptr;
}

std::string Stopping::explain(Status status, const Point& point) const {
  const std::string norm = "the projected gradient is " + brief(point.criticality);
  const std::string shortfall = "; " + norm + " and the target " + brief(run_.target);
  switch (status) {
    case Status::converged:
      return "first-order stationary: " + norm +
             (meets(point, run_.target) ? ", within " + brief(run_.target)
                                        : ", within 1e-06, and rounding allows no better");
    case Status::iteration_limit: return "reached the limit on iterations" + shortfall;
    case Status::evaluation_limit: return "reached the limit on evaluations" + shortfall;
    case Status::time_limit: return "reached the time limit" + shortfall;
    case Status::cancelled: return "cancelled" + shortfall;
    case Status::stalled:
      return "no step makes progress" + shortfall +
             ". Rounding may not allow that target, or the gradient may be wrong";
    case Status::unbounded:
      return "f appears to be unbounded below: it has fallen to " + brief(point.f);
    case Status::infeasible:
      return "found no point near x that satisfies the constraints; the violation is " +
             brief(point.violation);
    case Status::evaluation_failed: break;
  }
  if (point.is_finite()) {
    return "a derivative is not finite at x, or a callback failed on another rank" + shortfall;
  }
  const char* culprit = std::isfinite(point.violation) ? "a gradient" : "a constraint";
  return std::string(std::isfinite(point.f) ? culprit : "f") +
         " is not finite at the starting point";
}

void Stopping::archive(Archive& archive) {
  archive.scalar("iterations", iterations_);
  archive.scalar("initial_f", initial_f_);
  archive.scalar("initial_criticality", initial_criticality_);
  archive.scalar("least_f", least_f_);
  archive.scalar("least_criticality", least_criticality_);
  archive.scalar("least_violation", least_violation_);
  archive.scalar("last_improvement", last_improvement_);
}

}  // namespace boxtrust::detail

// The rules by which trust-region methods accept a trial point.
#pragma once

#include <memory>

#include "host/plan.hpp"

namespace boxtrust::detail {

/// What is known about run.trial, whose f and g are finite.
struct Verdict {
  bool decreases;     ///< the ratio of actual to predicted decrease is at least eta_1
  bool is_within;     ///< the step is no longer than the radius
  bool is_nonconvex;  ///< the step solver met negative curvature
  Real noise;         ///< a rise in f that rounding alone could explain
};

class AcceptanceRule {
 public:
  virtual ~AcceptanceRule() = default;

  virtual void start() {}
  virtual bool accepts(const Verdict& verdict) = 0;
  /// Whether a step beyond the trust region could be accepted.
  [[nodiscard]] virtual bool allows_long_steps() const = 0;
  [[nodiscard]] virtual Index filter_size() const { return 0; }
  virtual void archive(Archive& /*archive*/) {}
};

/// Step 2 of Algorithm 4.1 of Fatemi and Mahdavi-Amiri (2013).
std::unique_ptr<AcceptanceRule> make_gpftra_rule(Run& run, const Plan& plan);
/// Steps 2 and 3 of Algorithms 4.1 and 7.1 of Sainvitu (2007).
std::unique_ptr<AcceptanceRule> make_thesis_rule(Run& run, const Plan& plan);
/// Sufficient decrease alone.
std::unique_ptr<AcceptanceRule> make_monotone_rule(const Plan& plan);

}  // namespace boxtrust::detail

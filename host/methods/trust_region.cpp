#include "host/methods/trust_region.hpp"

#include "kernels/point_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// A step whose trial point has been evaluated.
struct Attempt {
  Step step;
  bool is_restricted = false;
  Real norm = 0;
  Real ratio = -infinity;
  Real noise = 0;
};

class TrustRegion final : public Algorithm {
 public:
  TrustRegion(Run& run, std::unique_ptr<Model> model, std::unique_ptr<Subproblem> subproblem,
              std::unique_ptr<AcceptanceRule> rule)
      : run_(run),
        options_(run.options),
        model_(std::move(model)),
        subproblem_(std::move(subproblem)),
        rule_(std::move(rule)),
        radius_(options_.initial_radius) {}

  void start() override {
    model_->start();
    subproblem_->start();
    rule_->start();
  }

  void attach() override { model_->move_to(run_.current); }

  std::optional<Status> iterate(Progress& progress) override {
    // Step 1: a trial step, and the ratio of actual to predicted decrease.
    Attempt attempt = compute_step();
    if (attempt.step.has_failed || !std::isfinite(attempt.norm)) {
      return Status::evaluation_failed;
    }
    if (attempt.norm == 0 && attempt.is_restricted) {
      return Status::stalled;
    }
    run_.evaluate(run_.trial);
    const bool is_usable = run_.trial.is_finite() && attempt.step.decrease > 0 && attempt.norm > 0;
    if (is_usable) {
      compute_ratio(attempt);
    }

    // Step 2: acceptance. A long step that the model predicted well widens the region first.
    if (!options_.paper && attempt.ratio >= 0.25 && !attempt.is_restricted) {
      radius_ = std::max(radius_, attempt.norm);
    }
    const bool is_within = attempt.is_restricted || attempt.norm <= radius_;
    const bool is_accepted =
        is_usable && rule_->accepts({attempt.ratio >= eta_1(), is_within, attempt.step.is_nonconvex,
                                     attempt.noise});
    subproblem_->commit();
    if (run_.trial.is_finite()) {
      model_->learn(run_.current, run_.trial, is_accepted);
    }
    if (is_accepted) {
      run_.accept_trial();
      model_->move_to(run_.current);
    }
    // While the radius holds the step back and the model is only fair, a long step would fail.
    const bool is_held_back =
        attempt.is_restricted && attempt.norm > radius_ / 2 && attempt.ratio < 0.9;
    restricts_ = !is_accepted || (is_held_back && !options_.paper);
    has_restricted_ = has_restricted_ || attempt.is_restricted;
    model_error_ = std::min(1.0, std::abs(1 - attempt.ratio));

    // Step 3: the radius.
    if (is_within) {
      radius_ = next_radius(attempt);
    }

    progress.radius = radius_;
    progress.step_norm = attempt.norm;
    progress.ratio = attempt.ratio;
    progress.accepted = is_accepted;
    progress.filter_size = rule_->filter_size();
    return std::nullopt;
  }

  void archive(Archive& archive) override {
    archive.scalar("radius", radius_);
    archive.scalar("restricts", restricts_);
    archive.scalar("has_restricted", has_restricted_);
    archive.scalar("model_error", model_error_);
    rule_->archive(archive);
    model_->archive(archive);
    subproblem_->archive(archive);
  }

  /// The thesis's filter, and any without a ceiling on f, may wander uphill for long.
  [[nodiscard]] Index patience() const override {
    const bool may_wander = options_.paper || options_.method == Method::ftra ||
                            options_.method == Method::filtrunc || !options_.filter.use_f_sup;
    return may_wander ? 2000 : Algorithm::patience();
  }

 private:
  [[nodiscard]] Real eta_1() const { return options_.method == Method::trdc ? 1e-3 : 0.01; }

  /// Tries a step that ignores the trust region, unless RESTRICT is set or the model is not convex.
  Attempt compute_step() {
    const Phase phase(run_.context.stream(), "step");
    if (restricts_ || !rule_->allows_long_steps()) {
      return solve_within(radius_);
    }
    Attempt attempt = solve_within(infinity);
    const Real longest = (has_restricted_ ? 1000 : 1e20) * radius_;  // section 5.3 of the thesis
    if (!attempt.step.is_nonconvex && !(attempt.norm <= longest)) {
      attempt = solve_within(longest);
      attempt.is_restricted = false;
    }
    if (attempt.step.is_nonconvex) {
      attempt = solve_within(radius_);
      attempt.step.is_nonconvex = true;
    }
    return attempt;
  }

  Attempt solve_within(Real radius) {
    Attempt attempt{subproblem_->solve({radius, inner_tolerance(), model_error_ < 1e-3}),
                    radius < infinity};
    if (!attempt.step.has_failed && (attempt.is_restricted || !attempt.step.is_nonconvex)) {
      const Point& from = run_.current;
      const auto totals = run_.context.reduce(MeasureStep{from.x, run_.trial.x, from.g, from.g});
      attempt.norm = totals[MeasureStep::largest] > 0
                         ? attempt.step.norm.value_or(totals[MeasureStep::largest])
                         : totals[MeasureStep::largest];
    }
    return attempt;
  }

  /// The norm of the model's projected gradient at which the step solver may stop.
  [[nodiscard]] Real inner_tolerance() const {
    const bool is_euclidean = options_.step == StepSolver::gltr;
    const Real norm = is_euclidean ? run_.current.criticality_2 : run_.current.criticality;
    if (options_.paper) {
      const Real forcing =
          options_.method == Method::gpftra ? std::sqrt(norm) : std::max(norm, std::sqrt(epsilon));
      return std::min(is_euclidean ? 0.01 : 0.1, forcing) * norm;
    }
    // A model is worth solving about as accurately as it last predicted f, and a quadratic once.
    return std::max({std::min(0.1, model_error_) * norm, 0.8 * run_.target, epsilon * norm});
  }

  void compute_ratio(Attempt& attempt) const {
    const Point& from = run_.current;
    const Point& to = run_.trial;
    Real decrease = from.f - to.f;
    const Real change = std::max(std::abs(decrease), attempt.step.decrease);
    const Real noise = noise_level(from.f);
    // Where f cannot resolve the change, the trapezoid rule on the gradients can. Cancellation can
    // make f far noisier than its size suggests, so the rule is also believed, for somewhat larger
    // changes, when it bears out the model.
    if (!options_.paper && change <= 1e4 * noise) {
      const Real from_gradients =
          -run_.context.reduce(MeasureStep{from.x, to.x, from.g, to.g})[MeasureStep::slopes] / 2;
      if (change <= noise ||
          std::abs(from_gradients - attempt.step.decrease) <= attempt.step.decrease / 2) {
        decrease = from_gradients;
        attempt.noise = std::max(noise, 2 * change);
      }
    }
    attempt.ratio = decrease / attempt.step.decrease;
  }

  [[nodiscard]] Real next_radius(const Attempt& attempt) const {
    if (options_.method == Method::trdc) {
      if (attempt.ratio > 0.75) {
        return std::min(2 * radius_, std::max(1000.0, options_.paper ? 0 : 2 * attempt.norm));
      }
      return attempt.ratio >= 0.25 ? radius_ : radius_ / 2;
    }
    const Real eta_2 = options_.paper ? 0.9 : 0.75;
    constexpr Real gamma_1 = 0.0625;
    constexpr Real gamma_2 = 0.25;
    constexpr Real gamma_3 = 2;
    if (attempt.ratio >= eta_2) {
      return std::max(radius_, gamma_3 * std::min(attempt.norm, radius_));
    }
    if (attempt.ratio >= eta_1()) {
      return radius_;
    }
    const Real shrunk = gamma_2 * std::min(attempt.norm, radius_);
    return options_.paper || shrunk == 0 ? std::max(shrunk, gamma_1 * radius_) : shrunk;
  }

  Run& run_;
  const Options& options_;
  std::unique_ptr<Model> model_;
  std::unique_ptr<Subproblem> subproblem_;
  std::unique_ptr<AcceptanceRule> rule_;
  Real radius_;
  bool restricts_ = false;  ///< the papers' RESTRICT
  bool has_restricted_ = false;
  Real model_error_ = 1;  ///< |1 - ratio| of the last step, at most 1
};

}  // namespace

std::unique_ptr<Algorithm> make_trust_region(Run& run, std::unique_ptr<Model> model,
                                             std::unique_ptr<Subproblem> subproblem,
                                             std::unique_ptr<AcceptanceRule> rule) {
  return std::make_unique<TrustRegion>(run, std::move(model), std::move(subproblem),
                                       std::move(rule));
}

}  // namespace boxtrust::detail

// Projected CG: conjugate gradients that keep their direction while variables reach and leave
// their bounds. This file decides when to stop; cg_kernels.hpp has the iteration. The model falls
// at every step, and the first is a projected search along -g.
#include "host/preconditioners/chooser.hpp"
#include "host/steps/cg_iteration.hpp"
#include "host/steps/subproblem.hpp"

namespace boxtrust::detail {
namespace {

/// A step's budget of products starts here and doubles whenever it runs out, so that little is
/// spent on a model that f has not confirmed, and an interrupted solve loses at most half its work.
constexpr Index first_budget = 100;

/// With rounding, CG on an ill-conditioned model can need several times n products.
Index largest_budget(Index n) { return 1000 + 10 * n; }

/// Stopping on the residual after a few steps makes ill-conditioned problems zigzag. Until this
/// many, CG stops only for a residual that is negligible against the gradient or the target.
constexpr Index usual_least_steps = 20;
constexpr Real negligible_of_gradient = 1e-6;
constexpr Real negligible_of_target = 0.01;

/// Products in a row that may bring no step. Backtracking by 4 each time, they span 36 decades.
constexpr Index most_idle_products = 60;

/// A step of this share of the radius is on the edge of the trust region, but for rounding.
constexpr Real edge_share = 0.999;
/// There the model is not to be trusted much further, so CG stops once an iteration gains less than
/// this share of the average. Elsewhere it goes on while it gains anything.
constexpr Real least_gain_on_edge = 0.5;
constexpr Real least_gain_inside = epsilon * epsilon;

/// What one step hands on to the next.
struct Handover {
  Index budget = first_budget;
  /// The budget ran out, and the direction was kept, clipped for this reach.
  bool is_unfinished = false;
  Real reach = 0;
};

/// A run of CG in progress.
struct Descent {
  const StepRequest& request;
  Region region;
  CgMove opening;  ///< gives the first direction
  CgPolicy policy;
  Step step{};
  Index steps = 0;
  Index products = 0;
};

class ProjectedCg final : public Subproblem {
 public:
  ProjectedCg(Run& run, const Plan& plan, Model& model)
      : run_(run),
        model_(model),
        // A secant model is too rough to repay more steps than its tolerance asks for.
        least_steps_(
            plan.has_secant_model() ? 1 : std::min(2 * run.context.total_n(), usual_least_steps)),
        vectors_{nullptr, run.context.vector(), run.context.vector(), run.context.vector()},
        carried_(run.context.vector()),
        chooser_(run, plan, model) {}

  Step solve(const StepRequest& request) override {
    Descent descent = begin(request);
    const Field unscaled = run_.context.ones();
    if (const std::optional<Index> trial = chooser_.trial_products()) {
      FusedCg plain = fused(descent, unscaled);
      if (descend(plain, descent, *trial)) {
        return descent.step;
      }
      chooser_.end_trial();
      if (chooser_.prepare() == nullptr) {
        return finish(plain, descent);
      }
      descent.opening = along_gradient;
      descent.policy.is_first = true;
      descent.policy.is_bent = false;
    }

    FacePreconditioner* const preconditioner = chooser_.prepare();
    if (preconditioner == nullptr) {
      return finish(fused(descent, unscaled), descent);
    }
    if (const Real* const scaling = preconditioner->inverse_diagonal()) {
      return finish(fused(descent, Field::vector(scaling)), descent);
    }
    return finish(
        PreconditionedCg(run_, model_, vectors_, descent.region, *preconditioner, descent.opening),
        descent);
  }

  void commit() override {
    if (now_.is_unfinished) {
      std::swap(carried_, vectors_.d);
      now_.budget = std::min(2 * now_.budget, largest_budget(run_.context.total_n()));
    }
    kept_ = now_;
    chooser_.commit();
  }

  void archive(Archive& archive) override {
    chooser_.archive(archive);
    archive.scalar("cg_allowance", kept_.budget);
    archive.scalar("cg_is_unfinished", kept_.is_unfinished);
    archive.scalar("cg_reach", kept_.reach);
    if (kept_.is_unfinished) {
      archive.array("cg_direction", {carried_, run_.context.n()});
    }
    if (archive.is_loading()) {
      now_ = kept_;
    }
  }

 private:
  /// Where f behaves as the model said, this step carries on the CG run of the last one.
  Descent begin(const StepRequest& request) {
    const bool carries_on = kept_.is_unfinished && request.is_trusted;
    vectors_.y = run_.trial.x;
    run_.context.apply(CgStart{vectors_, run_.current.x, run_.current.g,
                               carries_on ? Field::vector(carried_) : run_.context.zeros()});
    const CgMove opening =
        carries_on ? CgMove{CgMove::Kind::bend, 0, 0, 1, kept_.reach} : along_gradient;
    return {request,
            run_.region(request.radius),
            opening,
            {.radius = request.radius,
             .reach = opening.reach,
             .is_bent = false,
             .is_first = !carries_on}};
  }

  FusedCg fused(const Descent& descent, Field scaling) {
    return {run_, model_, vectors_, descent.region, scaling, descent.opening};
  }

  template <class Iteration>
  Step finish(Iteration iteration, Descent& descent) {
    descend(iteration, descent, now_.budget);
    return descent.step;
  }

  /// Returns false if it runs out of products.
  template <class Iteration>
  bool descend(Iteration& iteration, Descent& descent, Index most_products) {
    using Kind = CgMove::Kind;
    CgPolicy& policy = descent.policy;
    Step& step = descent.step;
    now_.is_unfinished = false;
    for (Index idle_products = 0; idle_products < most_idle_products;) {
      const CgReport report = iteration.iterate(policy);
      const CgLine& line = report.line;
      const CgMove& move = report.move;
      ++descent.products;
      step.is_nonconvex = step.is_nonconvex || (line.curvature <= 0 && line.length > 0);
      step.has_failed = !std::isfinite(line.curvature) && descent.products == 1;
      if (move.kind == Kind::stop || line.length == 0) {
        break;
      }
      policy.is_bent = move.kind != Kind::step && move.reach > 0;
      policy.reach = now_.reach = move.reach;
      if (move.kind != Kind::step) {
        ++idle_products;
        continue;
      }

      const Real gain = -move.alpha * (line.slope + move.alpha * line.curvature / 2);
      step.decrease += gain;
      policy.is_first = false;
      idle_products = 0;
      ++descent.steps;
      if (is_solved(descent, report) || is_slowing(descent, report, gain)) {
        break;
      }
      now_.is_unfinished = descent.products >= most_products;
      if (now_.is_unfinished) {
        return false;
      }
    }
    return true;
  }

  [[nodiscard]] bool is_solved(const Descent& descent, const CgReport& report) const {
    const Real negligible = std::max(negligible_of_gradient * run_.current.criticality,
                                     negligible_of_target * run_.target);
    return report.residual <= descent.request.tolerance &&
           (descent.steps >= least_steps_ || report.residual <= negligible);
  }

  static bool is_slowing(const Descent& descent, const CgReport& report, Real gain) {
    const bool is_on_edge = report.step_max >= edge_share * descent.request.radius;
    return static_cast<Real>(descent.steps) * gain <
           (is_on_edge ? least_gain_on_edge : least_gain_inside) * descent.step.decrease;
  }

  Run& run_;
  Model& model_;
  Index least_steps_;
  CgVectors vectors_;
  Real* carried_;
  PreconditionerChooser chooser_;
  Handover kept_;
  Handover now_;  ///< of the iteration in progress
};

}  // namespace

std::unique_ptr<Subproblem> make_projected_cg(Run& run, const Plan& plan, Model& model) {
  return std::make_unique<ProjectedCg>(run, plan, model);
}

}  // namespace boxtrust::detail

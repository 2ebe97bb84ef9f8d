// Projected CG: conjugate gradients that keep their direction while variables reach and leave
// their bounds. This file decides when to stop and how to precondition; cg_kernels.hpp has the
// iteration. The model falls at every step, and the first is a projected search along -g.
#include "boxtrust/error.hpp"
#include "host/steps/band_preconditioner.hpp"
#include "host/steps/subproblem.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Unless asked for, the band's 67 vectors are set aside only up to this n.
constexpr Index band_by_default = 30000;
/// Plain CG gets this many products to show that it needs no help.
constexpr Index trial_products = 40;

class UserPreconditioner final : public FacePreconditioner {
 public:
  explicit UserPreconditioner(Evaluator& evaluator) : evaluator_(evaluator) {}
  void apply(const Real* r, const Real* /*is_free*/, Real* z) override {
    evaluator_.precondition(r, z);
  }

 private:
  Evaluator& evaluator_;
};

/// What one step hands on to the next.
struct Memory {
  /// In use. Preconditioner::automatic means that none has been needed yet.
  Preconditioner preconditioner;
  Index half_width = BandPreconditioner::widest;
  /// The most products for a step. It starts low and doubles, so that little is spent on a model
  /// that f has not confirmed, and an interrupted solve loses at most half its work.
  Index allowance = 100;
  /// The allowance ran out, and the direction was kept with this reach.
  bool is_unfinished = false;
  Real reach = 0;
};

/// A run of CG in progress.
struct Descent {
  CgPolicy policy;
  Step step{};
  Index steps = 0;
  Index products = 0;
};

class ProjectedCg final : public Subproblem {
 public:
  ProjectedCg(Run& run, Model& model)
      : run_(run),
        model_(model),
        vectors_{nullptr, run.context.vector(), run.context.vector(), run.context.vector()},
        carried_(run.context.vector()),
        user_(run.evaluator),
        kept_{choose_preconditioner()},
        now_(kept_) {}

  Step solve(const StepRequest& request) override {
    using enum Preconditioner;
    Context& context = run_.context;
    const Region region = context.region(run_.box, run_.current.x, request.radius);
    // Where f behaves as the model said, this step carries on the CG run of the last one.
    const bool carries_on = kept_.is_unfinished && request.is_trusted;
    vectors_.y = run_.trial.x;
    context.apply(CgStart{vectors_, run_.current.x, run_.current.g,
                          carries_on ? Field::vector(carried_) : context.zeros()});
    CgMove opening = carries_on ? CgMove{CgMove::Kind::bend, 0, 0, 1, kept_.reach} : along_gradient;
    Descent descent{{.radius = request.radius,
                     .reach = opening.reach,
                     .is_bent = false,
                     .is_first = !carries_on}};

    if (now_.preconditioner == automatic) {
      FusedCg plain(run_, model_, vectors_, region, context.ones(), opening);
      if (descend(plain, descent, request, trial_products)) {
        return descent.step;
      }
      now_.preconditioner = band_ && band_->is_plausible(extra_.z, extra_.free_r) ? band : jacobi;
      if (!prepare_preconditioner()) {
        return finish(plain, descent, request);
      }
      opening = along_gradient;
      descent.policy.is_first = true;
      descent.policy.is_bent = false;
    } else if (!prepare_preconditioner()) {
      return finish(FusedCg(run_, model_, vectors_, region, context.ones(), opening), descent,
                    request);
    }
    if (now_.preconditioner == jacobi) {
      return finish(FusedCg(run_, model_, vectors_, region, Field::vector(scaling_), opening),
                    descent, request);
    }
    FacePreconditioner& preconditioner =
        now_.preconditioner == user ? static_cast<FacePreconditioner&>(user_) : *band_;
    return finish(PreconditionedCg(run_, model_, vectors_, extra_, region, preconditioner, opening),
                  descent, request);
  }

  void commit() override {
    if (now_.is_unfinished) {
      std::swap(carried_, vectors_.d);
      now_.allowance = std::min(2 * now_.allowance, 1000 + 10 * run_.context.total_n());
    }
    kept_ = now_;
  }

  void archive(Archive& archive) override {
    archive.require_same("preconditioner", run_.options.preconditioner);
    archive.scalar("preconditioner_in_use", kept_.preconditioner);
    archive.count("half_width", kept_.half_width, BandPreconditioner::widest);
    archive.scalar("cg_allowance", kept_.allowance);
    archive.scalar("cg_is_unfinished", kept_.is_unfinished);
    archive.scalar("cg_reach", kept_.reach);
    if (kept_.is_unfinished) {
      archive.array("cg_direction", {carried_, run_.context.n()});
    }
    if (archive.is_loading()) {
      if (!is_available(kept_.preconditioner)) {
        archive.refuse("it uses a preconditioner that this solve does not have");
      }
      now_ = kept_;
    }
  }

 private:
  [[nodiscard]] bool is_secant() const {
    const Hessian hessian = run_.options.hessian;
    return hessian != Hessian::exact && hessian != Hessian::fd && hessian != Hessian::fd_central;
  }

  /// Takes the memory of every preconditioner that might come into use.
  Preconditioner choose_preconditioner() {
    using enum Preconditioner;
    Context& context = run_.context;
    Evaluator& evaluator = run_.evaluator;
    const Preconditioner wanted = run_.options.preconditioner;
    const bool may_choose = wanted == automatic && !is_secant();
    if (wanted == band && context.ranks() > 1) {
      throw InvalidInput("preconditioner band does not work across MPI ranks");
    }

    const bool has_user = (wanted == user || may_choose) && evaluator.has_preconditioner();
    if (!has_user && (wanted == jacobi || may_choose) && evaluator.has_hessian_diagonal()) {
      scaling_ = context.vector();
    }
    if (!has_user && (wanted == band ||
                      (may_choose && context.ranks() == 1 && context.n() <= band_by_default))) {
      band_ = std::make_unique<BandPreconditioner>(run_, model_);
    }
    if (has_user || band_) {
      extra_ = {context.vector(), context.vector(), context.vector()};
    }
    has_user_ = has_user;

    if (wanted == automatic) {
      const Preconditioner otherwise = is_available(automatic) ? automatic : none;
      return has_user ? user : otherwise;
    }
    if (!is_available(wanted)) {
      throw InvalidInput("preconditioner " + std::string(to_string(wanted)) + " needs Objective::" +
                         (wanted == user ? "precondition" : "hessian_diagonal") +
                         ", which this objective lacks");
    }
    return wanted;
  }

  [[nodiscard]] bool is_available(Preconditioner kind) const {
    switch (kind) {
      case Preconditioner::automatic: return band_ || scaling_ != nullptr;
      case Preconditioner::user: return has_user_;
      case Preconditioner::jacobi: return scaling_ != nullptr;
      case Preconditioner::band: return band_ != nullptr;
      default: return true;
    }
  }

  /// Makes the preconditioner in use ready for this model, or falls back on a weaker one.
  /// Returns false if none would help.
  bool prepare_preconditioner() {
    using enum Preconditioner;
    Preconditioner& kind = now_.preconditioner;
    if (prepared_version_ != model_.version()) {
      if (kind == band && !prepare_band()) {
        kind = jacobi;
      }
      if (kind == jacobi && scaling_ == nullptr) {
        kind = none;
      }
      is_helpful_ = kind == jacobi ? prepare_scaling() : kind != none;
      prepared_version_ = model_.version();
    }
    return is_helpful_;
  }

  /// Tries the half-width that served last, then the widest: entries can be zero by chance.
  bool prepare_band() {
    const auto probe = [&] { return band_->probe(now_.half_width, extra_.z, extra_.free_r); };
    std::optional<Index> found = probe();
    if (!found &&
        std::exchange(now_.half_width, BandPreconditioner::widest) < BandPreconditioner::widest) {
      found = probe();
    }
    if (found && std::exchange(now_.half_width, *found) > *found) {
      probe();
    }  // stores it compactly
    return found.has_value();
  }

  /// A diagonal that is nearly constant would cost traffic and change nothing.
  bool prepare_scaling() {
    run_.evaluator.hessian_diagonal(scaling_);
    const auto range = run_.context.reduce(DiagonalRange{scaling_, run_.box});
    const Real largest = range[DiagonalRange::largest];
    if (!(largest < infinity && largest * range[DiagonalRange::inverse_of_least] > 16)) {
      return false;
    }
    run_.context.apply(InvertDiagonal{scaling_, 1e-12 * largest});
    return true;
  }

  template <class Iteration>
  Step finish(Iteration iteration, Descent& descent, const StepRequest& request) {
    descend(iteration, descent, request, now_.allowance);
    return descent.step;
  }

  /// Returns false if it runs out of products.
  template <class Iteration>
  bool descend(Iteration& iteration, Descent& descent, const StepRequest& request,
               Index most_products) {
    using Kind = CgMove::Kind;
    // Stopping on the residual after a few steps makes ill-conditioned problems zigzag. A secant
    // model is too rough to repay more.
    const Index least_steps = is_secant() ? 1 : std::min<Index>(2 * run_.context.total_n(), 20);
    const Real negligible = std::max(1e-6 * run_.current.criticality, 0.01 * run_.target);
    auto& [policy, step, steps, products] = descent;
    now_.is_unfinished = false;
    for (Index idle_products = 0; idle_products < 60;) {
      const auto [line, move, residual, step_max] = iteration.iterate(policy);
      ++products;
      step.is_nonconvex = step.is_nonconvex || (line.curvature <= 0 && line.length > 0);
      step.has_failed = !std::isfinite(line.curvature) && products == 1;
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
      ++steps;
      const bool is_solved =
          residual <=
          (steps < least_steps ? std::min(negligible, request.tolerance) : request.tolerance);
      // At the edge of the trust region the model is not to be trusted much further.
      const bool is_on_edge = step_max >= 0.999 * request.radius;
      const bool is_slowing =
          static_cast<Real>(steps) * gain < (is_on_edge ? 0.5 : epsilon * epsilon) * step.decrease;
      if (is_solved || is_slowing) {
        break;
      }
      now_.is_unfinished = products >= most_products;
      if (now_.is_unfinished) {
        return false;
      }
    }
    return true;
  }

  Run& run_;
  Model& model_;
  CgVectors vectors_;
  Real* carried_;
  PcgVectors extra_;
  Real* scaling_ = nullptr;
  UserPreconditioner user_;
  bool has_user_ = false;
  std::unique_ptr<BandPreconditioner> band_;
  Index prepared_version_ = -1;
  bool is_helpful_ = false;
  Memory kept_;
  Memory now_;  ///< of the iteration in progress
};

}  // namespace

std::unique_ptr<Subproblem> make_projected_cg(Run& run, Model& model) {
  return std::make_unique<ProjectedCg>(run, model);
}

}  // namespace boxtrust::detail

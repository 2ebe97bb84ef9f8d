// The tables from which a plan is turned into objects.
#include "host/algorithm.hpp"

#include "host/methods/constrained.hpp"
#include "host/methods/mixed.hpp"
#include "host/methods/spectral.hpp"
#include "host/methods/trust_region.hpp"

namespace boxtrust::detail {
namespace {

std::unique_ptr<Model> make_model(Run& run, const Plan& plan) {
  switch (plan.hessian) {
    case Hessian::fd:
    case Hessian::fd_central: return make_difference_model(run, plan);
    case Hessian::lbfgs:
    case Hessian::lsr1: return make_limited_memory_model(run, plan);
    case Hessian::bfgs:
    case Hessian::sr1: return make_dense_secant_model(run, plan);
    default: return make_exact_model(run);
  }
}

std::unique_ptr<Subproblem> make_subproblem(Run& run, const Plan& plan, Model& model) {
  switch (plan.step) {
    case StepSolver::cauchy_cg: return make_cauchy_cg(run, plan, model);
    case StepSolver::gltr: return make_gltr(run, plan, model);
    case StepSolver::dense: return make_dense_step(run, plan, model);
    case StepSolver::dca: return make_dca(run, plan, model);
    default: return make_projected_cg(run, plan, model);
  }
}

std::unique_ptr<AcceptanceRule> make_acceptance_rule(Run& run, const Plan& plan) {
  switch (plan.parameters.trust_region.acceptance) {
    case Acceptance::gpftra_filter: return make_gpftra_rule(run, plan);
    case Acceptance::thesis_filter: return make_thesis_rule(run, plan);
    default: return make_monotone_rule(plan);
  }
}

}  // namespace

std::unique_ptr<Algorithm> make_algorithm(Run& run, const Plan& plan) {
  switch (plan.method) {
    case Method::mspg:
    case Method::spg: return make_spectral(run, plan);
    case Method::ggpf: return make_constrained(run, plan);
    default: break;
  }
  if (plan.step == StepSolver::secant) {
    return make_mixed(run, plan, nullptr);
  }
  auto rule = make_acceptance_rule(run, plan);
  auto model = make_model(run, plan);
  auto subproblem = make_subproblem(run, plan, *model);
  auto newton =
      make_trust_region(run, plan, std::move(model), std::move(subproblem), std::move(rule));
  if (plan.mixes_steps) {
    return make_mixed(run, plan, std::move(newton));
  }
  return newton;
}

}  // namespace boxtrust::detail

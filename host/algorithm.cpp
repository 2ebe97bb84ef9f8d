// The tables of methods, step solvers and models, and the rules for choosing among them.
#include "host/algorithm.hpp"

#include <string>

#include "boxtrust/error.hpp"
#include "host/methods/constrained.hpp"
#include "host/methods/spectral.hpp"
#include "host/methods/trust_region.hpp"

namespace boxtrust::detail {
namespace {

/// Up to this n the Hessian is formed and factored unless the caller chooses otherwise.
constexpr Index dense_by_default = 100;
/// The most variables for anything that takes n^2 numbers, or n evaluations for a gradient.
constexpr Index dense_limit = 5000;

template <class Choice>
std::string describe(const char* option, Choice choice) {
  return std::string(option) + " " + std::string(to_string(choice));
}

void require_one_rank(const Run& run, const std::string& what) {
  if (run.context.ranks() > 1) {
    throw InvalidInput(what + " does not work across MPI ranks");
  }
}

void require_small(const Run& run, const std::string& what) {
  require_one_rank(run, what);
  if (run.context.n() > dense_limit) {
    throw InvalidInput(what + " is for at most " + std::to_string(dense_limit) +
                       " variables, and there are " + std::to_string(run.context.n()));
  }
}

Hessian choose_hessian(Run& run) {
  const Options& options = run.options;
  if (options.hessian == Hessian::exact && !run.evaluator.has_hessian_product()) {
    throw InvalidInput(
        "hessian exact needs Objective::hessian_product, which this objective lacks");
  }
  if (options.hessian != Hessian::automatic) {
    return options.hessian;
  }
  if (run.evaluator.has_hessian_product()) {
    return Hessian::exact;
  }
  return options.gradient == Gradient::exact ? Hessian::fd : Hessian::bfgs;
}

std::unique_ptr<Model> make_model(Run& run) {
  const Hessian hessian = run.options.hessian = choose_hessian(run);
  switch (hessian) {
    case Hessian::fd:
    case Hessian::fd_central: return make_difference_model(run);
    case Hessian::lbfgs:
    case Hessian::lsr1: return make_limited_memory_model(run);
    case Hessian::bfgs:
    case Hessian::sr1:
      require_small(run, describe("hessian", hessian));
      return make_dense_secant_model(run);
    default: return make_exact_model(run);
  }
}

StepSolver choose_step(const Run& run) {
  const Options& options = run.options;
  if (options.step != StepSolver::automatic) {
    return options.step;
  }
  if (options.method == Method::trdc) {
    return StepSolver::dca;
  }
  if (options.method == Method::filtrunc) {
    return StepSolver::gltr;
  }
  if (options.paper) {
    return StepSolver::cauchy_cg;
  }
  const bool is_small = run.context.total_n() <= dense_by_default && run.context.ranks() == 1;
  return is_small && options.preconditioner == Preconditioner::automatic ? StepSolver::dense
                                                                         : StepSolver::projected_cg;
}

std::unique_ptr<Subproblem> make_subproblem(Run& run, Model& model) {
  const StepSolver step = run.options.step = choose_step(run);
  const Preconditioner preconditioner = run.options.preconditioner;
  if (step != StepSolver::projected_cg && preconditioner != Preconditioner::automatic &&
      preconditioner != Preconditioner::none) {
    throw InvalidInput(describe("preconditioner", preconditioner) +
                       " is for step projected-cg, and this solve has " + describe("step", step));
  }
  switch (step) {
    case StepSolver::cauchy_cg:
      require_one_rank(
          run, describe("step", step) + (run.options.paper ? ", which the paper uses," : ""));
      return make_cauchy_cg(run, model);
    case StepSolver::gltr:
      if (run.has_finite_bounds) {
        const bool is_implied = run.options.method == Method::filtrunc;
        throw InvalidInput(
            (is_implied ? "method filtrunc" : "step gltr") +
            std::string(" is for problems without finite bounds; ftra is its form for bounds"));
      }
      return make_gltr(run, model);
    case StepSolver::dense:
      require_small(run, describe("step", step));
      return make_dense_step(run, model);
    case StepSolver::dca: return make_dca(run, model);
    default: return make_projected_cg(run, model);
  }
}

std::unique_ptr<Algorithm> make_trust_region_method(Run& run,
                                                    std::unique_ptr<AcceptanceRule> rule) {
  auto model = make_model(run);
  auto subproblem = make_subproblem(run, *model);
  return make_trust_region(run, std::move(model), std::move(subproblem), std::move(rule));
}

}  // namespace

std::unique_ptr<Algorithm> make_algorithm(Run& run) {
  Options& options = run.options;
  const bool has_constraints = run.evaluator.constraint_count() > 0;
  if (options.method == Method::automatic) {
    options.method = has_constraints ? Method::ggpf : Method::gpftra;
  }
  const std::string method = describe("method", options.method);
  if (has_constraints && options.method != Method::ggpf) {
    throw InvalidInput(method + " handles bounds only; inequality constraints need ggpf");
  }
  if (options.gradient != Gradient::exact) {
    require_small(run, describe("gradient", options.gradient));
  }
  switch (options.method) {
    case Method::filtrunc:
      if (options.step != StepSolver::automatic && options.step != StepSolver::gltr) {
        throw InvalidInput(method + " has a Euclidean trust region, and so needs step gltr");
      }
      [[fallthrough]];
    case Method::ftra: return make_trust_region_method(run, make_thesis_rule(run));
    case Method::tr:
    case Method::trdc: return make_trust_region_method(run, make_monotone_rule(run));
    case Method::mspg:
    case Method::spg: return make_spectral(run);
    case Method::ggpf: require_one_rank(run, method); return make_constrained(run);
    default: return make_trust_region_method(run, make_gpftra_rule(run));
  }
}

}  // namespace boxtrust::detail

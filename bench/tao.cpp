// PETSc/TAO. Each Hessian is charged as the objective's preparation and one product: recovering the
// matrix from products is off the clock, since a user of TAO would write its entries directly.
#include <petsctao.h>

#include <sstream>

#include "bench/contest.hpp"
#include "bench/hessian_assembly.hpp"
#include "boxtrust/error.hpp"

namespace boxtrust::bench {
namespace {

void check(PetscErrorCode code) {
  if (code != 0) {
    throw Error("PETSc failed with error " + std::to_string(code));
  }
}

class ReadOnly {
 public:
  explicit ReadOnly(Vec vector) : vector_(vector) { VecGetArrayRead(vector, &data); }
  ReadOnly(const ReadOnly&) = delete;
  ReadOnly& operator=(const ReadOnly&) = delete;
  ~ReadOnly() { VecRestoreArrayRead(vector_, &data); }

  const Real* data = nullptr;

 private:
  Vec vector_;
};

struct TaoRun {
  Contest& contest;
  HessianAssembly assembly;
  bool is_constant = assembly.is_constant();
  bool is_assembled = false;
  std::vector<Real> scratch = std::vector<Real>(contest.problem.x.size());
};

PetscErrorCode evaluate(Tao /*tao*/, Vec x, Real* f, Vec g, void* context) {
  Real* gradient = nullptr;
  VecGetArray(g, &gradient);
  *f = static_cast<TaoRun*>(context)->contest.evaluate(ReadOnly(x).data, gradient);
  return VecRestoreArray(g, &gradient);
}

PetscErrorCode form_hessian(Tao /*tao*/, Vec x, Mat hessian, Mat /*preconditioner*/,
                            void* context) {
  TaoRun& run = *static_cast<TaoRun*>(context);
  if (std::exchange(run.is_assembled, true) && run.is_constant) {
    return 0;
  }
  const ReadOnly point(x);
  const ConstSpan at(point.data, std::ssize(run.scratch));
  const Stream stream = run.contest.problem.x.device().stream();
  const double began = run.contest.seconds();
  run.contest.problem.objective->prepare_hessian(at, stream);
  run.contest.problem.objective->hessian_product(at, at, run.scratch, stream);
  run.contest.objective_seconds += run.contest.seconds() - began;
  run.contest.off_the_clock([&] {
    Real* values = nullptr;
    MatSeqAIJGetArray(hessian, &values);
    std::ranges::copy(run.assembly.assemble(point.data).values, values);
    MatSeqAIJRestoreArray(hessian, &values);
  });
  return 0;
}

/// TAO resets its preconditioner whenever the free variables change, which gamg does not survive.
void renew_gamg(Tao tao) {
  KSP krylov = nullptr;
  PC preconditioner = nullptr;
  PetscBool is_gamg = PETSC_FALSE;
  TaoGetKSP(tao, &krylov);
  if (krylov != nullptr) {
    KSPGetPC(krylov, &preconditioner);
    PetscObjectTypeCompare(reinterpret_cast<PetscObject>(preconditioner), PCGAMG, &is_gamg);
  }
  if (is_gamg == PETSC_TRUE) {
    PCSetType(preconditioner, PCNONE);
    PCSetType(preconditioner, PCGAMG);
    PCSetFromOptions(preconditioner);
  }
}

PetscErrorCode test_convergence(Tao tao, void* context) {
  Contest& contest = static_cast<TaoRun*>(context)->contest;
  renew_gamg(tao);
  Vec x = nullptr;
  TaoGetSolution(tao, &x);
  if (contest.judge(ReadOnly(x).data).projected_gradient_norm <= contest.target) {
    return TaoSetConvergedReason(tao, TAO_CONVERGED_USER);
  }
  return contest.is_out_of_time() ? TaoSetConvergedReason(tao, TAO_DIVERGED_USER) : 0;
}

Vec wrap(Span values) {
  Vec vector = nullptr;
  check(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, static_cast<PetscInt>(values.size()),
                              values.data(), &vector));
  return vector;
}

Mat make_matrix(const detail::HostCsr& pattern) {
  const std::vector<PetscInt> starts(pattern.starts.begin(), pattern.starts.end());
  const std::vector<PetscInt> indices(pattern.indices.begin(), pattern.indices.end());
  const auto n = static_cast<PetscInt>(pattern.rows);
  Mat matrix = nullptr;
  check(MatCreate(PETSC_COMM_SELF, &matrix));
  check(MatSetSizes(matrix, n, n, n, n));
  check(MatSetType(matrix, MATSEQAIJ));
  check(MatSeqAIJSetPreallocationCSR(matrix, starts.data(), indices.data(), pattern.values.data()));
  check(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_TRUE));
  return matrix;
}

/// TAO builds its preconditioner again for each set of free variables, so a cheap set-up can win.
void lighten_hypre() {
  for (const auto& [name, value] : {std::pair{"coarsen_type", "HMIS"},
                                    {"interp_type", "ext+i"},
                                    {"P_max", "4"},
                                    {"agg_nl", "1"}}) {
    check(
        PetscOptionsSetValue(nullptr, (std::string("-pc_hypre_boomeramg_") + name).c_str(), value));
  }
}

void tune_inner_solver(Tao tao, const std::string& setting) {
  KSP krylov = nullptr;
  check(TaoGetKSP(tao, &krylov));
  std::istringstream words(setting);
  if (std::string type; words >> type && type != "default") {
    PC preconditioner = nullptr;
    check(KSPGetPC(krylov, &preconditioner));
    check(PCSetType(preconditioner, type.substr(0, type.find('-')).c_str()));
    if (type == "icc-rcm") {
      check(PCFactorSetMatOrderingType(preconditioner, MATORDERINGRCM));
    } else if (type == "hypre-light") {
      lighten_hypre();
    }
    check(PCSetFromOptions(preconditioner));
  }
  if (Real tolerance = 0; words >> tolerance) {
    check(KSPSetTolerances(krylov, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  }
}

}  // namespace

/// The process ends after one run, which frees PETSc's objects.
double run_tao(Contest& contest, const std::string& type, const std::string& setting) {
  check(PetscInitializeNoArguments());
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  TaoRun run{contest, HessianAssembly(contest.problem, contest.pattern)};
  if (type == "gpcg" && !run.is_constant) {
    throw InvalidInput("gpcg is for quadratic problems");
  }
  std::vector<Real> lower = contest.lower();
  std::vector<Real> upper = contest.upper();
  for (Real& bound : lower) {
    bound = bound <= -infinite_bound ? PETSC_NINFINITY : bound;
  }
  for (Real& bound : upper) {
    bound = bound >= infinite_bound ? PETSC_INFINITY : bound;
  }
  const bool is_quasi_newton = type == "bqnls";
  if (is_quasi_newton) {
    check(PetscOptionsSetValue(nullptr, "-tao_bqnls_mat_lmvm_hist_size", setting.c_str()));
  }

  Tao tao = nullptr;
  check(TaoCreate(PETSC_COMM_SELF, &tao));
  check(TaoSetType(tao, type.c_str()));
  check(TaoSetSolution(tao, wrap(contest.problem.x)));
  check(TaoSetVariableBounds(tao, wrap(lower), wrap(upper)));
  check(TaoSetObjectiveAndGradient(tao, nullptr, evaluate, &run));
  if (!is_quasi_newton) {
    Mat hessian = make_matrix(contest.pattern);
    check(TaoSetHessian(tao, hessian, hessian, form_hessian, &run));
  }
  check(TaoSetFromOptions(tao));
  check(TaoSetConvergenceTest(tao, test_convergence, &run));
  check(TaoSetMaximumIterations(tao, PETSC_MAX_INT));
  if (!is_quasi_newton) {
    tune_inner_solver(tao, setting);
  }

  contest.start_clock();
  TaoSolve(tao);  // a failure shows in the verdict
  const double seconds = contest.seconds();
  PetscInt iterations = 0;
  check(TaoGetIterationNumber(tao, &iterations));
  contest.iterations = iterations;
  check(TaoGetLinearSolveIterations(tao, &iterations));
  contest.hessian_products = iterations;  // each inner iteration has one
  check(PetscFinalize());
  return seconds;
}

}  // namespace boxtrust::bench

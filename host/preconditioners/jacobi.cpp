// Scaling by the Hessian's diagonal, as the objective gives it or as secant steps have learnt it.
#include "host/preconditioners/preconditioner.hpp"
#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// A diagonal that varies by less than this factor would cost more traffic than it saves products.
constexpr Real least_spread = 16;
/// Entries are raised to this fraction of the largest, so that a zero gives no infinite step.
constexpr Real least_entry = 1e-12;

class JacobiPreconditioner final : public FacePreconditioner {
 public:
  explicit JacobiPreconditioner(Run& run) : run_(run), scaling_(run.context.vector()) {}

  Fitness prepare(Scratch /*scratch*/) override {
    run_.evaluator.hessian_diagonal(scaling_);
    const auto range = run_.context.reduce(DiagonalRange{scaling_, run_.box});
    const Real largest = range[DiagonalRange::largest];
    if (!(largest < infinity && largest * range[DiagonalRange::inverse_of_least] > least_spread)) {
      return Fitness::needless;
    }
    run_.context.apply(InvertDiagonal{scaling_, least_entry * largest});
    return Fitness::ready;
  }

  [[nodiscard]] const Real* inverse_diagonal() const override { return scaling_; }

 private:
  Run& run_;
  Real* scaling_;
};

/// What has been learnt is rough, and so must vary by more.
constexpr Real least_learnt_spread = 100;

class LearntDiagonal final : public FacePreconditioner {
 public:
  explicit LearntDiagonal(Run& run) : run_(run) {}

  Fitness prepare(Scratch /*scratch*/) override {
    return has_telling_diagonal(run_) ? Fitness::ready : Fitness::needless;
  }

  [[nodiscard]] const Real* inverse_diagonal() const override { return run_.learnt_diagonal; }

 private:
  Run& run_;
};

}  // namespace

bool has_telling_diagonal(Run& run) {
  if (run.learnt_diagonal == nullptr) {
    return false;
  }
  const auto range = run.context.reduce(DiagonalRange{run.learnt_diagonal, run.box});
  return range[DiagonalRange::largest] * range[DiagonalRange::inverse_of_least] >
         least_learnt_spread;
}

std::unique_ptr<FacePreconditioner> make_jacobi_preconditioner(Run& run, const Plan& plan,
                                                               Model& /*model*/) {
  if (run.evaluator.has_hessian_diagonal()) {
    return std::make_unique<JacobiPreconditioner>(run);
  }
  return plan.mixes_steps ? std::make_unique<LearntDiagonal>(run) : nullptr;
}

}  // namespace boxtrust::detail

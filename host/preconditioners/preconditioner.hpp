// What projected CG knows of a preconditioner: an approximation M of the model's Hessian, with
// which it is cheap to solve on a face. A face is the set of variables that are free to move; the
// others are held on a bound.
#pragma once

#include "host/models/model.hpp"

namespace boxtrust::detail {

/// What a preconditioner can do for a model.
enum class Fitness : std::uint8_t {
  ready,
  needless,  ///< it would not help this model, but may help a later one
  unfit,     ///< the Hessian lacks the structure that it needs
};

/// Where CG leaves a residual for a preconditioner, and finds the answer.
struct FaceVectors {
  Real* free_r = nullptr;   ///< the residual, with 0 for held variables
  Real* is_free = nullptr;  ///< 1 or 0
  Real* z = nullptr;        ///< M^-1 free_r; it is ignored for held variables

  static FaceVectors take(Context& context) {
    return {context.vector(), context.vector(), context.vector()};
  }
};

/// Constructors only take memory, as those of an Algorithm do.
class FacePreconditioner {
 public:
  virtual ~FacePreconditioner() = default;

  /// A cheap test, which spares `prepare` on most problems for which it is unfit.
  virtual bool is_plausible() { return true; }
  /// Called once for each model, before the functions below.
  virtual Fitness prepare() = 0;

  /// The diagonal of M^-1, if that is all of it. CG then folds it into its own passes, and does not
  /// call the next two functions.
  [[nodiscard]] virtual const Real* inverse_diagonal() const { return nullptr; }
  [[nodiscard]] virtual FaceVectors vectors() const { return {}; }
  /// Sets z from the other two vectors.
  virtual void apply() {}

  /// As in a Subproblem, the archived state changes in `commit` alone.
  virtual void commit() {}
  virtual void archive(Archive& /*archive*/) {}
};

/// Each returns null if the objective lacks the function that it needs.
std::unique_ptr<FacePreconditioner> make_user_preconditioner(Run& run, const Plan& plan,
                                                             Model& model);
std::unique_ptr<FacePreconditioner> make_jacobi_preconditioner(Run& run, const Plan& plan,
                                                               Model& model);
std::unique_ptr<FacePreconditioner> make_band_preconditioner(Run& run, const Plan& plan,
                                                             Model& model);

/// A version 1 checkpoint has the band's field even if the solve has no band.
void archive_absent_band(Archive& archive);

}  // namespace boxtrust::detail

// What projected CG knows of a preconditioner: an approximation M of the model's Hessian, with
// which it is cheap to solve on a face. A face is the set of variables that are free to move; the
// others are held on a bound.
#pragma once

#include <variant>

#include "host/models/model.hpp"
#include "kernels/pcg_kernels.hpp"

namespace boxtrust::detail {

/// What a preconditioner can do for a model.
enum class Fitness : std::uint8_t {
  ready,
  needless,  ///< it would not help this model, but may help a later one
  unfit,     ///< the Hessian lacks the structure that it needs
};

/// Two vectors that may be overwritten.
struct Scratch {
  Real* v;
  Real* hv;
};

using AnyFaceVectors = std::variant<FaceVectors, NarrowFaceVectors>;

inline FaceVectors take_face_vectors(Context& context) {
  return {context.vector(), context.vector(), context.vector()};
}

/// The claim of a costly preconditioner that M is nearly H, in size as well as in shape. CG then
/// expects steps of about 1, stops early, and holds the preconditioner to its rate.
struct Promise {
  Index least_steps;         ///< before CG may stop on the residual
  Index products_per_digit;  ///< in which the residual falls tenfold
};

/// Constructors only take memory, as those of an Algorithm do.
class FacePreconditioner {
 public:
  virtual ~FacePreconditioner() = default;

  /// A cheap test, which spares `prepare` on most problems for which it is unfit.
  virtual bool is_plausible(Scratch /*scratch*/) { return true; }
  /// Called once for each model, before the functions below.
  virtual Fitness prepare(Scratch scratch) = 0;

  /// The diagonal of M^-1, if that is all of it. CG then folds it into its own passes, and does not
  /// call the next two functions.
  [[nodiscard]] virtual const Real* inverse_diagonal() const { return nullptr; }
  [[nodiscard]] virtual AnyFaceVectors vectors() const { return {}; }
  /// Sets z from the other two vectors.
  virtual void apply() {}

  [[nodiscard]] virtual std::optional<Promise> promise() const { return std::nullopt; }
  /// The promise was broken, or M proved not to be positive definite.
  virtual void dismiss() {}
  /// May set v.d to a whole step from v.y, at the start of a run of CG, and then returns true. This
  /// overwrites `vectors`. `is_trusted` is as in a StepRequest.
  virtual bool propose(const CgVectors& /*v*/, const Region& /*region*/, bool /*is_trusted*/) {
    return false;
  }

  /// As in a Subproblem, the archived state changes in `commit` alone.
  virtual void commit(const Lesson& /*lesson*/) {}
  virtual void archive(Archive& /*archive*/) {}
};

/// Each returns null if the objective lacks the function that it needs.
std::unique_ptr<FacePreconditioner> make_user_preconditioner(Run& run, const Plan& plan,
                                                             Model& model);
std::unique_ptr<FacePreconditioner> make_jacobi_preconditioner(Run& run, const Plan& plan,
                                                               Model& model);
std::unique_ptr<FacePreconditioner> make_band_preconditioner(Run& run, const Plan& plan,
                                                             Model& model);
std::unique_ptr<FacePreconditioner> make_multigrid_preconditioner(Run& run, const Plan& plan,
                                                                  Model& model);
std::unique_ptr<FacePreconditioner> make_amg_preconditioner(Run& run, const Plan& plan,
                                                            Model& model);

/// Whether secant steps have learnt a diagonal that varies enough to be worth scaling by.
bool has_telling_diagonal(Run& run);

/// A version 1 checkpoint has the band's field even if the solve has no band.
void archive_absent_band(Archive& archive);

}  // namespace boxtrust::detail

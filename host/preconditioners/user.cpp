// The objective's own preconditioner.
#include "host/preconditioners/preconditioner.hpp"

namespace boxtrust::detail {
namespace {

class UserPreconditioner final : public FacePreconditioner {
 public:
  explicit UserPreconditioner(Run& run)
      : evaluator_(run.evaluator), vectors_(take_face_vectors(run.context)) {}

  Fitness prepare(Scratch /*scratch*/) override { return Fitness::ready; }
  [[nodiscard]] AnyFaceVectors vectors() const override { return vectors_; }
  void apply() override { evaluator_.precondition(vectors_.is_free, vectors_.free_r, vectors_.z); }

 private:
  Evaluator& evaluator_;
  FaceVectors vectors_;
};

}  // namespace

std::unique_ptr<FacePreconditioner> make_user_preconditioner(Run& run, const Plan& /*plan*/,
                                                             Model& /*model*/) {
  return run.evaluator.has_preconditioner(run.trial.x) ? std::make_unique<UserPreconditioner>(run)
                                                       : nullptr;
}

}  // namespace boxtrust::detail

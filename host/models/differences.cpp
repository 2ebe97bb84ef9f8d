// Hessian products from differences of gradients.
//
// A direction may point out of the box at a variable that is on a bound, whichever sign it is
// given. So differences are taken about a base point that is x moved inside by the length of a
// difference step. That changes H no more than the differencing does, and costs one gradient.
#include "host/models/model.hpp"
#include "kernels/difference_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {
namespace {

class DifferenceModel final : public Model {
 public:
  DifferenceModel(Run& run, const Plan& plan)
      : Model(run),
        is_central_(plan.hessian == Hessian::fd_central),
        gradient_error_(plan.gradient == Gradient::exact ? epsilon : std::sqrt(epsilon)),
        base_(run.context.vector()),
        shifted_(run.context.vector()),
        other_gradient_(run.context.vector()) {}

 private:
  void product(const Real* v, Real* hv, Real v_max) override {
    Context& context = run_.context;
    if (base_version_ != version()) {
      move_base();
    }
    if (v_max == 0) {
      v_max = context.reduce(Dots{v, v})[Dots::x_max];
    }
    if (!(v_max > 0 && v_max < infinity)) {
      return context.fill(hv, v_max * 0);
    }

    const Real t = length_ / v_max;
    gradient_at(t, v, hv);
    if (is_central_) {
      gradient_at(-t, v, other_gradient_);
    }
    context.apply(DifferenceQuotient{hv, other_gradient_, (is_central_ ? 0.5 : 1) / t});
  }

  void gradient_at(Real t, const Real* v, Real* g) {
    run_.context.apply(Perturb{shifted_, base_, t, v, run_.box});
    run_.value_and_gradient(shifted_, g);
  }

  /// The step balances truncation against the error in the gradient.
  void move_base() {
    const Real wanted = (is_central_ ? std::cbrt(gradient_error_) : std::sqrt(gradient_error_)) *
                        std::max(1.0, run_.current.x_max);
    const Real least_room =
        1 / run_.context.reduce(MoveInside{base_, run_.current.x, run_.box, wanted})[0];
    length_ = std::clamp(least_room, 1e-3 * wanted, wanted);
    if (!is_central_ && run_.has_finite_bounds) {
      run_.value_and_gradient(base_, other_gradient_);
    } else if (!is_central_) {
      run_.context.copy(run_.current.g, other_gradient_);
    }
    base_version_ = version();
  }

  bool is_central_;
  Real gradient_error_;  ///< relative
  Real* base_;
  Real* shifted_;
  Real* other_gradient_;  ///< at the base, or on its far side for central differences
  Real length_ = 0;
  Index base_version_ = -1;
};

}  // namespace

std::unique_ptr<Model> make_difference_model(Run& run, const Plan& plan) {
  return std::make_unique<DifferenceModel>(run, plan);
}

}  // namespace boxtrust::detail

// The gradient from differences of f, for objectives that give none.
#pragma once

#include "host/user/evaluator.hpp"
#include "kernels/box.hpp"

namespace boxtrust::detail {

class DifferencedGradient {
 public:
  /// `precision` is the relative error in f, and `units` are the variables' own.
  DifferencedGradient(Context& context, Evaluator& evaluator, const Box& box, bool is_second_order,
                      Real precision, Field units);

  /// Returns f, after n more evaluations for a first-order formula and 2n for a second-order one.
  Real value_and_gradient(const Real* x, Real* g);

 private:
  Real value(const Real* x);

  Context& context_;
  Evaluator& evaluator_;
  Box box_;
  bool is_second_order_;
  Real relative_step_;
  Field units_;
  Real* shifted_x_;
  Real* unused_g_;
};

}  // namespace boxtrust::detail

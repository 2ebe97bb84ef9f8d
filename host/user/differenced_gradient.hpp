// The gradient from differences of f, for objectives that give none.
#pragma once

#include "boxtrust/options.hpp"
#include "host/archive.hpp"
#include "host/user/evaluator.hpp"
#include "kernels/box.hpp"

namespace boxtrust::detail {

class DifferencedGradient {
 public:
  /// `units` are the variables' own.
  DifferencedGradient(Context& context, Evaluator& evaluator, const Box& box,
                      const Options& options, Field units);

  /// Returns f, after n more evaluations for a first-order formula and 2n for a second-order one.
  /// A difference that is lost in the rounding of f is taken again, unless Options::paper is set.
  Real value_and_gradient(const Real* x, Real* g);

  /// Turns to second-order formulas for good. Returns whether that changes anything.
  bool sharpen() { return !std::exchange(is_second_order_, true); }

  void archive(Archive& archive);

 private:
  /// f along one variable, within its bounds.
  class Section;

  Real value(const Real* x);
  [[nodiscard]] Real slope(Section& section, Real precision) const;

  Context& context_;
  Evaluator& evaluator_;
  Box box_;
  bool is_second_order_;
  bool is_wary_;
  std::optional<Real> stated_precision_;
  Field units_;
  Real* shifted_x_;
  Real* unused_g_;
};

}  // namespace boxtrust::detail

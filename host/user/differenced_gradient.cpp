#include "host/user/differenced_gradient.hpp"

#include <cmath>
#include <functional>

#include "kernels/bounds.hpp"

namespace boxtrust::detail {
namespace {

constexpr Real single_epsilon = std::numeric_limits<float>::epsilon();

/// A forward difference has half the digits of f, which with a coarser f than this are too few.
constexpr Real coarsest_for_forward = 1e-12;
/// Differences are believed if f has changed by this many of its roundings.
constexpr Real telling_roundings = 100;
/// Until it has, the step grows by this factor, up to this share of the variable's size.
constexpr Real step_growth = 10;
constexpr Real longest_step = 0.1;

bool fits_a_float(Real value) { return value == static_cast<Real>(static_cast<float>(value)); }

}  // namespace

class DifferencedGradient::Section {
 public:
  /// f(x) is `value`. Steps are shares of `size`.
  Section(std::function<Real(Real)> f, Real x, Real value, Interval bounds, Real size)
      : f_(std::move(f)), x_(x), value_(value), bounds_(bounds), size_(size) {}

  /// The derivative at x, from points that are `step` away if there is room.
  Real differentiate(Real step, bool is_second_order) {
    const Real wanted = step * size_;
    const Real above = bounds_.upper - x_;
    const Real below = x_ - bounds_.lower;
    if (is_second_order && std::min(above, below) >= wanted) {
      const Real right = bounds_.project(x_ + wanted);
      const Real left = bounds_.project(x_ - wanted);
      const Real at_right = sample(right);
      return (at_right - sample(left)) / (right - left);
    }
    const Real reach = is_second_order ? 2 * wanted : wanted;
    const Real far = bounds_.project(above >= std::min(reach, below) ? x_ + reach : x_ - reach);
    if (far == x_) {  // a fixed variable
      return 0;
    }
    const Real far_slope = (sample(far) - value_) / (far - x_);
    const Real near = x_ + (far - x_) / 2;
    if (!is_second_order || near == x_ || near == far) {
      return far_slope;
    }
    const Real near_slope = (sample(near) - value_) / (near - x_);
    return near_slope - (far_slope - near_slope) * (near - x_) / (far - near);
  }

  [[nodiscard]] bool is_lost_in_rounding(Real precision) const {
    return largest_change_ <= telling_roundings * precision * std::abs(value_);
  }
  [[nodiscard]] bool has_only_floats() const { return has_only_floats_; }

 private:
  Real sample(Real at) {
    const Real value = f_(at);
    largest_change_ =
        std::isfinite(value) ? std::max(largest_change_, std::abs(value - value_)) : infinity;
    has_only_floats_ = has_only_floats_ && fits_a_float(value);
    return value;
  }

  std::function<Real(Real)> f_;
  Real x_;
  Real value_;
  Interval bounds_;
  Real size_;
  Real largest_change_ = 0;
  bool has_only_floats_ = true;
};

DifferencedGradient::DifferencedGradient(Context& context, Evaluator& evaluator, const Box& box,
                                         const Options& options, Field units)
    : context_(context),
      evaluator_(evaluator),
      box_(box),
      is_second_order_(options.gradient == Gradient::fd_central),
      is_wary_(!options.paper),
      stated_precision_(options.precision),
      units_(units),
      shifted_x_(context.vector()),
      unused_g_(context.vector()) {}

Real DifferencedGradient::value(const Real* x) {
  const std::optional<Real> f = evaluator_.value(x);
  return f ? *f : evaluator_.value_and_gradient(x, unused_g_);
}

/// Each step balances the rounding of f against the error of its formula.
Real DifferencedGradient::slope(Section& section, Real precision) const {
  if (!is_second_order_ && (!is_wary_ || precision <= coarsest_for_forward)) {
    const Real forward = section.differentiate(std::sqrt(precision), false);
    if (!is_wary_ || !section.is_lost_in_rounding(precision)) {
      return forward;
    }
  }
  Real step = std::cbrt(precision);
  Real found = section.differentiate(step, true);
  while (is_wary_ && section.is_lost_in_rounding(precision) && step * step_growth <= longest_step) {
    step *= step_growth;
    const Real longer = section.differentiate(step, true);
    found = std::isfinite(longer) ? longer : found;
  }
  return found;
}

/// An f that fits a float is taken for one, until a value turns up that does not.
Real DifferencedGradient::value_and_gradient(const Real* x, Real* g) {
  const Real f = value(x);
  if (!std::isfinite(f)) {
    context_.fill(g, f);
    return f;
  }
  bool seems_single = is_wary_ && !stated_precision_ && fits_a_float(f);
  context_.copy(x, shifted_x_);
  for (Index i = 0; i < context_.n(); ++i) {  // n is small, and each turn evaluates f
    const auto along = [&](Real coordinate) {
      context_.write(shifted_x_ + i, coordinate);
      return value(shifted_x_);
    };
    const Real coordinate = context_.read(x + i);
    const Section untried(along, coordinate, f, read_bounds(context_, box_, i),
                          std::max(read_element(context_, units_, i), std::abs(coordinate)));
    Real derivative = 0;
    if (seems_single) {
      Section section = untried;
      derivative = slope(section, single_epsilon);
      seems_single = section.has_only_floats();
    }
    if (!seems_single) {
      Section section = untried;
      derivative = slope(section, stated_precision_.value_or(epsilon));
    }
    context_.write(g + i, derivative);
    context_.write(shifted_x_ + i, coordinate);
  }
  return f;
}

void DifferencedGradient::archive(Archive& archive) {
  if (archive.has("gradient_is_central")) {
    archive.scalar("gradient_is_central", is_second_order_);
  }
}

}  // namespace boxtrust::detail

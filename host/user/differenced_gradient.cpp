#include "host/user/differenced_gradient.hpp"

#include <cmath>

#include "kernels/bounds.hpp"

namespace boxtrust::detail {
namespace {

/// The derivative at x of f, which is `value` there, from points within `bounds` only, and
/// `wanted` away if there is room.
template <class Function>
Real differentiate(const Function& f, Real x, Real value, Interval bounds, Real wanted,
                   bool second_order) {
  const Real above = bounds.upper - x;
  const Real below = x - bounds.lower;
  if (second_order && std::min(above, below) >= wanted) {
    const Real right = bounds.project(x + wanted);
    const Real left = bounds.project(x - wanted);
    return (f(right) - f(left)) / (right - left);
  }
  const Real reach = second_order ? 2 * wanted : wanted;
  const Real far = bounds.project(above >= std::min(reach, below) ? x + reach : x - reach);
  if (far == x) {  // a fixed variable
    return 0;
  }
  const Real far_slope = (f(far) - value) / (far - x);
  const Real near = x + (far - x) / 2;
  if (!second_order || near == x || near == far) {
    return far_slope;
  }
  const Real near_slope = (f(near) - value) / (near - x);
  return near_slope - (far_slope - near_slope) * (near - x) / (far - near);
}

}  // namespace

DifferencedGradient::DifferencedGradient(Context& context, Evaluator& evaluator, const Box& box,
                                         bool is_second_order, Real precision, Field units)
    : context_(context),
      evaluator_(evaluator),
      box_(box),
      is_second_order_(is_second_order),
      relative_step_(is_second_order ? std::cbrt(precision) : std::sqrt(precision)),
      units_(units),
      shifted_x_(context.vector()),
      unused_g_(context.vector()) {}

Real DifferencedGradient::value(const Real* x) {
  const std::optional<Real> f = evaluator_.value(x);
  return f ? *f : evaluator_.value_and_gradient(x, unused_g_);
}

Real DifferencedGradient::value_and_gradient(const Real* x, Real* g) {
  const Real f = value(x);
  context_.copy(x, shifted_x_);
  for (Index i = 0; i < context_.n(); ++i) {  // n is small, and each turn evaluates f
    const auto along = [&](Real coordinate) {
      context_.write(shifted_x_ + i, coordinate);
      return value(shifted_x_);
    };
    const Real coordinate = context_.read(x + i);
    const Real unit = read_element(context_, units_, i);
    const Real step = relative_step_ * std::max(unit, std::abs(coordinate));
    context_.write(g + i, std::isfinite(f)
                              ? differentiate(along, coordinate, f, read_bounds(context_, box_, i),
                                              step, is_second_order_)
                              : f);
    context_.write(shifted_x_ + i, coordinate);
  }
  return f;
}

}  // namespace boxtrust::detail

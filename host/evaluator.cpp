#include "host/evaluator.hpp"

#include <cmath>

#include "boxtrust/error.hpp"

namespace boxtrust::detail {
namespace {

/// The derivative at x of f, which is `value` there, from points within `bounds` only.
template <class Function>
Real differentiate(const Function& f, Real x, Real value, Interval bounds, bool second_order) {
  const Real wanted =
      (second_order ? std::cbrt(epsilon) : std::sqrt(epsilon)) * std::max(1.0, std::abs(x));
  const Real above = bounds.upper - x;
  const Real below = x - bounds.lower;
  if (second_order && std::min(above, below) >= wanted) {
    const Real right = bounds.project(x + wanted);
    const Real left = bounds.project(x - wanted);
    return (f(right) - f(left)) / (right - left);
  }
  const Real reach = second_order ? 2 * wanted : wanted;
  const Real far = bounds.project(above >= std::min(reach, below) ? x + reach : x - reach);
  if (far == x) {
    return 0;
  }  // a fixed variable
  const Real far_slope = (f(far) - value) / (far - x);
  const Real near = x + (far - x) / 2;
  if (!second_order || near == x || near == far) {
    return far_slope;
  }
  const Real near_slope = (f(near) - value) / (near - x);
  return near_slope - (far_slope - near_slope) * (near - x) / (far - near);
}

}  // namespace

Evaluator::Evaluator(Context& context, Objective& objective, Constraints* constraints,
                     const Box& box, const Options& options, Capabilities known)
    : context_(context),
      objective_(objective),
      constraints_(constraints),
      box_(box),
      options_(options),
      known_(known) {
  if (options.gradient != Gradient::exact) {
    shifted_x_ = context.vector();
    unused_g_ = context.vector();
  }
}

/// Across ranks an exception is held back, and this rank keeps in step with the others until the
/// next reduction tells them all to stop.
template <class Callback>
void Evaluator::call(const char* name, const Callback& callback) {
  const Phase phase(context_.stream(), name);
  const Clock::time_point start = Clock::now();
  try {
    callback();
  } catch (const NotProvided&) {
    throw;
  } catch (...) {
    if (context_.ranks() == 1) {
      throw;
    }
    if (!failure_) {
      failure_ = std::current_exception();
    }
    context_.interrupt(Status::evaluation_failed);
  }
  callback_seconds_ += since(start);
}

template <class Attempt>
bool Evaluator::provides(std::optional<bool>& known, const Attempt& attempt) {
  if (!known) {
    try {
      attempt();
      known = true;
    } catch (const NotProvided&) {
      known = false;
    }
  }
  return known.value_or(false);
}

void Evaluator::rethrow_failure() const {
  if (failure_) {
    std::rethrow_exception(failure_);
  }
}

void Evaluator::poll() {
  if (!enforces_limits_) {
    return;
  }
  if (options_.cancel != nullptr && options_.cancel->load()) {
    context_.interrupt(Status::cancelled);
  }
  if (!options_.time_limit && !options_.heartbeat) {
    return;
  }
  const double now = seconds();
  if (now >= options_.time_limit.value_or(infinity)) {
    context_.interrupt(Status::time_limit);
  }
  if (options_.heartbeat && now >= last_report_ + 0.1) {
    last_report_ = last_progress_.seconds = now;
    last_progress_.function_evaluations = counts_.function_evaluations;
    last_progress_.hessian_products = counts_.hessian_products;
    call("heartbeat", [&] { options_.heartbeat(last_progress_); });
  }
}

void Evaluator::notify_monitor(const Progress& progress) {
  last_progress_ = progress;
  last_report_ = progress.seconds;
  if (!options_.monitor) {
    return;
  }
  Action action = Action::proceed;
  call("monitor", [&] { action = options_.monitor(progress); });
  if (action == Action::stop) {
    context_.interrupt(Status::cancelled);
  }
}

void Evaluator::admit_evaluation() {
  poll();
  if (enforces_limits_ && options_.max_evaluations &&
      counts_.function_evaluations >= *options_.max_evaluations) {
    throw Interruption{Status::evaluation_limit};  // every rank has the same count
  }
}

Real Evaluator::call_value_and_gradient(const Real* x, Real* g) {
  admit_evaluation();
  Real f = 0;
  ++counts_.function_evaluations;
  ++counts_.gradient_evaluations;
  call("value_and_gradient",
       [&] { f = objective_.value_and_gradient(in(x), out(g), context_.stream()); });
  return f;
}

Real Evaluator::value_and_gradient(const Real* x, Real* g) {
  return options_.gradient == Gradient::exact ? call_value_and_gradient(x, g)
                                              : difference_gradient(x, g);
}

std::optional<Real> Evaluator::value(const Real* x) {
  Real f = 0;
  const auto evaluate = [&] {
    admit_evaluation();
    call("value", [&] { f = objective_.value(in(x), context_.stream()); });
    ++counts_.function_evaluations;
  };
  if (known_.value == true) {
    evaluate();
  }
  return provides(known_.value, evaluate) ? std::optional(f) : std::nullopt;
}

Real Evaluator::value_for_differences(const Real* x) {
  const std::optional<Real> f = value(x);
  return f ? *f : call_value_and_gradient(x, unused_g_);
}

Real Evaluator::difference_gradient(const Real* x, Real* g) {
  const Real f = value_for_differences(x);
  context_.copy(x, shifted_x_);
  for (Index i = 0; i < context_.n(); ++i) {  // n is small, and each turn evaluates f
    const auto along = [&](Real coordinate) {
      context_.write(shifted_x_ + i, coordinate);
      return value_for_differences(shifted_x_);
    };
    const Real coordinate = context_.read(x + i);
    const bool second_order = options_.gradient == Gradient::fd_central;
    context_.write(g + i, std::isfinite(f) ? differentiate(along, coordinate, f,
                                                           context_.read(box_, i), second_order)
                                           : f);
    context_.write(shifted_x_ + i, coordinate);
  }
  return f;
}

void Evaluator::move_hessian_to(const Real* x) {
  hessian_x_ = x;
  is_prepared_ = false;
}

void Evaluator::prepare_hessian() {
  if (is_prepared_) {
    return;
  }
  call("prepare_hessian", [&] { objective_.prepare_hessian(in(hessian_x_), context_.stream()); });
  is_prepared_ = true;
}

void Evaluator::hessian_product(const Real* v, Real* hv) {
  prepare_hessian();
  call("hessian_product",
       [&] { objective_.hessian_product(in(hessian_x_), in(v), out(hv), context_.stream()); });
}

void Evaluator::hessian_diagonal(Real* diagonal) {
  prepare_hessian();
  call("hessian_diagonal",
       [&] { objective_.hessian_diagonal(in(hessian_x_), out(diagonal), context_.stream()); });
}

void Evaluator::precondition(const Real* r, Real* z) {
  prepare_hessian();
  call("precondition",
       [&] { objective_.precondition(in(hessian_x_), in(r), out(z), context_.stream()); });
}

void Evaluator::lend_scratch(const Real* input, Real* output) {
  scratch_input_ = input;
  scratch_output_ = output;
}

bool Evaluator::has_hessian_product() {
  return provides(known_.hessian_product, [&] {
    hessian_product(scratch_input_, scratch_output_);
    ++counts_.hessian_products;
  });
}

bool Evaluator::has_hessian_diagonal() {
  return provides(known_.hessian_diagonal, [&] { hessian_diagonal(scratch_output_); });
}

bool Evaluator::has_preconditioner() {
  return provides(known_.precondition, [&] { precondition(scratch_input_, scratch_output_); });
}

void Evaluator::constraint_values(const Real* x, Span c) {
  if (c.empty()) {
    return;
  }
  call("constraint values", [&] { constraints_->values(in(x), c, context_.stream()); });
}

void Evaluator::constraint_jacobian(const Real* x, Real* gradients) {
  if (constraint_count() == 0) {
    return;
  }
  const Span all(gradients, constraint_count() * context_.n());
  call("constraint jacobian", [&] { constraints_->jacobian(in(x), all, context_.stream()); });
}

}  // namespace boxtrust::detail

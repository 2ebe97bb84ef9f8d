// The only caller of the user's functions: it counts them, times them and enforces the limits.
#pragma once

#include <chrono>
#include <exception>
#include <optional>

#include "boxtrust/constraints.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/options.hpp"
#include "kernels/context.hpp"

namespace boxtrust::detail {

struct Counts {
  Index function_evaluations = 0;
  Index gradient_evaluations = 0;
  Index hessian_products = 0;
};

/// Which optional functions an objective has, as far as is known.
struct Capabilities {
  std::optional<bool> value{}, hessian_product{}, hessian_diagonal{}, precondition{};
};

class Evaluator {
 public:
  Evaluator(Context& context, Objective& objective, Constraints* constraints, const Box& box,
            const Options& options, Capabilities known);

  /// These return this rank's share of f.
  Real value_and_gradient(const Real* x, Real* g);
  /// Empty, at no cost, if the objective has no function for f alone.
  std::optional<Real> value(const Real* x);

  /// Names the point for the next three functions.
  void move_hessian_to(const Real* x);
  void hessian_product(const Real* v, Real* hv);
  void hessian_diagonal(Real* diagonal);
  void precondition(const Real* r, Real* z);

  /// The first call of each tries the function, with `input` and `output` of `lend_scratch`.
  bool has_hessian_product();
  bool has_hessian_diagonal();
  bool has_preconditioner();
  void lend_scratch(const Real* input, Real* output);

  [[nodiscard]] Index constraint_count() const {
    return constraints_ != nullptr ? constraints_->count() : 0;
  }
  void constraint_values(const Real* x, Span c);
  void constraint_jacobian(const Real* x, Real* gradients);

  /// Shows the monitor an iteration, and interrupts if it says so.
  void notify_monitor(const Progress& progress);

  /// Limits apply from here on: the starting point is evaluated whatever they are.
  void enforce_limits() { enforces_limits_ = true; }
  /// Interrupts the solve if it is cancelled or out of time, and sends a heartbeat if one is due.
  void poll();
  /// Rethrows what a callback threw on this rank, once all ranks have stopped.
  void rethrow_failure() const;

  [[nodiscard]] Counts& counts() { return counts_; }
  [[nodiscard]] double seconds() const { return since(started_); }
  [[nodiscard]] double callback_seconds() const { return callback_seconds_; }

 private:
  using Clock = std::chrono::steady_clock;

  static double since(Clock::time_point then) {
    return std::chrono::duration<double>(Clock::now() - then).count();
  }
  [[nodiscard]] ConstSpan in(const Real* data) const { return {data, context_.n()}; }
  [[nodiscard]] Span out(Real* data) const { return {data, context_.n()}; }

  template <class Callback>
  void call(const char* name, const Callback& callback);
  template <class Attempt>
  bool provides(std::optional<bool>& known, const Attempt& attempt);
  void admit_evaluation();
  void prepare_hessian();
  Real call_value_and_gradient(const Real* x, Real* g);
  Real value_for_differences(const Real* x);
  Real difference_gradient(const Real* x, Real* g);

  Context& context_;
  Objective& objective_;
  Constraints* constraints_;
  Box box_;
  const Options& options_;
  Capabilities known_;
  Counts counts_;
  Real* shifted_x_ = nullptr;  ///< for differenced gradients
  Real* unused_g_ = nullptr;
  const Real* scratch_input_ = nullptr;
  Real* scratch_output_ = nullptr;
  const Real* hessian_x_ = nullptr;
  bool is_prepared_ = false;
  bool enforces_limits_ = false;
  std::exception_ptr failure_;
  Progress last_progress_;
  Clock::time_point started_ = Clock::now();
  double last_report_ = 0;
  double callback_seconds_ = 0;
};

}  // namespace boxtrust::detail

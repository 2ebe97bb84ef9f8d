#include "host/driver.hpp"

#include "kernels/point_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// By default the solve works this many times as long as a save takes, so saves cost it 5%.
constexpr double work_per_save = 20;

}  // namespace

Result Driver::solve() {
  Status status = Status::evaluation_failed;
  try {
    status = run_until_stopped();
    if (is_set_up_ && !options_.checkpoint.empty()) {
      save();
    }
  } catch (...) {
    if (is_set_up_) {
      run_.deliver(run_.best());
    }
    throw;
  }
  Result result = conclude(status);
  run_.caller.rethrow_failure();
  return result;
}

Status Driver::run_until_stopped() {
  try {
    return set_up() ? iterate() : Status::evaluation_failed;
  } catch (const Interruption& interruption) {
    const bool has_converged = is_set_up_ && interruption.status != Status::evaluation_failed &&
                               stopping_.check(algorithm_->patience()) == Status::converged;
    return has_converged ? Status::converged : interruption.status;
  }
}

/// Returns false if the starting point cannot be evaluated.
bool Driver::set_up() {
  const Phase phase(run_.context.stream(), "set-up");
  const bool resumes = !options_.resume.empty();
  Point& start = run_.current;
  start.f = start.criticality = std::nan("");
  if (resumes) {
    store_.load([&](Archive& archive) { archive_problem(archive); });
  } else {
    run_.evaluate(start);
  }
  if (!start.is_finite()) {
    return false;
  }

  run_.evaluator.move_hessian_to(start.x);
  run_.evaluator.lend_scratch(start.g, run_.trial.g);
  plan_ = make_plan(options_, run_);
  algorithm_ = make_algorithm(run_, plan_);
  if (resumes) {
    store_.load([&](Archive& archive) { this->archive(archive); });
  } else {
    algorithm_->start();
    stopping_.start();
  }
  stopping_.set_target();
  algorithm_->attach();
  is_set_up_ = start.is_finite();
  return is_set_up_;
}

Status Driver::iterate() {
  run_.limits.enforce();
  if (!options_.checkpoint.empty()) {  // finds a path that cannot be written now
    save();
  }
  report();
  for (;;) {
    if (const auto status = stopping_.check(algorithm_->patience())) {
      return *status;
    }
    const Phase phase(run_.context.stream(), "iteration");
    if (const auto status = algorithm_->iterate(progress_)) {
      return *status;
    }
    stopping_.record();
    report();
    if (!options_.checkpoint.empty() &&
        run_.context.max_ranks(indicator(run_.limits.seconds() >= next_save_)) > 0) {
      save();
    }
  }
}

void Driver::report() {
  const Point& point = run_.current;
  const Counts& counts = run_.counts;
  progress_.iteration = stopping_.iterations();
  progress_.f = point.f;
  progress_.projected_gradient_norm = point.criticality;
  progress_.target = run_.target;
  progress_.constraint_violation = point.violation;
  progress_.function_evaluations = counts.function_evaluations;
  progress_.hessian_products = counts.hessian_products;
  progress_.seconds = run_.limits.seconds();
  progress_.x = {point.x, run_.context.n()};
  filter_size_max_ = std::max(filter_size_max_, progress_.filter_size);
  if (run_.monitor.show(progress_) == Action::stop) {
    run_.context.interrupt(Status::cancelled);
  }
  run_.context.combine_ranks({}, 0);  // all ranks learn of a stop before any acts on it
}

void Driver::save() {
  const Phase phase(run_.context.stream(), "checkpoint");
  const double began = run_.limits.seconds();
  store_.save([&](Archive& archive) {
    archive_problem(archive);
    this->archive(archive);
  });
  const double now = run_.limits.seconds();
  next_save_ = now + options_.checkpoint_interval.value_or(work_per_save * (now - began));
}

/// x, and what shows that it belongs to this problem. f and g are evaluated again on loading, so
/// no status rests on a stored gradient. The tolerances allow for another back end's rounding.
void Driver::archive_problem(Archive& archive) {
  Context& context = run_.context;
  archive.require_same("constraints", run_.evaluator.constraint_count());
  BoundsFingerprint saved = fingerprint_;
  archive.scalar("finite_bounds", saved.finite_count);
  archive.scalar("bounds_sum", saved.weighted_sum);
  if (saved.finite_count != fingerprint_.finite_count ||
      std::abs(saved.weighted_sum - fingerprint_.weighted_sum) > 1e-12 * fingerprint_.magnitude) {
    archive.refuse("it belongs to a problem with other bounds");
  }

  Point& point = run_.current;
  Real f = point.f;
  Real f_scale = std::abs(f) + 1e-6 * std::abs(stopping_.initial_f());
  archive.scalar("f", f);
  archive.scalar("f_scale", f_scale);
  archive.array("x", {point.x, context.n()});
  if (archive.is_loading()) {
    context.apply(Project{point.x, point.x, run_.box});
    run_.evaluate(point);
    if (!(std::abs(point.f - f) <= 1e-8 * f_scale)) {
      archive.refuse("it belongs to another problem: f at its x is not the f that it records");
    }
  }
}

void Driver::archive(Archive& archive) {
  archive.require_same("method", plan_.method);
  archive.require_same("paper", plan_.is_as_published);
  archive.require_same("step", plan_.step);
  archive.require_same("hessian", plan_.hessian);
  Counts& counts = run_.counts;
  archive.scalar("function_evaluations", counts.function_evaluations);
  archive.scalar("gradient_evaluations", counts.gradient_evaluations);
  archive.scalar("hessian_products", counts.hessian_products);
  archive.scalar("filter_size_max", filter_size_max_);
  stopping_.archive(archive);
  algorithm_->archive(archive);
  run_.archive_best(archive);  // last, because it writes to the caller's x
}

Result Driver::conclude(Status status) {
  const Point* point = status == Status::converged ? &run_.current : &run_.best();
  if (const Point* good_enough = status == Status::stalled ? stopping_.settle() : nullptr) {
    point = good_enough;
    status = Status::converged;
  }

  Context& context = run_.context;
  const Counts& counts = run_.counts;
  Result result{.status = status,
                .message = stopping_.explain(status, *point),
                .f = point->f,
                .projected_gradient_norm = point->criticality,
                .constraint_violation = point->violation,
                .n = context.total_n(),
                .method = plan_.method,
                .step = plan_.step,
                .hessian = plan_.hessian,
                .device = context.device().name(),
                .ranks = context.ranks(),
                .iterations = stopping_.iterations(),
                .function_evaluations = counts.function_evaluations,
                .gradient_evaluations = counts.gradient_evaluations,
                .hessian_products = counts.hessian_products,
                .filter_size_max = filter_size_max_,
                .callback_seconds = run_.caller.seconds(),
                .constraint_multipliers = point->multipliers,
                .preconditioner = algorithm_ ? algorithm_->preconditioner() : Preconditioner::none};
  if (point->is_finite()) {
    context.apply(BoundMultipliers{point->g, point->x, run_.box});
    result.bound_multipliers = context.give_away(point->g);
  }
  run_.deliver(*point);
  result.seconds = run_.limits.seconds();
  return result;
}

}  // namespace boxtrust::detail

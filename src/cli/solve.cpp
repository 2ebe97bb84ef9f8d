// boxtrust solve.
#include "boxtrust/solve.hpp"

#include "src/cli/history.hpp"
#include "src/cli/json.hpp"
#include "src/cli/load.hpp"
#include "src/cli/process.hpp"
#include "src/cli/progress.hpp"
#include "src/cli/solution_files.hpp"
#include "src/cli/verbs.hpp"
#include "src/cli/wording.hpp"

namespace boxtrust::cli {
namespace {

using detail::concat;

Json to_json(const Result& r, const Command& command, const detail::Problem& problem) {
  Json object{{"status", to_string(r.status)},
              {"message", r.message},
              {"problem", title_of(command.problem)},
              {"f", r.f},
              {"projected_gradient_norm", r.projected_gradient_norm},
              {"n", r.n},
              {"m", problem.constraints ? problem.constraints->count() : 0},
              {"constraint_violation", r.constraint_violation},
              {"multipliers", r.constraint_multipliers},
              {"method", to_string(r.method)},
              {"step", to_string(r.step)},
              {"hessian", to_string(r.hessian)},
              {"preconditioner", to_string(r.preconditioner)},
              {"device", r.device},
              {"hardware", problem.x.device().description()},
              {"ranks", r.ranks},
              {"iterations", r.iterations},
              {"function_evaluations", r.function_evaluations},
              {"gradient_evaluations", r.gradient_evaluations},
              {"hessian_products", r.hessian_products},
              {"filter_size_max", r.filter_size_max},
              {"seconds", r.seconds},
              {"callback_seconds", r.callback_seconds}};
  if (r.step == StepSolver::automatic) {
    object["step"] = object["hessian"] = nullptr;
  }
  return object;
}

/// Runs a solve, showing and recording its progress in the terms of the problem's file.
class WatchedSolve {
 public:
  WatchedSolve(detail::Problem& problem, bool shows_progress, bool keeps_history)
      : problem_(problem), shows_progress_(shows_progress), keeps_history_(keeps_history) {}

  /// A checkpoint that cannot be written ends the library's solve, with the best point in x. If
  /// work has been done by then, a second solve goes on from there without checkpoints.
  Result run(const Options& options, bool is_first_rank) {
    try {
      return solve_with(options);
    } catch (const Error& error) {
      if (!latest_ || !std::string_view(error.what()).starts_with("cannot write ")) {
        throw;
      }
      if (is_first_rank) {
        tell(concat(error.what(), "; going on from the best point, without checkpoints"));
      }
      earlier_ = latest_;
      return solve_with(remainder_of(options, *latest_));
    }
  }

  [[nodiscard]] const std::vector<Progress>& history() const { return history_; }
  [[nodiscard]] bool has_lost_checkpoints() const { return earlier_.has_value(); }

 private:
  static Options remainder_of(Options options, const Progress& done) {
    options.checkpoint.clear();
    options.resume.clear();
    options.tol = done.target;
    options.rel_tol.reset();
    if (options.max_iterations) {
      options.max_iterations = std::max<Index>(*options.max_iterations - done.iteration, 0);
    }
    if (options.max_evaluations) {
      options.max_evaluations =
          std::max<Index>(*options.max_evaluations - done.function_evaluations, 1);
    }
    if (options.time_limit) {
      options.time_limit = std::max(*options.time_limit - done.seconds, 0.0);
    }
    return options;
  }

  /// For a Progress or a Result: f in the file's own sense, and counts from the very start.
  template <class Report>
  void restate(Report& report, Index& iterations) const {
    const Progress earlier = earlier_.value_or(Progress{});
    report.f *= problem_.is_maximisation ? -1 : 1;
    iterations += earlier.iteration;
    report.function_evaluations += earlier.function_evaluations;
    report.hessian_products += earlier.hessian_products;
    report.seconds += earlier.seconds;
  }

  Result solve_with(Options options) {
    ProgressDisplay display;
    options.monitor = [&](Progress progress) {
      restate(progress, progress.iteration);
      latest_ = progress;
      if (shows_progress_) {
        display.show_iteration(progress);
      }
      if (keeps_history_) {
        history_.push_back(progress);
      }
      return Action::proceed;
    };
    if (shows_progress_) {
      options.heartbeat = [&](Progress progress) {
        restate(progress, progress.iteration);
        display.show_heartbeat(progress);
      };
    }
    Objective& objective = *problem_.objective;
    Result result = problem_.constraints ? solve(objective, *problem_.constraints,
                                                 problem_.bounds(), problem_.x, options)
                                         : solve(objective, problem_.bounds(), problem_.x, options);
    restate(result, result.iterations);
    return result;
  }

  detail::Problem& problem_;
  bool shows_progress_, keeps_history_;
  std::vector<Progress> history_;
  std::optional<Progress> latest_;
  std::optional<Progress> earlier_;  ///< where the first solve ended, if there is a second
};

}  // namespace

Reply run_solve(const Command& command, detail::LoadedProblem& problem, World* world) {
  Options options = command.options;
  options.communicator = world != nullptr ? &world->communicator() : nullptr;
  if (problem.constraints && options.method != Method::automatic &&
      options.method != Method::ggpf) {
    throw InvalidInput(concat(problem.constraint_origin, ": method ", to_string(options.method),
                              " handles bounds only; for inequality constraints leave out "
                              "--method, or write --method ggpf"));
  }
  const bool is_first_rank = world == nullptr || world->rank() == 0;
  Outputs outputs({command.output, command.table, command.history, command.plot}, world);
  options.cancel = &cancel_on_signals();

  WatchedSolve watched(problem, is_first_rank && !command.quiet,
                       !command.history.empty() || !command.plot.empty());
  const Result result = speaking_in_flags([&] { return watched.run(options, is_first_rank); });

  outputs.write_or_rescue(
      command.output, solution_vector(problem, detail::format_for(command.output), is_first_rank));
  outputs.write_or_rescue(command.table, solution_table(problem, result, is_first_rank));
  outputs.write(command.history,
                [&](const auto& put) { put(is_first_rank ? history_csv(watched.history()) : ""); });
  const std::string title = concat(title_of(command.problem), ": ", to_string(result.method), ", ",
                                   to_string(result.status));
  outputs.write(command.plot, [&](const auto& put) {
    put(is_first_rank ? history_svg(watched.history(), title) : "");
  });

  const int verdict = result.converged() ? exit_success : exit_unsolved;
  return {command.json ? to_text(to_json(result, command, problem)) : result.report(),
          outputs.has_failed() || watched.has_lost_checkpoints() ? exit_failure : verdict};
}

}  // namespace boxtrust::cli

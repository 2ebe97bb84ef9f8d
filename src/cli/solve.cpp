// boxtrust solve.
#include "boxtrust/solve.hpp"

#include <csignal>
#include <set>

#include "kernels/runtime/together.hpp"
#include "src/api/replacement.hpp"
#include "src/cli/history.hpp"
#include "src/cli/json.hpp"
#include "src/cli/load.hpp"
#include "src/cli/progress.hpp"
#include "src/cli/verbs.hpp"
#include "src/io/vector_file.hpp"

namespace boxtrust::cli {
namespace {

using detail::Replacement;

std::atomic<bool> is_cancelled = false;
static_assert(std::atomic<bool>::is_always_lock_free, "it is set in a signal handler");

void cancel_on_signals() {
  struct sigaction action{};
  action.sa_handler = [](int) { is_cancelled = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

/// The files to write, opened before the solve so that a bad path costs no work.
struct Outputs {
  std::optional<Replacement> solution, history, plot;

  void open(const Command& command) {
    std::set<std::filesystem::path> paths;
    for (const std::string& path :
         {command.output, command.history, command.plot, command.options.checkpoint.string()}) {
      std::error_code ignored;
      if (!path.empty() &&
          !paths.insert(std::filesystem::absolute(path, ignored).lexically_normal()).second) {
        throw InvalidInput(path + " is named for two outputs");
      }
    }
    if (!command.output.empty()) {
      solution.emplace(command.output);
    }
    if (!command.history.empty()) {
      history.emplace(command.history);
    }
    if (!command.plot.empty()) {
      plot.emplace(command.plot);
    }
  }
};

void write_alone(Replacement& file, detail::VectorFormat format, const Vector& x) {
  file.write(detail::vector_header(format, x.size()));
  std::vector<Real> piece;
  for (Index first = 0; first < x.size(); first += std::ssize(piece)) {
    piece.resize(std::min<Index>(x.size() - first, 1 << 20));
    x.device().stream().copy(ConstSpan(x).subspan(first, std::ssize(piece)), piece);
    file.write(detail::vector_body(format, piece));
  }
}

/// Only the first rank has `file`.
void write_solution(const std::string& path, std::optional<Replacement>& file,
                    const detail::Problem& problem, World* world) {
  const detail::VectorFormat format = detail::format_for(path);
  if (world != nullptr) {
    const std::vector<Real> slice = problem.x.to_host();
    const std::string header = file ? detail::vector_header(format, problem.total_n) : "";
    world->write_in_order(Replacement(path, Replacement::Role::guest).draft(),
                          header + detail::vector_body(format, slice));
  } else if (file) {
    write_alone(*file, format, problem.x);
  }
  if (file) {
    file->commit();
  }
}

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

Result solve_watched(const Command& command, detail::Problem& problem, Options options,
                     bool shows_progress, std::vector<Progress>& history) {
  ProgressDisplay display;
  const bool keeps_history = !command.history.empty() || !command.plot.empty();
  const auto in_file_terms = [&](Progress progress) {
    progress.f *= problem.is_maximisation ? -1 : 1;
    return progress;
  };
  options.monitor = [&](const Progress& progress) {
    if (shows_progress) {
      display.show_iteration(in_file_terms(progress));
    }
    if (keeps_history) {
      history.push_back(in_file_terms(progress));
    }
    return Action::proceed;
  };
  if (shows_progress) {
    options.heartbeat = [&](const Progress& progress) {
      display.show_heartbeat(in_file_terms(progress));
    };
  }
  Result result =
      problem.constraints
          ? solve(*problem.objective, *problem.constraints, problem.bounds(), problem.x, options)
          : solve(*problem.objective, problem.bounds(), problem.x, options);
  result.f *= problem.is_maximisation ? -1 : 1;
  return result;
}

}  // namespace

Reply run_solve(const Command& command, detail::Problem& problem, World* world) {
  Options options = command.options;
  options.communicator = world != nullptr ? &world->communicator() : nullptr;
  options.cancel = &is_cancelled;
  if (problem.constraints && options.method != Method::automatic &&
      options.method != Method::ggpf) {
    throw InvalidInput(detail::concat(problem.constraint_origin, ": method ",
                                      to_string(options.method),
                                      " handles bounds only; inequality constraints need ggpf"));
  }
  const bool is_first_rank = world == nullptr || world->rank() == 0;
  Outputs outputs;
  cancel_on_signals();
  detail::run_together(options.communicator, [&] {
    if (is_first_rank) {
      outputs.open(command);
    }
  });

  std::vector<Progress> history;
  const Result result =
      solve_watched(command, problem, options, is_first_rank && !command.quiet, history);
  if (!command.output.empty()) {
    write_solution(command.output, outputs.solution, problem, world);
  }
  if (outputs.history) {
    outputs.history->write(history_csv(history));
    outputs.history->commit();
  }
  if (outputs.plot) {
    outputs.plot->write(history_svg(
        history, detail::concat(title_of(command.problem), ": ", to_string(result.method), ", ",
                                to_string(result.status))));
    outputs.plot->commit();
  }
  return {command.json ? to_text(to_json(result, command, problem)) : result.report(),
          result.converged() ? 0 : 1};
}

}  // namespace boxtrust::cli

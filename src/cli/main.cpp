// The command line: runs a command, prints its reply, and turns errors into exit codes.
#include <fmt/core.h>

#include <cstdio>

#include "boxtrust/error.hpp"
#include "boxtrust/solve.hpp"
#include "kernels/runtime/together.hpp"
#include "src/cli/load.hpp"
#include "src/cli/overlaps.hpp"
#include "src/cli/process.hpp"
#include "src/cli/verbs.hpp"
#include "src/cli/wording.hpp"

namespace boxtrust::cli {
namespace {

std::string list_problems() {
  std::string text = "Built-in problems, on an N-by-N grid (-p N=SIZE, default 100):\n";
  for (const auto& [name, summary] : detail::built_ins()) {
    text += fmt::format("  {:<14}{}\n", name, summary);
  }
  return text;
}

std::string list_devices() {
  std::string text = fmt::format("{:<8}{}\n", "cpu", Device::cpu().description());
  for (int ordinal = 0; ordinal < std::max(Device::cuda_count(), 1); ++ordinal) {
    try {
      const Device gpu = Device::cuda(ordinal);
      text += fmt::format("{:<8}{}\n", gpu.name(), gpu.description());
    } catch (const DeviceError& error) {
      text += fmt::format("{:<8}{}\n", "cuda", error.what());
    }
  }
  return text;
}

class Program {
 public:
  int run(int argc, const char* const* argv) {
    reserve_standard_streams();
    try {
      world_ = join_world();
      const Reply reply = reply_to(parse_command(argc, argv));
      if (is_first_rank() &&
          (std::fputs(reply.text.c_str(), stdout) < 0 || std::fflush(stdout) != 0)) {
        throw SystemError("cannot write to standard output");
      }
      return reply.exit_code;
    } catch (const InvalidInput& error) {
      return fail(error.what(), exit_bad_input, true);
    } catch (const OutOfMemory& error) {
      const std::string message = error.what();
      return fail(
          message.starts_with("out of memory on cpu") ? with_memory_limit(message) : message,
          exit_failure, !is_loaded_);
    } catch (const std::bad_alloc&) {
      return fail(with_memory_limit("out of memory on the host"), exit_failure, !is_loaded_);
    } catch (const std::exception& error) {
      return fail(error.what(), exit_failure, !is_loaded_);
    }
  }

 private:
  [[nodiscard]] bool is_first_rank() const { return !world_ || world_->rank() == 0; }

  /// A failure that the other ranks may not share would leave them waiting, so it ends them too.
  int fail(const std::string& message, int exit_code, bool is_shared) {
    if (is_first_rank() || !is_shared) {
      tell(message);
    }
    if (world_ && !is_shared) {
      world_->abort(exit_code);
    }
    return exit_code;
  }

  Reply reply_to(const Command& command) {
    using enum Command::Verb;
    if (command.verb == print) {
      return {command.text};
    }
    if (command.verb == list) {
      return {list_problems()};
    }
    if (command.verb == devices) {
      return {list_devices()};
    }
    if (command.verb != solve && world_ && world_->size() > 1) {
      throw InvalidInput("eval and check do not work across MPI ranks");
    }
    speaking_in_flags([&] { validate(command.options); });
    if (command.verb == solve) {
      require_every_launched_rank(world_.get());
      survive_failed_writes();
    }

    std::unique_ptr<detail::LoadedProblem> problem;
    std::string reason_for_device;
    detail::run_together(world_ ? &world_->communicator() : nullptr, [&] {
      if (is_first_rank()) {
        refuse_overlapping_files(command);
      }
      DeviceChoice choice(command.problem, world_.get());
      problem = std::make_unique<detail::LoadedProblem>(
          load_problem(command.problem, choice, world_.get()));
      reason_for_device = choice.reason();
    });
    is_loaded_ = true;
    if (is_first_rank()) {
      introduce(command, *problem, reason_for_device);
    }
    if (command.verb == solve) {
      return run_solve(command, *problem, world_.get());
    }
    return command.verb == eval ? run_eval(command, *problem) : run_check(command, *problem);
  }

  static void introduce(const Command& command, const detail::LoadedProblem& problem,
                        const std::string& reason_for_device) {
    tell_notes(problem.notes);
    for (const std::string& warning : problem.warnings) {
      tell("warning: " + warning);
    }
    if (command.quiet) {
      return;
    }
    const Device& device = problem.x.device();
    tell(fmt::format("{}, {} variables, on {} ({}){}", title_of(command.problem), problem.total_n,
                     device.name(), device.description(),
                     reason_for_device.empty() ? "" : " " + reason_for_device));
  }

  std::unique_ptr<World> world_;
  bool is_loaded_ = false;
};

}  // namespace
}  // namespace boxtrust::cli

int main(int argc, char** argv) { return boxtrust::cli::Program().run(argc, argv); }

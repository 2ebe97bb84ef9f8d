// The loop around every method: start or resume, iterate, report, save and stop.
#pragma once

#include "host/algorithm.hpp"
#include "host/stopping.hpp"

namespace boxtrust::detail {

class Driver {
 public:
  /// run.current.x holds the projected start.
  Driver(Run& run, const Options& options, BoundsFingerprint fingerprint, CheckpointStore& store)
      : run_(run),
        options_(options),
        fingerprint_(fingerprint),
        store_(store),
        stopping_(run, options),
        plan_{.method = options.method, .step = options.step, .hessian = options.hessian} {}

  Result solve();

 private:
  Status run_until_stopped();
  bool set_up();
  Status iterate();
  Status finish(Status status);
  void end_iteration();
  void describe();
  void report();
  [[nodiscard]] bool is_wary() const;
  void save();
  void try_to_save();
  void plan_next_save(double last_began);
  void archive(Archive& archive);
  void archive_problem(Archive& archive);
  Result conclude(Status status);

  Run& run_;
  const Options& options_;
  BoundsFingerprint fingerprint_;
  CheckpointStore& store_;
  Stopping stopping_;
  Plan plan_;  ///< made once the start is evaluated; until then it echoes the options
  std::unique_ptr<Algorithm> algorithm_;
  Progress progress_;
  Index filter_size_max_ = 0;
  bool is_set_up_ = false;
  bool may_take_secant_steps_ = true;  ///< false for a checkpoint that was written without them
  bool is_within_iteration_ = false;
  const Point* settled_ = nullptr;  ///< the answer, where rounding has stopped the solve short
  double next_save_ = 0;
  std::string checkpoint_error_;
};

}  // namespace boxtrust::detail

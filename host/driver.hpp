// The loop around every method: start or resume, iterate, report, save and stop.
#pragma once

#include "host/algorithm.hpp"
#include "host/stopping.hpp"

namespace boxtrust::detail {

/// Sums over the bounds that tell one problem from another: see InspectInput.
struct BoundsFingerprint {
  Real finite_count = 0;
  Real weighted_sum = 0;
  Real magnitude = 0;
};

class Driver {
 public:
  /// run.current.x holds the projected start.
  Driver(Run& run, BoundsFingerprint fingerprint, CheckpointStore& store)
      : run_(run), fingerprint_(fingerprint), store_(store), stopping_(run) {}

  Result solve();

 private:
  Status run_until_stopped();
  bool set_up();
  Status iterate();
  void report();
  void save();
  void archive(Archive& archive);
  void archive_problem(Archive& archive);
  Result conclude(Status status);

  Run& run_;
  BoundsFingerprint fingerprint_;
  CheckpointStore& store_;
  Stopping stopping_;
  std::unique_ptr<Algorithm> algorithm_;
  Progress progress_;
  Index filter_size_max_ = 0;
  bool is_set_up_ = false;
  double next_save_ = 0;
};

}  // namespace boxtrust::detail

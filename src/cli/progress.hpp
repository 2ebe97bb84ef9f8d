// Progress on standard error.
#pragma once

#include "boxtrust/options.hpp"

namespace boxtrust::cli {

/// On a terminal, one line that is rewritten in place. Elsewhere, plain lines: at most ten a second
/// for iterations, and one every few seconds inside a long iteration.
class ProgressDisplay {
 public:
  ProgressDisplay();
  ProgressDisplay(const ProgressDisplay&) = delete;
  ProgressDisplay& operator=(const ProgressDisplay&) = delete;
  ~ProgressDisplay();

  void show_iteration(const Progress& progress) { show(progress, 0.1); }
  void show_heartbeat(const Progress& progress) { show(progress, is_terminal_ ? 0.1 : 5); }

 private:
  void show(const Progress& progress, double least_interval);

  bool is_terminal_;
  int lines_ = 0;
  double last_shown_ = 0;
};

}  // namespace boxtrust::cli

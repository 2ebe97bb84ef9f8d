// Showing the user a running solve, through Options::monitor and Options::heartbeat.
#pragma once

#include "boxtrust/options.hpp"
#include "host/user/caller.hpp"

namespace boxtrust::detail {

class Monitor {
 public:
  Monitor(Caller& caller, const Options& options) : caller_(caller), options_(options) {}

  /// Shows an iteration, and returns the user's answer.
  Action show(const Progress& progress) {
    last_ = progress;
    Action action = Action::proceed;
    if (options_.monitor) {
      caller_.call("monitor", [&] { action = options_.monitor(progress); });
    }
    return action;
  }

  /// Keeps a part of an iteration for the next heartbeat.
  void note(const Progress& progress) {
    const double last_shown = last_.seconds;
    last_ = progress;
    last_.seconds = last_shown;
  }

  /// Sends a heartbeat, which is the last progress with fresh counts, if one is due.
  void beat(const Stopwatch& clock, const Counts& counts) {
    if (!options_.heartbeat) {
      return;
    }
    if (const double now = clock.seconds(); now >= last_.seconds + heartbeat_seconds) {
      last_.seconds = now;
      last_.function_evaluations = counts.function_evaluations;
      last_.hessian_products = counts.hessian_products;
      caller_.call("heartbeat", [&] { options_.heartbeat(last_); });
    }
  }

 private:
  /// Often enough for a progress line to look alive, and too seldom to cost anything.
  static constexpr double heartbeat_seconds = 0.1;

  Caller& caller_;
  const Options& options_;
  Progress last_;
};

}  // namespace boxtrust::detail

// The rules that end a solve between iterations, the same for every method.
#pragma once

#include <optional>
#include <string>

#include "host/run.hpp"

namespace boxtrust::detail {

class Stopping {
 public:
  Stopping(Run& run, const Options& options) : run_(run), options_(options) {}

  /// Takes the scale of the problem from run.current.
  void start();
  /// Sets run.target from the options and the scale.
  void set_target();
  /// Counts an iteration.
  void record();

  [[nodiscard]] std::optional<Status> check(Index patience) const;

  /// With no tolerance given, a solve that rounding has stopped may settle for the plain 1e-6.
  /// Returns the point that meets it, if any.
  [[nodiscard]] const Point* settle() const;

  [[nodiscard]] std::string explain(Status status, const Point& point) const;
  [[nodiscard]] Index iterations() const { return iterations_; }
  [[nodiscard]] Real initial_f() const { return initial_f_; }
  void archive(Archive& archive);

 private:
  Run& run_;
  const Options& options_;
  Index iterations_ = 0;
  Real initial_f_ = 0;
  Real initial_criticality_ = 0;
  Real least_f_ = 0;
  Real least_criticality_ = 0;
  Real least_violation_ = 0;
  Index last_improvement_ = 0;
};

}  // namespace boxtrust::detail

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

  /// With `is_wary`, a point has not converged while a bound close by hides a way down.
  [[nodiscard]] std::optional<Status> check(Index patience, bool is_wary) const;
  /// Whether run.current meets the target, and leaves nothing to look at. It throws no
  /// Interruption.
  [[nodiscard]] bool is_beyond_doubt(bool is_wary) const;

  /// With no tolerance given, a solve that rounding has stopped may settle for the plain 1e-6.
  /// Returns the point that meets it, if any. It may evaluate the objective once.
  [[nodiscard]] const Point* settle() const;

  /// Whether noise in the gradient is what keeps the point from the target.
  [[nodiscard]] bool is_at_noise(const Point& point) const;

  [[nodiscard]] std::string explain(Status status, const Point& point) const;
  [[nodiscard]] Index iterations() const { return iterations_; }
  void archive(Archive& archive);

 private:
  /// Where f or the criticality last fell notably.
  struct Milestone {
    Real f = infinity;
    Real criticality = infinity;
    Index iterations = 0;
    Index evaluations = 0;
  };

  [[nodiscard]] bool is_creeping(Index patience) const;
  [[nodiscard]] bool hides_nothing(const Point& point, Real tolerance) const;
  [[nodiscard]] std::string explain_stall(const Point& point) const;

  Run& run_;
  const Options& options_;
  Index iterations_ = 0;
  Real initial_criticality_ = 0;
  Real least_f_ = 0;
  Real least_criticality_ = 0;
  Real least_violation_ = 0;
  Index last_improvement_ = 0;
  Milestone milestone_;
};

}  // namespace boxtrust::detail

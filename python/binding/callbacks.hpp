// Python's callables in the shapes that the solver calls. The solver runs without the GIL, and each
// call takes it.
#pragma once

#include <atomic>
#include <memory>

#include "boxtrust/boxtrust.hpp"
#include "python/binding/arrays.hpp"

namespace boxtrust::python {

/// From an object with the attributes of `Callbacks` in _solve.py.
std::unique_ptr<Objective> make_objective(const Form& form, nb::handle callbacks);

/// From an `Inequalities` of _constraints.py.
class PythonConstraints final : public Constraints {
 public:
  PythonConstraints(const Form& form, nb::object source);

  [[nodiscard]] Index count() const override { return count_; }
  void values(ConstSpan x, Span c, Stream stream) override;
  void jacobian(ConstSpan x, Span gradients, Stream stream) override;

 private:
  Arguments arguments_;
  nb::object source_;
  Index count_;
};

/// From an object with mpi4py's `Get_rank`, `Get_size` and `allgather`.
class PythonCommunicator final : public Communicator {
 public:
  explicit PythonCommunicator(nb::object source);

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  void all_reduce(Span values, Index sums) override;

 private:
  nb::object source_;
  int rank_;
  int size_;
};

/// Lets Python see a running solve, handle its signals, and stop it.
class Watcher {
 public:
  /// `watch(progress, x, is_heartbeat)` returns whether to stop. It may be None, and x is None
  /// unless `wants_x`.
  Watcher(const Form& form, nb::object watch, bool wants_x)
      : arguments_(form), watch_(std::move(watch)), wants_x_(wants_x) {}

  /// Sets the monitor, the heartbeat and the flag that cancels.
  void attach(Options& options);

 private:
  void show(const Progress& progress, bool is_heartbeat);

  Arguments arguments_;
  nb::object watch_;
  bool wants_x_;
  std::atomic<bool> is_stopped_ = false;
  double next_look_ = 0;
};

}  // namespace boxtrust::python

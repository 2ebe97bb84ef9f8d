// The device side of one solve: its memory, its launches and its reductions.
#pragma once

#include <algorithm>
#include <array>
#include <functional>

#include "boxtrust/communicator.hpp"
#include "boxtrust/error.hpp"
#include "boxtrust/result.hpp"
#include "boxtrust/vector.hpp"
#include "kernels/backend.hpp"
#include "kernels/box.hpp"
#include "kernels/launch.hpp"

namespace boxtrust::detail {

/// Thrown, on all ranks at once, to end a solve from inside an iteration.
struct Interruption {
  Status status;
};

/// The context's own request for memory failed, and not one of a callback's.
class WorkspaceExhausted : public OutOfMemory {
 public:
  explicit WorkspaceExhausted(const OutOfMemory& cause) : OutOfMemory(cause) {}
};

class Context {
 public:
  /// With Memory::count, requests for memory are added up and not met, and nothing may be launched.
  enum class Memory : std::uint8_t { allocate, count };

  Context(Device device, Index n, Communicator* communicator = nullptr,
          Memory memory = Memory::allocate);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() = default;

  [[nodiscard]] const Device& device() const { return device_; }
  [[nodiscard]] Stream stream() const { return stream_; }
  /// The number of variables on this rank, and on all of them.
  [[nodiscard]] Index n() const { return n_; }
  [[nodiscard]] Index total_n() const { return total_n_; }
  [[nodiscard]] int rank() const { return communicator_ != nullptr ? communicator_->rank() : 0; }
  [[nodiscard]] int ranks() const { return communicator_ != nullptr ? communicator_->size() : 1; }
  /// The index of this rank's first variable in the whole problem.
  [[nodiscard]] Index first_index() const { return first_index_; }

  /// Uninitialised memory that lives as long as the context.
  Real* vector() { return array(n_); }
  Real* array(Index count);
  Index* indices(Index count);
  Field constant(Real value);
  Box make_box(const Bounds& bounds);
  /// Hands over memory that `vector` gave.
  std::shared_ptr<const Vector> give_away(const Real* vector);
  [[nodiscard]] bool only_counts() const { return memory_ == Memory::count; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  [[nodiscard]] Field zeros() const { return zeros_; }
  [[nodiscard]] Field ones() const { return ones_; }
  /// The box within `radius` of x, which may be infinite.
  [[nodiscard]] Region region(const Box& box, const Real* x, Real radius) const {
    return {box, radius < infinity ? Field::vector(x) : zeros_, radius};
  }

  /// Queues a kernel over the n variables.
  template <class Kernel>
  void apply(const Kernel& kernel) const {
    launch(stream_, n_, kernel);
  }
  void copy(const Real* from, Real* to) const;

  /// Runs a kernel over the n variables, waits, and returns its totals over all ranks.
  template <class Kernel>
  TotalsOf<Kernel> reduce(const Kernel& kernel) {
    using T = TotalsOf<Kernel>;
    launch(stream_, Line{n_}, kernel, mailbox_ + max_totals);
    download(mailbox_, received_.data(), max_totals + T::count);
    T totals;
    std::copy_n(received_.begin() + max_totals, T::count, totals.value);
    combine_ranks({totals.value, T::count}, T::sums);
    return totals;
  }

  /// Queues a kernel whose totals over all ranks stay on the device, for a later kernel to read.
  /// They reach the host with the next `reduce`, as `deferred_totals`.
  template <class Kernel>
  const Real* reduce_on_device(const Kernel& kernel) {
    using T = TotalsOf<Kernel>;
    launch(stream_, Line{n_}, kernel, mailbox_);
    if (communicator_ != nullptr) {
      download(mailbox_, received_.data(), T::count);
      combine_ranks({received_.data(), T::count}, T::sums);
      upload(received_.data(), mailbox_, T::count);
    }
    return mailbox_;
  }
  [[nodiscard]] const Real* deferred_totals() const { return received_.data(); }

  void download(const Real* from, Real* to, Index count) const;
  void upload(const Real* from, Real* to, Index count) const;
  [[nodiscard]] Real read(const Real* address) const;
  void write(Real* address, Real value) const;
  /// This rank's bounds on one variable.
  [[nodiscard]] Interval read(const Box& box, Index i) const;

  /// The one place where ranks communicate: see Communicator::all_reduce. Throws Interruption if
  /// any rank has called `interrupt`.
  void combine_ranks(Span values, Index sums);
  Real sum_ranks(Real value);
  Real max_ranks(Real value);
  /// The values of all ranks, in rank order.
  std::vector<Real> gather_ranks(Real value);

  /// See run_together.
  void together(const std::function<void()>& work);

  /// Throws Interruption: at once in a single process, else from the next reduction.
  void interrupt(Status status);

 private:
  template <class T>
  T* take(std::vector<BasicVector<T>>& owners, Index count);

  Device device_;
  Stream stream_;
  Index n_;
  Index total_n_;
  Index first_index_ = 0;
  Communicator* communicator_;
  Memory memory_;
  std::size_t bytes_ = 0;
  std::vector<Vector> arrays_;
  std::vector<BasicVector<Index>> index_arrays_;
  Real* mailbox_ = nullptr;  ///< deferred totals, then those of the last `reduce`
  std::array<Real, std::size_t{2} * max_totals> received_{};
  Field zeros_{};
  Field ones_{};
  Status pending_ = Status::converged;  ///< which stands for no interruption
  std::vector<Real> message_;
};

}  // namespace boxtrust::detail

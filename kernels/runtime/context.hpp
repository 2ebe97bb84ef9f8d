// The device side of one solve: its memory, its launches and its reductions.
#pragma once

#include <algorithm>
#include <array>
#include <functional>

#include "boxtrust/communicator.hpp"
#include "boxtrust/error.hpp"
#include "boxtrust/result.hpp"
#include "boxtrust/vector.hpp"
#include "kernels/runtime/backend.hpp"
#include "kernels/runtime/field.hpp"
#include "kernels/runtime/launch.hpp"
#include "kernels/runtime/memory.hpp"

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
  Real* array(Index count) { return take(arrays_, count); }
  /// Likewise for other elements, such as float or Index.
  template <class T>
  T* array_of(Index count) {
    return reinterpret_cast<T*>(take(other_arrays_, count * Index{sizeof(T)}));
  }
  Field constant(Real value);
  /// Hands over memory that `vector` gave.
  std::shared_ptr<const Vector> give_away(const Real* vector);
  [[nodiscard]] bool only_counts() const { return memory_ == Memory::count; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

  [[nodiscard]] Field zeros() const { return zeros_; }
  [[nodiscard]] Field ones() const { return ones_; }

  /// Queues a kernel over the n variables, or over `count` elements.
  template <class Kernel>
  void apply(const Kernel& kernel) const {
    apply(kernel, n_);
  }
  template <class Kernel>
  void apply(const Kernel& kernel, Index count) const {
    launch(stream_, count, kernel);
  }

  /// Likewise these two.
  void fill(Real* y, Real value) const { fill(y, value, n_); }
  template <class T>
  void fill(T* y, std::type_identity_t<T> value, Index count) const {
    detail::fill(stream_, BasicSpan<T>(y, count), value);
  }
  void copy(const Real* from, Real* to) const { copy(from, to, n_); }
  template <class T>
  void copy(const T* from, T* to, Index count) const {
    detail::copy(stream_, from, BasicSpan<T>(to, count));
  }

  /// Runs a kernel over the n variables, or over `count` elements, waits, and returns its totals
  /// over all ranks.
  template <class Kernel>
  TotalsOf<Kernel> reduce(const Kernel& kernel) {
    return reduce(kernel, n_);
  }
  template <class Kernel>
  TotalsOf<Kernel> reduce(const Kernel& kernel, Index count) {
    using T = TotalsOf<Kernel>;
    launch(stream_, Line{count}, kernel, mailbox_ + max_totals);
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
  std::vector<BasicVector<std::byte>> other_arrays_;
  Real* mailbox_ = nullptr;  ///< deferred totals, then those of the last `reduce`
  std::array<Real, std::size_t{2} * max_totals> received_{};
  Field zeros_{};
  Field ones_{};
  Status pending_ = Status::converged;  ///< which stands for no interruption
  std::vector<Real> message_;
};

}  // namespace boxtrust::detail

// One block of device memory, handed out in pieces whose sizes are found as the work goes.
//
// What is kept grows from the front, and what is borrowed from the back. So the memory is capped,
// is allocated once, and has no gaps.
#pragma once

#include <cstddef>
#include <exception>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

class WorkspaceFull : public std::exception {};

class Workspace {
 public:
  /// Each piece is this far from the start of the block, or a multiple. CUB asks for as much.
  static constexpr Index alignment = 256;

  explicit Workspace(BasicSpan<std::byte> memory)
      : memory_(memory.data()), back_(memory.size() / alignment * alignment) {}

  /// Uninitialised memory that lasts as long as the block. Throws WorkspaceFull.
  template <class T>
  T* keep(Index count) {
    const Index start = front_;
    front_ += claim(count * Index{sizeof(T)});
    return reinterpret_cast<T*>(memory_ + start);
  }

  /// What is borrowed through this is given back when it ends. Only the newest loan may grow.
  class Loan {
   public:
    explicit Loan(Workspace& workspace) : workspace_(workspace), back_(workspace.back_) {}
    Loan(const Loan&) = delete;
    Loan& operator=(const Loan&) = delete;
    ~Loan() { workspace_.back_ = back_; }

    /// Uninitialised memory. Throws WorkspaceFull.
    template <class T>
    T* borrow(Index count) {
      workspace_.back_ -= workspace_.claim(count * Index{sizeof(T)});
      return reinterpret_cast<T*>(workspace_.memory_ + workspace_.back_);
    }

   private:
    Workspace& workspace_;
    Index back_;
  };

 private:
  [[nodiscard]] Index claim(Index bytes) const {
    const Index whole = (bytes + alignment - 1) / alignment * alignment;
    if (whole > back_ - front_) {
      throw WorkspaceFull();
    }
    return whole;
  }

  std::byte* memory_;
  Index front_ = 0;
  Index back_;
};

}  // namespace boxtrust::detail

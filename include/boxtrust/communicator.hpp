// All that a solve across several processes needs from them. mpi.hpp implements it.
#pragma once

#include <algorithm>
#include <vector>

#include "boxtrust/types.hpp"

namespace boxtrust {

class Communicator {
 public:
  virtual ~Communicator() = default;

  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;

  /// Replaces the first `sums` values by their sums over all ranks and the others by their maxima,
  /// in one collective operation. A NaN on any rank gives NaN, and all ranks get the same bits.
  /// `values` is in host memory.
  virtual void all_reduce(Span values, Index sums) = 0;

  /// Sends values to the ranks before and after this one, and receives theirs. All ranks call it
  /// together, with spans of one length in host memory. The first rank's `from_previous` and the
  /// last one's `from_next` are left as they are.
  ///
  /// Multigrid uses it. The default goes through `all_reduce`, at a cost that grows with the number
  /// of ranks.
  virtual void exchange(ConstSpan to_previous, ConstSpan to_next, Span from_previous,
                        Span from_next) {
    // Each border between two ranks has a place for what crosses it either way.
    const Index length = to_next.size();
    std::vector<Real> all(static_cast<std::size_t>(2 * length * (size() - 1)), 0);
    const auto place = [&](Index border, Index way) {
      return all.begin() + (2 * border + way) * length;
    };
    const bool has_previous = rank() > 0;
    const bool has_next = rank() + 1 < size();
    if (has_previous) {
      std::copy_n(to_previous.begin(), length, place(rank() - 1, 0));
    }
    if (has_next) {
      std::copy_n(to_next.begin(), length, place(rank(), 1));
    }
    all_reduce(all, static_cast<Index>(all.size()));
    if (has_previous) {
      std::copy_n(place(rank() - 1, 1), length, from_previous.begin());
    }
    if (has_next) {
      std::copy_n(place(rank(), 0), length, from_next.begin());
    }
  }
};

}  // namespace boxtrust

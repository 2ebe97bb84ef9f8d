// All that a solve across several processes needs from them. mpi.hpp implements it.
#pragma once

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
};

}  // namespace boxtrust

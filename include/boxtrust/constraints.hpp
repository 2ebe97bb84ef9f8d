// Inequality constraints c(x) <= 0.
#pragma once

#include "boxtrust/device.hpp"
#include "boxtrust/types.hpp"

namespace boxtrust {

/// A few smooth constraints, with a dense Jacobian. Scale them to be of order 1.
class Constraints {
 public:
  static constexpr Index max_count = 1000;

  virtual ~Constraints() = default;

  /// The number m of constraints.
  [[nodiscard]] virtual Index count() const = 0;

  /// Overwrites c, which is in host memory, with the m values. x is in device memory.
  virtual void values(ConstSpan x, Span c, Stream stream) = 0;

  /// Overwrites `gradients`, m n numbers in device memory: that of c_j starts at j n.
  virtual void jacobian(ConstSpan x, Span gradients, Stream stream) = 0;
};

}  // namespace boxtrust

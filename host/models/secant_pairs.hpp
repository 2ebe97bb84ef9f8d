// The last few pairs (s, y) of steps and gradient changes, as columns s0 y0 s1 y1 ... of a matrix.
#pragma once

#include "host/run.hpp"

namespace boxtrust::detail {

/// Whether s'y is safely positive: the cosine between s and y is well above rounding.
inline bool has_curvature(Real sy, Real ss, Real yy) {
  constexpr Real least_cosine = 1e-10;
  return sy > least_cosine * std::sqrt(ss * yy);
}

/// Where f bends down, the old curvature only shortens the steps: they grow by this factor.
inline constexpr Real growth_without_curvature = 4;

/// SR1 starts again after this many rejected steps in a row, as it has once it holds negative
/// curvature that f does not have.
inline constexpr Index sr1_patience = 5;

class SecantPairs {
 public:
  /// `storage` has room for 2 capacity columns.
  SecantPairs(Context& context, Real* storage, Index capacity)
      : context_(context), storage_(storage), capacity_(capacity) {}

  [[nodiscard]] const Real* data() const { return storage_; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index columns() const { return 2 * size_; }
  /// The column of s for the pair of this age, 0 being the oldest; y is in the next.
  [[nodiscard]] Index column(Index age) const { return 2 * ((oldest_ + age) % capacity_); }

  /// Copies a pair in, over the oldest if there is no room.
  void add(const Real* s, const Real* y) {
    if (size_ < capacity_) {
      ++size_;
    } else {
      oldest_ = (oldest_ + 1) % capacity_;
    }
    Real* const place = storage_ + column(size_ - 1) * context_.n();
    context_.copy(s, place);
    context_.copy(y, place + context_.n());
  }

  void clear() { size_ = oldest_ = 0; }

  void archive(Archive& archive) {
    archive.require_same("secant_pairs", capacity_);
    archive.count("pair_count", size_, capacity_);
    archive.count("oldest_pair", oldest_, size_ == capacity_ ? capacity_ - 1 : 0);
    archive.array("pairs", {storage_, columns() * context_.n()});
  }

 private:
  Context& context_;
  Real* storage_;
  Index capacity_;
  Index size_ = 0;
  Index oldest_ = 0;
};

}  // namespace boxtrust::detail

// The multidimensional filter. Its entries live on the device, and only flags reach the host.
#pragma once

#include <vector>

#include "host/plan.hpp"

namespace boxtrust::detail {

class Filter {
 public:
  /// The margins of FilterTest, for a vector theta of Euclidean norm `norm`.
  struct Margins {
    Real as_trial;
    Real as_entry;
    /// If set, the trial removes an entry when |theta_j| + removal <= |e_j| + the entry's margin
    /// for all j; if not, when it dominates the entry.
    std::optional<Real> removal;
  };

  Filter(Run& run, const FilterPlan& plan);

  /// The number p of components of an entry, over all ranks.
  [[nodiscard]] Index components() const { return total_components_; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] bool is_full() const { return size_ == capacity_; }

  /// Whether the point is acceptable to every entry.
  bool admits(const Point& point, const Margins& margins);
  /// Adds the point last shown to `admits`, and removes the entries that it supersedes.
  /// The filter must not be full.
  void add_last_tested();
  void clear() { size_ = 0; }

  /// The entries, end to end in device memory.
  [[nodiscard]] ConstSpan entries() const { return {entries_, size_ * components_}; }
  void archive(Archive& archive);

 private:
  void measure(const Point& point);
  void move_entry(Index from, Index to);

  Run& run_;
  Index total_components_;
  Index components_;  ///< on this rank
  Index capacity_;
  bool keep_signs_;
  Real* theta_;
  Real* entries_;
  Real* margins_;
  Real* flags_;
  Index size_ = 0;
  Real tested_margin_ = 0;
  std::vector<Real> host_flags_;
};

}  // namespace boxtrust::detail

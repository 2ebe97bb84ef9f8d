// The memory of one level of a grid hierarchy, and its division among the ranks.
#pragma once

#include "host/preconditioners/multigrid/grid.hpp"
#include "kernels/multigrid/level.hpp"
#include "kernels/runtime/context.hpp"

namespace boxtrust::detail {

/// The first layer of each rank, then the count of all layers.
using Partition = std::vector<Index>;

/// A rank must hold this many layers of a level that is split. The Galerkin product reaches that
/// far.
inline constexpr Index least_layers = 2;

[[nodiscard]] bool can_split(const Partition& partition);

/// A level is split among the ranks by layers, or, once it is small, whole on each of them.
class Level {
 public:
  /// These return nothing if the level needs more than `room` floats on some rank, or its device
  /// has no memory for it. Every number of a new level is 0.
  static std::optional<Level> finest(Context& context, const Pattern& pattern, Partition partition,
                                     Index room);
  /// Also sets the halving of `fine`.
  static std::optional<Level> below(Level& fine, int axis, Index room);

  [[nodiscard]] const Pattern& pattern() const { return pattern_; }
  [[nodiscard]] const GridShape& shape() const { return pattern_.shape; }
  [[nodiscard]] const LevelView& view() const { return view_; }
  [[nodiscard]] float* edges(std::size_t k) const {
    return view_.edges + static_cast<Index>(k) * view_.pitch;
  }
  /// The edges of each move, then the row sums.
  [[nodiscard]] std::vector<float*> matrix() const;
  [[nodiscard]] bool is_split() const { return is_split_; }
  [[nodiscard]] Index first_layer() const { return is_split_ ? partition_[context_->rank()] : 0; }
  /// The axis of the level above that was halved to give this one.
  [[nodiscard]] int halved_axis() const { return halved_axis_; }
  [[nodiscard]] Index floats() const { return memory_ ? memory_->size() : 0; }
  /// Sets an array to 0, with its margins.
  void clear(float* array) const;

  /// Fetches the `layers` next to this rank's into the margins of some arrays.
  void refresh_margins(const std::vector<float*>& arrays, Index layers = 1) const;
  /// Call this after a kernel has written arrays from the level above. If that is split and this is
  /// not, each rank has written its part, and here gets all the others.
  void join_parts(const std::vector<float*>& arrays) const;

 private:
  Level(Context& context, Pattern pattern, Partition partition, bool is_split);

  bool allocate(const Level* fine, Index room);

  Context* context_;
  Pattern pattern_;
  Partition partition_;  ///< empty if the level above is whole too
  bool is_split_;
  int halved_axis_ = -1;
  Index margin_ = 0;
  std::optional<BasicVector<float>> memory_;
  LevelView view_{};
};

/// Calls visit.operator()<E>() with a level's count E of edges, or with a coarse level's.
template <class Visit>
auto with_coarse_edges(const LevelView& level, const Visit& visit) {
  switch (level.edge_count) {
    case 1: return visit.template operator()<1>();
    case 4: return visit.template operator()<4>();
    default: return visit.template operator()<most_edges>();
  }
}

template <class Visit>
auto with_edges(const LevelView& level, const Visit& visit) {
  switch (level.edge_count) {
    case 2: return visit.template operator()<2>();
    case 3: return visit.template operator()<3>();
    default: return with_coarse_edges(level, visit);
  }
}

/// Queues Kernel(fine, rest...) for each of a level's coarse points.
template <template <bool> class Kernel, class... Rest>
void apply_transfer(const Context& context, const LevelView& fine, const Rest&... rest) {
  const auto apply = [&](const auto& kernel) {
    context.apply(kernel, kernel.transfer.halving.cells());
  };
  fine.halving.is_innermost() ? apply(Kernel<true>(fine, rest...))
                              : apply(Kernel<false>(fine, rest...));
}

/// The moves of a level that comes from halving `axis`, in the order in which Galerkin writes them.
std::vector<Move> coarse_moves(const GridShape& shape, int axis);

}  // namespace boxtrust::detail

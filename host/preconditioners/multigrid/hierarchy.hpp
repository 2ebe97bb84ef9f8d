// A matrix on a grid with its coarser versions, down to a single point, and the V-cycle over them.
#pragma once

#include "host/preconditioners/multigrid/level.hpp"

namespace boxtrust::detail {

class Hierarchy {
 public:
  /// The most floats that a hierarchy takes on a rank with n variables.
  static Index most_floats(Index n);
  static std::size_t most_bytes(Index n);

  Hierarchy(Context& context, Level finest);

  [[nodiscard]] std::size_t depth() const { return levels_.size(); }
  [[nodiscard]] const Level& level(std::size_t k) const { return levels_[k]; }

  /// Call this once the finest level's matrix is set. It makes that matrix safely positive
  /// definite, if its edges allow. Returns false if a point that has edges has no positive
  /// diagonal.
  bool prepare_finest();
  /// Then makes the other levels, in the memory of the last ones if they have the same shapes.
  /// Returns false if there is no room.
  bool coarsen();

  /// Solves A t = b roughly on the free points of level k, which must not be the last.
  void cycle(std::size_t k = 0);

 private:
  Real set_smoothing(const Level& level, float floor);
  int strongest_axis(const Level& level);
  bool provide_level(std::size_t k, int axis);
  bool upload_small_levels();
  void correct_from(std::size_t k);
  void restrict_from(std::size_t k, float* penalty);

  Context& context_;
  std::vector<Level> levels_;
  std::size_t first_small_ = 0;  ///< from here down the levels share one launch
  std::optional<BasicVector<LevelView>> small_views_;
};

}  // namespace boxtrust::detail

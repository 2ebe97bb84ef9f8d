#include "host/preconditioners/hierarchy.hpp"

#include "kernels/multigrid/nested_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Each level starts from the one below it, and so has to move the edge of the held region by about
/// one of its own points.
constexpr int cycles_per_level = 2;
/// A cycle's answer falls short by about this factor, and any factor below 2 lowers a model whose
/// face stays. So no line search is needed, and no wait.
constexpr float step_length = 1.4F;

}  // namespace

NarrowFaceVectors Hierarchy::face_vectors(Real scale) const {
  const LevelVectors& finest = vectors(0);
  return {finest.b, finest.face, finest.t, finest.smoothing, scale};
}

void Hierarchy::cycle(std::size_t k) { descend_from(k, Holding::by_face); }

void Hierarchy::descend_from(std::size_t k, Holding holding) {
  find_residual(k, holding);
  restrict_from(k, holding == Holding::by_face ? vectors(k).x : vectors(k).face);
  if (!finish_if_small(k + 1)) {
    descend_from(k + 1, Holding::by_penalty);
  }
  correct_and_sweep(k, holding);
}

void Hierarchy::start_nested(Real scale, const CgVectors& v, const Region& region) {
  const LevelVectors& finest = vectors(0);
  const std::size_t last = depth() - 1;
  context_.apply(PoseModel{finest.g, finest.lower, finest.upper, v.y, v.r, scale, region});
  for (std::size_t k = 0; k < last; ++k) {
    coarsen_model(k);
  }

  // The last level, of one point or none, keeps y = 0.
  for (std::size_t k = last; k-- > 0;) {
    refine_step(k);
    const LevelVectors& level = vectors(k);
    for (int turn = 0; k > 0 && turn < cycles_per_level; ++turn) {
      find_face(k);
      cycle(k);
      context_.apply(FollowCycle{level.t, level.lower, level.upper, level.y, step_length},
                     level.size);
    }
  }
  context_.apply(WidenStep{v.d, v.y, region, finest.y, finest.lower, finest.upper});
}

}  // namespace boxtrust::detail

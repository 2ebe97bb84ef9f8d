#include "host/preconditioners/multigrid/nested_start.hpp"

#include "kernels/multigrid/nested_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Each level starts from the one below it, and so has to move the edge of the held region by about
/// one of its own grid lines.
constexpr int cycles_per_level = 2;
/// A cycle's answer falls short by about this factor, and any factor below 2 lowers a model whose
/// face stays. So no line search is needed, and no wait.
constexpr float step_length = 1.4F;

void improve(Context& context, Hierarchy& hierarchy, std::size_t k) {
  const Level& level = hierarchy.level(k);
  const LevelView& view = level.view();
  level.refresh_margins({view.y});
  with_coarse_edges(view, [&]<int Edges> { context.apply(FindFace<Edges>(view), view.size); });
  hierarchy.cycle(k);
  context.apply(FollowCycle{view.t, view.lower, view.upper, view.y, step_length}, view.size);
}

}  // namespace

void start_nested(Context& context, Hierarchy& hierarchy, Real scale, const CgVectors& v,
                  const Region& region) {
  const LevelView& finest = hierarchy.level(0).view();
  const std::size_t last = hierarchy.depth() - 1;
  context.apply(PoseModel{finest.g, finest.lower, finest.upper, v.y, v.r, scale, region});
  for (std::size_t k = 0; k < last; ++k) {
    const Level& fine = hierarchy.level(k);
    const Level& coarse = hierarchy.level(k + 1);
    const std::vector<float*> model{coarse.view().g, coarse.view().lower, coarse.view().upper};
    fine.refresh_margins({fine.view().g, fine.view().lower, fine.view().upper});
    apply_transfer<CoarsenModel>(context, fine.view(), coarse.view());
    coarse.join_parts(model);
  }

  // The last level, a single point, keeps y = 0.
  for (std::size_t k = last; k-- > 0;) {
    const Level& coarse = hierarchy.level(k + 1);
    coarse.refresh_margins({coarse.view().y});
    apply_transfer<RefineStep>(context, hierarchy.level(k).view(), coarse.view());
    for (int turn = 0; k > 0 && turn < cycles_per_level; ++turn) {
      improve(context, hierarchy, k);
    }
  }
  context.apply(WidenStep{v.d, v.y, region, finest.y, finest.lower, finest.upper});
}

}  // namespace boxtrust::detail

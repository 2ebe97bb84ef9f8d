#include "host/preconditioners/amg/level_builder.hpp"

#include "kernels/amg/coarsen_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// The finest row sums are raised to this multiple of coupling / n. That is far below the least
/// nonzero eigenvalue of a mesh, but keeps a singular matrix from spoiling the coarse levels.
constexpr Real least_finest_row_sum = 1e-6;
/// Coarse row sums are left alone: a negative one does not make a matrix indefinite.
constexpr float no_coarse_floor = -1;

/// Few coarse rows are over this many times as long as the mean fine one.
constexpr Index draft_growth = 4;

}  // namespace

std::optional<AlgebraicLevel> LevelBuilder::read(const SurveyedMatrix& matrix) {
  AlgebraicLevel finest = make_level(context_.n());
  const bool is_made = matrix.visit(
      [&](const auto& rows) { return make_matrix(rows, finest, 0, matrix.given.entries()); });
  return is_made ? std::optional(finest) : std::nullopt;
}

bool LevelBuilder::read_again(const SurveyedMatrix& matrix, const AlgebraicLevel& finest) {
  return matrix.visit([&](const auto& rows) { return this->rewrite(rows, finest.view); });
}

std::optional<AlgebraicLevel> LevelBuilder::coarsen(AlgebraicLevel& fine, Index most_edges) {
  AlgebraicLevel coarse = choose_coarse_points(fine.view);
  fine.view.parents = workspace_.keep<Parents>(fine.view.size);
  interpolate(fine.view, coarse.view, false);
  transpose(fine.view, coarse);
  const Index draft_width = draft_growth * fine.edge_count / fine.view.size;
  const bool is_made =
      make_matrix(GalerkinRows{fine.view, coarse.view}, coarse, draft_width, most_edges);
  return is_made ? std::optional(coarse) : std::nullopt;
}

void LevelBuilder::coarsen_again(const AlgebraicLevel& fine, const AlgebraicLevel& coarse) {
  interpolate(fine.view, coarse.view, true);
  context_.apply(CopyChildren{fine.view.parents, coarse.child_places, coarse.view.children},
                 coarse.child_count);
  rewrite(GalerkinRows{fine.view, coarse.view}, coarse.view);
}

/// Every vector is 0.
AlgebraicLevel LevelBuilder::make_level(Index size) {
  AlgebraicLevel level;
  SparseLevelView& v = level.view;
  v.size = size;
  const Index length = std::max<Index>(size, 1);
  for (float** vector :
       {&v.row_sum, &v.smoothing, &v.b, &v.x, &v.t, &v.face, &v.g, &v.lower, &v.upper, &v.y}) {
    *vector = workspace_.keep<float>(length);
    context_.fill(*vector, 0, length);
  }
  return level;
}

AlgebraicLevel LevelBuilder::choose_coarse_points(const SparseLevelView& fine) {
  poll_();
  const Index n = fine.size;
  Workspace::Loan loan(workspace_);
  auto* const least_strong = loan.borrow<float>(n);
  auto* const bidders = loan.borrow<Bidder>(n);
  auto* const coarse_ids = loan.borrow<PointId>(n);
  auto* const roots = loan.borrow<PointId>(n);
  context_.apply(FindStrength{fine, least_strong}, n);
  context_.apply(PlaceBids{fine, least_strong, bidders, coarse_ids}, n);
  for (Real undecided = 1; undecided > 0;) {
    context_.apply(ElectCoarse{fine, bidders, coarse_ids}, n);
    undecided = context_.reduce(RetireBidders{fine, bidders, coarse_ids}, n)[0];
  }

  AlgebraicLevel coarse = make_level(indexing_->select({coarse_ids, n}, roots, workspace_));
  coarse.view.roots = workspace_.keep<PointId>(coarse.view.size);
  context_.copy(roots, coarse.view.roots, coarse.view.size);
  return coarse;
}

void LevelBuilder::interpolate(const SparseLevelView& fine, const SparseLevelView& coarse,
                               bool keeps_points) {
  poll_();
  Workspace::Loan loan(workspace_);
  auto* const coarse_ids = loan.borrow<PointId>(fine.size);
  auto* const first_pass = loan.borrow<Parents>(fine.size);
  context_.fill(coarse_ids, no_point, fine.size);
  context_.apply(NumberRoots{coarse.roots, coarse_ids}, coarse.size);
  context_.apply(Interpolate{fine, coarse_ids, nullptr, first_pass, false}, fine.size);
  context_.apply(Interpolate{fine, coarse_ids, first_pass, fine.parents, keeps_points}, fine.size);
}

/// The sort is stable, so each point's children are in the order of the finer level.
void LevelBuilder::transpose(const SparseLevelView& fine, AlgebraicLevel& coarse) {
  SparseLevelView& view = coarse.view;
  const Index count = Parents::most * fine.size;
  const auto unused = static_cast<PointId>(view.size);
  Workspace::Loan loan(workspace_);
  auto* const keys = loan.borrow<PointId>(count);
  auto* const places = loan.borrow<PointId>(count);
  context_.apply(ListParents{fine.parents, unused, keys}, count);
  indexing_->sort({keys, count}, unused, places, workspace_);

  view.child_starts = workspace_.keep<Index>(view.size + 1);
  context_.apply(FindKeyStarts{keys, view.child_starts}, count);
  context_.stream().backend().download(view.child_starts + view.size, &coarse.child_count,
                                       sizeof(Index));
  coarse.child_places = workspace_.keep<PointId>(coarse.child_count);
  view.children = workspace_.keep<Child>(coarse.child_count);
  context_.copy(places, coarse.child_places, coarse.child_count);
  context_.apply(CopyChildren{fine.parents, places, view.children}, coarse.child_count);
}

template <class Rows>
bool LevelBuilder::make_matrix(const Rows& rows, AlgebraicLevel& level, Index draft_width,
                               Index most_edges) {
  using Draft = DraftEdges<Rows>;
  poll_();
  SparseLevelView& view = level.view;
  view.starts = workspace_.keep<Index>(view.size + 1);
  Workspace::Loan loan(workspace_);
  const Drafts drafts{loan.borrow<Edge>(view.size * draft_width), draft_width};
  const auto lengths = context_.reduce(Draft{rows, view.starts, view.row_sum, drafts}, view.size);
  level.edge_count = static_cast<Index>(lengths[Draft::total]);
  if (lengths[Draft::longest] >= overlong_row || level.edge_count > most_edges) {
    return false;
  }

  context_.fill(view.starts + view.size, 0, 1);
  indexing_->exclusive_sums({view.starts, view.size + 1}, workspace_);
  view.edges = workspace_.keep<Edge>(level.edge_count);
  context_.apply(CopyDrafts{view, drafts}, view.size);
  context_.reduce(
      WriteEdges<Rows>{rows, view.starts, view.edges, view.row_sum, draft_width + 1, false},
      view.size);
  set_smoothing(view);
  return true;
}

template <class Rows>
bool LevelBuilder::rewrite(const Rows& rows, const SparseLevelView& level) {
  const Real changed_rows = context_.reduce(
      WriteEdges<Rows>{rows, level.starts, level.edges, level.row_sum, 0, true}, level.size)[0];
  set_smoothing(level);
  return changed_rows == 0;
}

void LevelBuilder::set_smoothing(const SparseLevelView& level) {
  const bool is_finest = level.roots == nullptr;
  const float floor = is_finest
                          ? static_cast<float>(least_finest_row_sum / static_cast<Real>(level.size))
                          : no_coarse_floor;
  context_.reduce(SetSmoothing<SparseLevel>(level, floor), level.size);
}

}  // namespace boxtrust::detail

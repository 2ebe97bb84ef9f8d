// The multigrid preconditioner: when a grid hierarchy is looked for, built, kept and given up.
#include "boxtrust/error.hpp"
#include "host/preconditioners/multigrid/grid_hierarchy.hpp"
#include "host/preconditioners/multigrid/probe.hpp"
#include "host/preconditioners/standing.hpp"
#include "kernels/runtime/format.hpp"

namespace boxtrust::detail {
namespace {

/// Offsets can fit several grids, but beyond the simplest two it is more likely that none is right.
constexpr std::size_t most_candidates = 2;
/// Kernels exist for up to this many edges a point, and for all 13.
constexpr std::size_t most_sparse_moves = 4;

/// Plain CG on a Laplacian gains a digit in about side / 2 products, and a preconditioned product
/// costs four of those. A hierarchy is dropped if it is twice as slow, since what slows it
/// usually slows plain CG too, and gets this many in any case.
constexpr Index sides_per_digit = 4;
constexpr Index least_products_per_digit = 60;

/// What lasts from one iteration to the next.
struct State {
  std::optional<Pattern> pattern{};  ///< that the Hessian last had
  Real scale = 1;                    ///< see StencilProbe::read
  Standing standing{};
};

std::vector<Real> encode(const std::optional<Pattern>& pattern) {
  std::vector<Real> numbers;
  if (pattern) {
    numbers.assign(pattern->shape.sides.begin(), pattern->shape.sides.end());
    for (const Move& move : pattern->moves) {
      numbers.insert(numbers.end(), move.begin(), move.end());
    }
  }
  return numbers;
}

/// Nothing unless the numbers are the sides of a grid of n points, and moves that kernels can take.
std::optional<Pattern> decode(const std::vector<Real>& numbers, Index n) {
  const auto is_side = [&](Real side) { return side >= 1 && side <= static_cast<Real>(n); };
  if (numbers.size() < 6 || !std::all_of(numbers.begin(), numbers.begin() + 3, is_side) ||
      std::floor(numbers[0]) * std::floor(numbers[1]) * std::floor(numbers[2]) !=
          static_cast<Real>(n)) {
    return std::nullopt;
  }
  Pattern pattern{GridShape::from_sides({numbers.begin(), numbers.begin() + 3}), {}};
  for (std::size_t k = 3; k + 3 <= numbers.size(); k += 3) {
    for (const Move& move : pattern.shape.all_moves()) {
      if (std::equal(move.begin(), move.end(), numbers.begin() + static_cast<Index>(k))) {
        pattern.moves.push_back(move);
      }
    }
  }
  const bool has_kernels =
      pattern.moves.size() <= most_sparse_moves || pattern == Pattern::full(pattern.shape);
  return has_kernels && encode(pattern) == numbers ? std::optional(pattern) : std::nullopt;
}

class Multigrid final : public FacePreconditioner {
 public:
  Multigrid(Run& run, const Plan& plan, Model& model)
      : run_(run),
        context_(run.context),
        plan_(plan),
        model_(model),
        is_forced_(plan.preconditioner == Preconditioner::multigrid) {
    // Each level is an allocation of its own, and at most half as large as the last.
    std::size_t left = GridHierarchy::most_bytes(context_.n());
    for (; left > 1; left /= 2) {
      context_.allow_for(left - left / 2);
    }
  }

  Fitness prepare(Scratch scratch) override {
    if (now_.standing.is_due()) {
      StencilProbe probe(run_, model_, plan_.hessian == Hessian::exact, scratch);
      const bool is_first_attempt = !now_.pattern && !now_.standing.has_failed();
      now_.standing.is_current = build(probe);
      if (!now_.standing.is_current) {
        hierarchy_.reset();
        if (is_forced_ && is_first_attempt && is_obstacle_lasting_) {
          throw InvalidInput("preconditioner multigrid cannot be used: " + obstacle_);
        }
        dismiss();
      }
    }
    return now_.standing.is_current ? Fitness::ready : Fitness::needless;
  }

  [[nodiscard]] AnyFaceVectors vectors() const override {
    return hierarchy().face_vectors(now_.scale);
  }

  void apply() override { hierarchy().cycle(); }

  [[nodiscard]] std::optional<Promise> promise() const override {
    const Index side = hierarchy().level(0).shape().longest_side();
    return Promise{least_cycles, is_forced_
                                     ? std::numeric_limits<int>::max()
                                     : std::max(least_products_per_digit, side / sides_per_digit)};
  }

  bool propose(const CgVectors& v, const Region& region, bool is_trusted) override {
    if (!kept_.standing.needs_nested_start(is_trusted)) {
      return false;
    }
    hierarchy().start_nested(now_.scale, v, region);
    return true;
  }

  void dismiss() override {
    now_.pattern.reset();
    now_.standing.fail();
  }

  void commit(const Lesson& lesson) override {
    now_.standing.learn(lesson);
    if (!now_.pattern) {
      hierarchy_.reset();
    }
    kept_ = now_;
  }

  /// The hierarchy may date from an earlier x, so its finest matrix is saved.
  void archive(Archive& archive) override {
    if (!archive.has("grid_pattern")) {
      return;
    }
    std::vector<Real> pattern = encode(kept_.pattern);
    archive.list("grid_pattern", pattern);
    archive.scalar("grid_scale", kept_.scale);
    kept_.standing.archive(archive, "grid_");
    if (!archive.is_loading()) {
      return archive_matrix(archive);
    }
    kept_.pattern = decode(pattern, context_.total_n());
    if (!kept_.pattern && (kept_.standing.is_current || !pattern.empty())) {
      archive.refuse("its field grid_pattern does not describe a grid of these variables");
    }
    kept_.standing.is_current =
        kept_.standing.is_current && kept_.pattern && provide_finest(*kept_.pattern);
    archive_matrix(archive);
    if (kept_.standing.is_current) {
      hierarchy().level(0).refresh_margins(hierarchy().level(0).matrix(), least_layers);
      hierarchy().prepare_finest();
      kept_.standing.is_current = hierarchy().coarsen();
    }
    now_ = kept_;
  }

 private:
  [[nodiscard]] GridHierarchy& hierarchy() const { return *hierarchy_; }

  /// Two floats go into each of the archive's numbers.
  void archive_matrix(Archive& archive) {
    if (!kept_.standing.is_current) {
      return;
    }
    const std::vector<float*> arrays = hierarchy().level(0).matrix();
    for (std::size_t k = 0; k < arrays.size(); ++k) {
      archive.array(concat("grid_matrix_", k),
                    {reinterpret_cast<Real*>(arrays[k]), (context_.n() + 1) / 2});
    }
  }

  /// Notes why there is no hierarchy, and whether that is likely to hold for later models too.
  bool fail(std::string obstacle, bool is_lasting = true) {
    obstacle_ = std::move(obstacle);
    is_obstacle_lasting_ = is_lasting;
    return false;
  }

  bool build(StencilProbe& probe) {
    if (!now_.pattern && !is_forced_ && !probe.has_soft_smooth_modes()) {
      return fail("it would not pay");
    }
    std::optional<Real> scale = now_.pattern ? read(probe, *now_.pattern) : std::nullopt;
    if (!scale) {
      scale = search(probe);
    }
    if (!scale) {
      return false;
    }
    now_.pattern = hierarchy().level(0).pattern();
    now_.scale = *scale;
    if (!hierarchy().prepare_finest()) {
      return fail("the Hessian's diagonal is not positive", false);
    }
    return hierarchy().coarsen() || fail_for_memory();
  }

  /// Tries each likely pattern, and then the full one of its grid: a sampled entry may be 0 by
  /// chance.
  std::optional<Real> search(StencilProbe& probe) {
    for (const Pattern& likely : likely_patterns(probe)) {
      const Pattern full = Pattern::full(likely.shape);
      const bool is_sparse = !likely.moves.empty() && likely.moves.size() <= most_sparse_moves &&
                             likely.moves.size() < full.moves.size();
      std::optional<Real> scale = is_sparse ? read(probe, likely) : std::nullopt;
      if (!scale) {
        scale = read(probe, full);
      }
      if (scale) {
        return scale;
      }
    }
    return std::nullopt;
  }

  std::optional<Real> read(StencilProbe& probe, const Pattern& pattern) {
    if (!provide_finest(pattern)) {
      return std::nullopt;
    }
    const std::optional<Real> scale = probe.read(hierarchy().level(0));
    if (!scale) {
      hierarchy_.reset();  // its numbers may not be finite
      fail("the Hessian is not a stencil of radius 1 on a grid of " + pattern.shape.describe() +
           " points");
    }
    return scale;
  }

  std::vector<Pattern> likely_patterns(StencilProbe& probe) {
    const std::optional<std::set<Index>> offsets = probe.find_offsets();
    if (!offsets) {
      fail("a row of the Hessian has more than the 27 entries of a stencil of radius 1");
      return {};
    }
    if (!plan_.grid_shape.empty()) {
      const GridShape shape = GridShape::from_sides(plan_.grid_shape);
      return {Pattern::on(shape, *offsets).value_or(Pattern::full(shape))};
    }
    std::vector<Pattern> patterns = Pattern::candidates(context_.total_n(), *offsets);
    patterns.resize(std::min(patterns.size(), most_candidates));
    if (patterns.empty()) {
      std::string list;
      for (const Index offset : *offsets) {
        list += concat(list.empty() ? "" : ", ", offset);
      }
      fail(concat("the Hessian couples variables that are ", list,
                  " apart, which is no stencil of radius 1 on a grid of ", context_.total_n(),
                  " points"));
    }
    return patterns;
  }

  bool provide_finest(const Pattern& pattern) {
    if (hierarchy_ && hierarchy().level(0).pattern() == pattern) {
      return true;
    }
    hierarchy_.reset();
    const Index layer = pattern.shape.layer_size();
    Partition partition;
    bool is_aligned = true;
    for (const Real first : context_.gather_ranks(static_cast<Real>(context_.first_index()))) {
      partition.push_back(static_cast<Index>(first) / layer);
      is_aligned = is_aligned && static_cast<Index>(first) % layer == 0;
    }
    partition.push_back(pattern.shape.sides[0]);
    if (context_.ranks() > 1 && !(is_aligned && can_split(partition))) {
      return fail(concat("each rank must hold at least ", least_layers, " whole layers of ", layer,
                         " variables of the ", pattern.shape.describe(), " grid"));
    }
    std::optional<Level> finest =
        Level::finest(context_, pattern, partition, GridHierarchy::most_floats(context_.n()));
    if (!finest) {
      return fail_for_memory();
    }
    hierarchy_ = std::make_unique<GridHierarchy>(context_, std::move(*finest));
    return true;
  }

  bool fail_for_memory() {
    return fail(concat("its levels do not fit in the memory that is free on ",
                       context_.device().name(), ", or in the ",
                       format_bytes(GridHierarchy::most_bytes(context_.n())),
                       " that is their limit for this n"));
  }

  Run& run_;
  Context& context_;
  const Plan& plan_;
  Model& model_;
  bool is_forced_;
  std::unique_ptr<GridHierarchy> hierarchy_;
  State now_;   ///< of the iteration in progress
  State kept_;  ///< of the last complete one
  std::string obstacle_;
  bool is_obstacle_lasting_ = false;
};

}  // namespace

std::unique_ptr<FacePreconditioner> make_multigrid_preconditioner(Run& run, const Plan& plan,
                                                                  Model& model) {
  return std::make_unique<Multigrid>(run, plan, model);
}

}  // namespace boxtrust::detail

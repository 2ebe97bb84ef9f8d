// The multigrid preconditioner: when a grid hierarchy is looked for, built, kept and given up.
#include "boxtrust/error.hpp"
#include "host/preconditioners/multigrid/nested_start.hpp"
#include "host/preconditioners/multigrid/probe.hpp"
#include "kernels/runtime/format.hpp"

namespace boxtrust::detail {
namespace {

/// Offsets can fit several grids, but beyond the simplest two it is more likely that none is right.
constexpr std::size_t most_candidates = 2;
/// Kernels exist for up to this many edges a point, and for all 13.
constexpr std::size_t most_sparse_moves = 4;

/// A step whose decrease was predicted this well has hardly changed the Hessian.
constexpr Real confirming_error = 0.1;

/// After a failure the next attempt waits for this many accepted steps, and this many times as long
/// after each further one. So a long solve notices a change, and a short one pays once or twice.
constexpr Index rest_factor = 4;
constexpr Index longest_rest = Index{1} << 40;

/// Fewer cycles than this in a step leave the outer iteration too much to do.
constexpr Index least_cycles = 2;
/// Plain CG on a Laplacian gains a digit in about side / 2 products, and a preconditioned product
/// costs four of those. A hierarchy is dropped if it is twice as slow, since what slows it
/// usually slows plain CG too, and gets this many in any case.
constexpr Index sides_per_digit = 4;
constexpr Index least_products_per_digit = 60;

/// What lasts from one iteration to the next.
struct State {
  std::optional<Pattern> pattern{};  ///< that the Hessian last had
  bool is_current = false;           ///< the hierarchy serves the present model
  Real scale = 1;                    ///< see StencilProbe::read
  Index rest = 0;                    ///< accepted steps until the next attempt
  Index last_rest = 1;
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
    std::size_t left = Hierarchy::most_bytes(context_.n());
    for (; left > 1; left /= 2) {
      context_.allow_for(left - left / 2);
    }
  }

  Fitness prepare(Scratch scratch) override {
    if (now_.rest == 0 && !now_.is_current) {
      StencilProbe probe(run_, model_, plan_.hessian == Hessian::exact, scratch);
      const bool is_first_attempt = !now_.pattern && now_.last_rest == 1;
      now_.is_current = build(probe);
      if (!now_.is_current) {
        hierarchy_.reset();
        if (is_forced_ && is_first_attempt && is_obstacle_lasting_) {
          throw InvalidInput("preconditioner multigrid cannot be used: " + obstacle_);
        }
        dismiss();
      }
    }
    return now_.is_current ? Fitness::ready : Fitness::needless;
  }

  [[nodiscard]] AnyFaceVectors vectors() const override {
    const LevelView& view = hierarchy().level(0).view();
    return NarrowFaceVectors{view.b, view.face, view.t, view.smoothing, now_.scale};
  }

  void apply() override { hierarchy().cycle(); }

  [[nodiscard]] std::optional<Promise> promise() const override {
    const Index side = hierarchy().level(0).shape().longest_side();
    return Promise{least_cycles, is_forced_
                                     ? std::numeric_limits<int>::max()
                                     : std::max(least_products_per_digit, side / sides_per_digit)};
  }

  /// A step that follows a trusted one from the same hierarchy starts on about the right face.
  bool propose(const CgVectors& v, const Region& region, bool is_trusted) override {
    if (kept_.is_current && is_trusted) {
      return false;
    }
    start_nested(context_, hierarchy(), now_.scale, v, region);
    return true;
  }

  void dismiss() override {
    const Index rest = std::min(rest_factor * now_.last_rest, longest_rest);
    now_ = {.rest = rest, .last_rest = rest};
  }

  void commit(const Lesson& lesson) override {
    if (lesson.is_accepted) {
      now_.rest = std::max<Index>(now_.rest - 1, 0);
      now_.is_current = now_.is_current && lesson.model_error < confirming_error;
    }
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
    archive.scalar("grid_is_current", kept_.is_current);
    archive.scalar("grid_scale", kept_.scale);
    archive.count("grid_rest", kept_.rest, longest_rest);
    archive.count("grid_last_rest", kept_.last_rest, longest_rest);
    if (!archive.is_loading()) {
      return archive_matrix(archive);
    }
    kept_.pattern = decode(pattern, context_.total_n());
    if (!kept_.pattern && (kept_.is_current || !pattern.empty())) {
      archive.refuse("its field grid_pattern does not describe a grid of these variables");
    }
    kept_.is_current = kept_.is_current && kept_.pattern && provide_finest(*kept_.pattern);
    archive_matrix(archive);
    if (kept_.is_current) {
      hierarchy().level(0).refresh_margins(hierarchy().level(0).matrix(), least_layers);
      hierarchy().prepare_finest();
      kept_.is_current = hierarchy().coarsen();
    }
    now_ = kept_;
  }

 private:
  [[nodiscard]] Hierarchy& hierarchy() const { return *hierarchy_; }

  /// Two floats go into each of the archive's numbers.
  void archive_matrix(Archive& archive) {
    if (!kept_.is_current) {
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
        Level::finest(context_, pattern, partition, Hierarchy::most_floats(context_.n()));
    if (!finest) {
      return fail_for_memory();
    }
    hierarchy_ = std::make_unique<Hierarchy>(context_, std::move(*finest));
    return true;
  }

  bool fail_for_memory() {
    return fail(concat("its levels do not fit in the memory that is free on ",
                       context_.device().name(), ", or in the ",
                       format_bytes(Hierarchy::most_bytes(context_.n())),
                       " that is their limit for this n"));
  }

  Run& run_;
  Context& context_;
  const Plan& plan_;
  Model& model_;
  bool is_forced_;
  std::unique_ptr<Hierarchy> hierarchy_;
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

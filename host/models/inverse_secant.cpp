#include "host/models/inverse_secant.hpp"

#include "kernels/runtime/format.hpp"
#include "kernels/survey_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Arrays start on cache lines, and an odd number of lines apart, so that they do not compete for
/// the same sets of a cache.
Index stride_for(Index n) {
  constexpr Index floats_in_line = 16;
  return ((n + floats_in_line - 1) / floats_in_line | 1) * floats_in_line;
}

/// The least cosine between s and y, in the metric of D, that single precision can be trusted with.
constexpr Real least_cosine = 1e-7;

/// A pair's part in the recursion.
struct Term {
  const float* s;
  const float* y;
  Real size_ratio;
  Real sy;
  Real alpha;
};

}  // namespace

InverseSecant::InverseSecant(Run& run, Index capacity)
    : run_(run), context_(run.context), capacity_(capacity), stride_(stride_for(run.context.n())) {
  context_.allow_for(bytes());
}

std::size_t InverseSecant::bytes() const {
  return static_cast<std::size_t>(stride_) *
         (2 * sizeof(Real) + (1 + 2 * capacity_) * sizeof(float));
}

bool InverseSecant::acquire() {
  if (!memory_) {
    memory_ = context_.spare_array<Real>(static_cast<Index>(bytes() / sizeof(Real)));
    if (!memory_) {
      return false;
    }
    doubles_ = memory_->data();
    run_.learnt_diagonal = diagonal();
    reset();
  }
  return true;
}

void InverseSecant::reset() {
  pairs_.clear();
  context_.apply(SquareUnits{diagonal(), run_.units.field()});
}

/// The two-loop recursion (Nocedal 1980). Each pass finishes one pair's update of q and starts the
/// next pair's. s'y is taken afresh on this face, and a pair is left out if it is not positive
/// there.
void InverseSecant::aim(Real length) {
  Real* const q = direction();
  context_.apply(OpenFace{face(), q, run_.current.x, run_.current.g, run_.box});

  std::vector<Term> terms;  // the newest first
  Real gamma = 0;
  Real weight = 0;  // of the update that the next pass makes, along `pending`
  const float* pending = face();
  for (std::size_t age = 1; age <= pairs_.size(); ++age) {
    const Pair& pair = pairs_[pairs_.size() - age];
    const auto sums = [&]() -> Totals<3, 0> {
      if (terms.empty()) {
        return context_.reduce(
            FirstLoopWithSizes{q, face(), weight, pending, s(pair), y(pair), diagonal()});
      }
      const auto two = context_.reduce(FirstLoop{q, face(), weight, pending, s(pair), y(pair)});
      return {{two[FirstLoop::sq], two[FirstLoop::sy], 0}};
    }();
    const Real sy = sums[FirstLoopWithSizes::sy];
    weight = 0;
    if (sy > 0) {
      gamma = terms.empty() ? pair.size_ratio * sy / sums[FirstLoopWithSizes::ydy] : gamma;
      terms.push_back({s(pair), y(pair), pair.size_ratio, sy, sums[FirstLoopWithSizes::sq] / sy});
      weight = -terms.back().alpha;
      pending = y(pair);
    }
  }

  if (terms.empty()) {
    context_.reduce(ScaleBetweenLoops{q, face(), 0, face(), 1, diagonal(), face()});
    const Real largest = run_.units.largest(q);  // keeps the squares in range
    const Real squares = context_.reduce(SquaresInUnits{q, run_.units.field(), 1 / largest})[0];
    context_.apply(Scale{q, length / std::sqrt(squares) / largest, q});
    return;
  }
  Real yq = context_.reduce(
      ScaleBetweenLoops{q, face(), weight, pending, gamma, diagonal(), terms.back().y})[0];
  for (std::size_t k = terms.size(); k-- > 0;) {
    const Term& term = terms[k];
    yq = context_.reduce(SecondLoop{q, face(), term.size_ratio * term.alpha - yq / term.sy, term.s,
                                    k > 0 ? terms[k - 1].y : face()})[0];
  }
}

StepEnds InverseSecant::ends() const {
  return {run_.current.x, run_.trial.x, run_.current.g, run_.trial.g};
}

PairSizes InverseSecant::measure() {
  return context_.reduce(MeasurePair{ends(), face(), diagonal()});
}

void InverseSecant::learn(const PairSizes& sizes) {
  const Real sy = sizes[MeasurePair::sy];
  const Real ydy = sizes[MeasurePair::ydy];
  const Real ss_over_d = sizes[MeasurePair::ss_over_d];
  if (!(sy > least_cosine * std::sqrt(ydy) * std::sqrt(ss_over_d)) || !(ydy > 0 && ss_over_d > 0)) {
    return;
  }
  Pair pair{std::ssize(pairs_), sizes[MeasurePair::s_max] / sizes[MeasurePair::y_max]};
  if (pair.slot == capacity_) {
    pair.slot = pairs_.front().slot;
    pairs_.erase(pairs_.begin());
  }
  pairs_.push_back(pair);
  context_.apply(StorePair{s(pair), y(pair), diagonal(), ends(), face(),
                           1 / sizes[MeasurePair::s_max], 1 / sizes[MeasurePair::y_max], ydy / sy,
                           1 / sy, 1 / ss_over_d});
}

/// Pairs are saved from the oldest, and two floats go into each of the archive's numbers.
void InverseSecant::archive(Archive& archive) {
  bool is_in_use = memory_.has_value();
  archive.scalar("inverse_is_in_use", is_in_use);
  if (!is_in_use) {
    return;
  }
  archive.require_same("secant_pairs", capacity_);
  if (!acquire()) {
    throw WorkspaceExhausted(OutOfMemory("no room for the secant pairs", bytes()));
  }
  std::vector<Real> ratios;
  ratios.reserve(pairs_.size());
  for (const Pair& pair : pairs_) {
    ratios.push_back(pair.size_ratio);
  }
  archive.list("inverse_size_ratios", ratios);
  if (std::ssize(ratios) > capacity_) {
    archive.refuse("its field inverse_size_ratios is too long");
  }
  for (std::size_t k = pairs_.size(); k < ratios.size(); ++k) {
    pairs_.push_back({static_cast<Index>(k), ratios[k]});
  }

  const Index n = context_.n();
  archive.array("inverse_diagonal", {diagonal(), n});
  for (std::size_t k = 0; k < pairs_.size(); ++k) {
    for (const auto& [name, values] :
         {std::pair{"inverse_s_", s(pairs_[k])}, {"inverse_y_", y(pairs_[k])}}) {
      context_.fill(values + n, 0, n % 2);
      archive.array(concat(name, k), {reinterpret_cast<Real*>(values), (n + 1) / 2});
    }
  }
}

}  // namespace boxtrust::detail

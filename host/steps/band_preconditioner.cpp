#include "host/steps/band_preconditioner.hpp"

#include "kernels/band_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {

BandPreconditioner::BandPreconditioner(Run& run, Model& model)
    : run_(run),
      model_(model),
      band_(run.context.array((widest + 1) * run.context.n())),
      factor_(run.context.array((widest + 1) * run.context.n())),
      was_free_(run.context.vector()) {}

bool BandPreconditioner::is_plausible(Real* v, Real* hv) {
  Context& context = run_.context;
  context.apply(FillRandom{v, run_.box, 0});
  context.reduce(CutTail{v, context.n() / 2});
  model_.multiply(v, hv, 1);
  return context.reduce(CutTail{hv, context.n() / 2 + widest})[0] <= 4;
}

std::optional<Index> BandPreconditioner::probe(Index half_width, Real* v, Real* hv) {
  Context& context = run_.context;
  half_width_ = half_width;
  const Index period = 2 * half_width + 1;
  Real widest_seen = 0;
  for (Index phase = 0; phase < std::min(period, context.n()); ++phase) {
    context.apply(FillComb{v, period, phase, run_.box});
    model_.multiply(v, hv, 1);
    widest_seen = std::max(
        widest_seen, context.reduce(StoreBandProbe{band_, hv, half_width, phase, run_.box})[0]);
  }
  context.apply(Fill{was_free_, -1});

  // A few rows may fail, as the corners of a periodic problem do: CG mends a change of low rank.
  context.apply(FillRandom{v, run_.box, 0});
  model_.multiply(v, hv, 1);
  const Real tolerance = run_.options.hessian == Hessian::exact ? 1e-9 : 1e-3;
  const Real failed_rows = context.reduce(
      CompareBandProduct{band_, v, hv, context.n(), half_width, tolerance, run_.box})[0];
  if (failed_rows > std::min(2.0 * widest, 0.05 * static_cast<Real>(context.n()))) {
    return std::nullopt;
  }
  return static_cast<Index>(widest_seen);
}

void BandPreconditioner::apply(const Real* r, const Real* is_free, Real* z) {
  // Each cut between runs costs CG about a half-width of iterations, so runs are long.
  constexpr Index run_length = 16384;
  const Index n = run_.context.n();
  const Segments runs{n, (n + run_length - 1) / run_length};
  launch(run_.context.stream(), Line{runs.count, true},
         BandSolve{z, r, is_free, band_, factor_, was_free_, runs, half_width_}, nullptr);
}

}  // namespace boxtrust::detail

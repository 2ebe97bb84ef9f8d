#include "host/steps/cg_iteration.hpp"

namespace boxtrust::detail {

FusedCg::FusedCg(Run& run, Model& model, CgVectors vectors, const Region& region, Field scaling,
                 const CgMove& opening)
    : context_(run.context), model_(model), vectors_(vectors), region_(region), scaling_(scaling) {
  advance({vectors_, region_, context_.ones(), opening});
}

CgReport FusedCg::advance(const CgAdvance& kernel) {
  const auto totals = context_.reduce(kernel);
  overlap_ = kernel.curvature != nullptr ? totals[CgAdvance::qd] : 0;
  const CgReport report{line_, kernel.move, totals[CgAdvance::residual],
                        totals[CgAdvance::step_max]};
  line_ = {totals[CgAdvance::slope], 0, 1 / totals[CgAdvance::inverse_limit_max],
           totals[CgAdvance::d_max]};
  return report;
}

CgReport FusedCg::iterate(const CgPolicy& policy) {
  model_.multiply(vectors_.d, vectors_.q, line_.length);
  // The first step is searched along the gradient itself, which is what gives Cauchy decrease.
  const Field scaling = policy.is_first ? context_.ones() : scaling_;
  const Real* curvature = context_.reduce_on_device(CgCurvature{vectors_, scaling});
  const Real overlap = overlap_;
  CgReport report = advance({vectors_, region_, scaling, {}, curvature, line_, policy, overlap});
  report.line.curvature = context_.deferred_totals()[CgCurvature::dq];
  report.move = CgAdvance::decide(report.line, context_.deferred_totals(), policy, overlap);
  const bool is_step = report.move.kind == CgMove::Kind::step;
  overlap_ *= is_step ? report.move.kept : 0;
  if (policy.is_first && is_step && scaling.data != scaling_.data) {
    advance({vectors_, region_, scaling_, along_gradient});
    report.move.reach = 0;
  }
  return report;
}

PreconditionedCg::PreconditionedCg(Run& run, Model& model, CgVectors vectors, const Region& region,
                                   FacePreconditioner& preconditioner, const CgMove& opening)
    : context_(run.context),
      model_(model),
      vectors_(vectors),
      face_(preconditioner.vectors()),
      region_(region),
      preconditioner_(preconditioner) {
  context_.apply(PcgDirection{vectors_, vectors_.r, region_, opening.fresh, opening.kept,
                              inverse_of_reach(opening.reach)});
}

CgReport PreconditionedCg::iterate(const CgPolicy& policy) {
  using Kind = CgMove::Kind;
  model_.multiply(vectors_.d, vectors_.q);
  const Real* line_totals = context_.reduce_on_device(PcgLine{vectors_, region_});
  context_.apply(PcgDescend{vectors_, face_.free_r, face_.is_free, region_, line_totals, policy});
  preconditioner_.apply();
  const auto totals = context_.reduce(PcgMeasure{vectors_, face_.z, face_.is_free, region_});

  const CgLine line = PcgLine::line_from(context_.deferred_totals());
  CgMove move = policy.choose(line);
  if (move.kind == Kind::step && line.curvature > 0 && !policy.is_first) {
    move.kept = std::max(0.0, totals[PcgMeasure::zq] / line.curvature);
  }
  if (!std::isfinite(totals[PcgMeasure::zq])) {
    move.kind = Kind::stop;
    return {{line.slope, totals[PcgMeasure::zq], line.limit, line.length}, move, 0, 0};
  }
  // A gradient step says nothing about the length of a preconditioned one.
  const bool is_searching = policy.is_first && move.kind != Kind::step;
  if (policy.is_first && !is_searching) {
    move.reach = 0;
  }
  context_.apply(PcgDirection{vectors_, is_searching ? vectors_.r : face_.z, region_, move.fresh,
                              move.kept, inverse_of_reach(move.reach)});
  return {line, move, totals[PcgMeasure::residual], totals[PcgMeasure::step_max]};
}

}  // namespace boxtrust::detail

#include "host/steps/cauchy_point.hpp"

#include "kernels/cauchy_kernels.hpp"
#include "kernels/step_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {

CauchySearch::CauchySearch(Run& run, Model& model)
    : run_(run),
      context_(run.context),
      model_(model),
      breakpoints_(context_.vector()),
      sorted_(context_.vector()),
      constant_sums_(context_.vector()),
      linear_sums_(context_.vector()),
      indices_(context_.array_of<Index>(context_.n())),
      origins_(context_.array_of<Index>(context_.n())) {
  Backend& backend = context_.stream().backend();
  const Index size = backend.sorter_scratch_size(context_.n());
  sorter_ = backend.make_sorter(context_.n(), {context_.array(size), size});
}

Step CauchySearch::find(const Region& region, const CgVectors& v) {
  context_.apply(Breakpoints{breakpoints_, indices_, run_.current.x, run_.current.g, region});
  sorter_->sort(breakpoints_, indices_, sorted_, origins_);
  Step step;
  for (Real anchor = 0;;) {
    step.decrease = -drop_anchor(anchor, region, v);
    // The norm of H matters only past the first piece, so it is not estimated until then.
    Piece piece = first_doubtful_piece(anchor, anchor > 0 ? hessian_norm() : 0, v);
    if (anchor == 0 && piece.from > 0) {
      piece = first_doubtful_piece(anchor, hessian_norm(), v);
    }
    step.has_failed = !std::isfinite(piece.slope + piece.curvature);
    if (step.has_failed || piece.slope >= 0) {
      return step;
    }
    step.is_nonconvex = step.is_nonconvex || piece.curvature <= 0;
    if (step.is_nonconvex && region.radius == infinity) {
      return step;
    }
    if (piece.from > anchor) {
      anchor = piece.from;
      continue;
    }
    const Real length = std::min(piece.to - anchor,
                                 piece.curvature > 0 ? -piece.slope / piece.curvature : infinity);
    context_.reduce(FaceDescend{v, region, length});
    step.decrease -= length * (piece.slope + length * piece.curvature / 2);
    return step;
  }
}

/// Sets y, r, d and q at a point of the path, and returns the model's value there.
Real CauchySearch::drop_anchor(Real anchor, const Region& region, const CgVectors& v) {
  const Point& at = run_.current;
  Real* const s = constant_sums_;
  context_.apply(AnchorPath{v.y, s, v.d, at.x, at.g, breakpoints_, region, anchor});
  model_.multiply(v.d, v.q);
  if (anchor == 0) {
    context_.copy(at.g, v.r);
    return 0;
  }
  model_.multiply(s, v.r);
  const Real value = context_.reduce(ModelValue{s, at.g, v.r})[ModelValue::value];
  context_.apply(Combine{v.r, 1, v.r, 1, at.g});
  return value;
}

CauchySearch::Piece CauchySearch::first_doubtful_piece(Real anchor, Real hessian_norm,
                                                       const CgVectors& v) {
  const Index n = context_.n();
  const auto line = context_.reduce(
      PathTerms{constant_sums_, linear_sums_, v, sorted_, origins_, anchor, hessian_norm});
  const Real slope = line[PathTerms::slope];
  const Real curvature = line[PathTerms::curvature];
  sorter_->prefix_sums(constant_sums_);
  sorter_->prefix_sums(linear_sums_);
  const Index k = n - static_cast<Index>(context_.reduce(FirstDoubtfulPiece{
                          constant_sums_, linear_sums_, sorted_, anchor, slope, curvature, n})[0]);
  return {k > 0 ? std::max(anchor, context_.read(sorted_ + k - 1)) : anchor,
          k < n ? context_.read(sorted_ + k) : infinity, slope, curvature};
}

/// Power iteration approaches the norm from below, hence the margin.
Real CauchySearch::hessian_norm() {
  if (norm_version_ != model_.version()) {
    norm_ = 2 * model_.estimate_norm(constant_sums_, linear_sums_);
    norm_version_ = model_.version();
  }
  return norm_;
}

}  // namespace boxtrust::detail

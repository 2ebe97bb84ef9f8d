// Exact factors of a banded Hessian on the free variables. The band is found from products alone,
// so it serves any objective.
#pragma once

#include "host/steps/cg_iteration.hpp"

namespace boxtrust::detail {

class BandPreconditioner final : public FacePreconditioner {
 public:
  static constexpr Index widest = 32;

  /// Takes memory for bands of half-width up to `widest`.
  BandPreconditioner(Run& run, Model& model);

  /// A test with one product that most matrices with no such band fail: whether the first half of
  /// the variables reaches no further than `widest` into the second. Overwrites v and hv.
  bool is_plausible(Real* v, Real* hv);

  /// Recovers H with 2 half_width + 1 products, and tests it with one more. Returns the half-width
  /// that H really has, or nothing if that is more. Overwrites the two scratch vectors.
  std::optional<Index> probe(Index half_width, Real* v, Real* hv);

  void apply(const Real* r, const Real* is_free, Real* z) override;

 private:
  Run& run_;
  Model& model_;
  Real* band_;
  Real* factor_;
  Real* was_free_;
  Index half_width_ = 0;
};

}  // namespace boxtrust::detail

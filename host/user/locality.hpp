// Whether a Hessian is local: it couples each variable to no more others than a stencil or a band
// does. One product, with a vector that picks a few columns, shows that.
#pragma once

#include "kernels/runtime/context.hpp"
#include "kernels/survey_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {

inline void pick_sample_columns(const Context& context, const Box& box, Real* v) {
  constexpr Index columns = 7;
  const Index period = context.n() / columns + 1;
  context.apply(FillComb{v, period, period / 2, box});
}

inline bool shows_locality(Context& context, const Real* v, const Real* hv) {
  constexpr Real most_entries = 65;  // those of the widest band that is factored
  const auto nonzeros = context.reduce(CountNonzeros{v, hv});
  return nonzeros[CountNonzeros::in_hv] <= most_entries * nonzeros[CountNonzeros::in_v];
}

}  // namespace boxtrust::detail

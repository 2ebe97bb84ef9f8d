#include "tests/situations/situations.hpp"

#include "tests/situations/parts.hpp"

namespace boxtrust::situations {

std::vector<Situation> all_situations() {
  std::vector<Situation> all;
  for (const auto kind :
       {noisy_situations, singular_situations, scaled_situations, fitting_situations}) {
    const std::vector<Situation> some = kind();
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

Verdict judge(const Situation& situation, bool has_products, const Device& device) {
  constexpr Index plenty = 20000;
  const Problem p = situation.make();
  Functions functions{[&](ConstSpan x, Span g, Stream) { return p.evaluate(x.data(), g.data()); }};
  if (has_products) {
    functions.hessian_product = [&](ConstSpan x, ConstSpan v, Span hv, Stream) {
      p.multiply(x.data(), v.data(), hv.data());
    };
  }
  FunctionObjective on_host(functions);
  HostObjective objective(on_host);
  Vector x(device, p.start);
  const Result result = solve(objective, {Vector(device, p.lower), Vector(device, p.upper)}, x,
                              {.tol = p.tol, .max_evaluations = 2 * plenty});

  Vec g(p.start.size());
  const double f = (p.exact ? p.exact : p.evaluate)(x.to_host().data(), g.data());
  const bool has_ended_well =
      result.converged() || (result.status == Status::stalled && p.may_stall && !p.tol);
  return {
      result, has_ended_well && std::abs(f - situation.right) <= situation.error,
      result.function_evaluations <= (situation.peer > 0 ? Index{3} * situation.peer : plenty) &&
          result.hessian_products <= plenty};
}

}  // namespace boxtrust::situations

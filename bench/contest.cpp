#include "bench/contest.hpp"

#include "kernels/bounds.hpp"
#include "kernels/point_kernels.hpp"

namespace boxtrust::bench {
namespace {

std::vector<Real> written_out(const detail::OwnedBound& bound, Index n) {
  return bound.vector ? bound.vector->to_host() : std::vector<Real>(n, bound.scalar);
}

}  // namespace

Contest::Contest(detail::Problem& problem, Real tol, Real rel_tol, double time_cap)
    : problem(problem), time_cap(time_cap) {
  detail::Context context(problem.x.device(), problem.x.size());
  context.apply(
      detail::Project{problem.x.data(), problem.x.data(), make_box(context, problem.bounds())});
  target = std::max(tol, rel_tol * judge(problem.x.data()).projected_gradient_norm);
}

std::vector<Real> Contest::lower() const { return written_out(problem.lower, problem.x.size()); }
std::vector<Real> Contest::upper() const { return written_out(problem.upper, problem.x.size()); }

Real Contest::evaluate(const Real* x, Real* g) {
  const double began = seconds();
  const Index n = problem.x.size();
  const Real f = problem.objective->value_and_gradient({x, n}, {g, n}, problem.x.device().stream());
  objective_seconds += seconds() - began;
  ++evaluations;
  return f;
}

Contest::Verdict Contest::judge(const Real* x) {
  Verdict verdict{};
  off_the_clock([&] {
    Vector g(problem.x.device(), problem.x.size());
    verdict.f = problem.objective->value_and_gradient({x, g.size()}, g, g.device().stream());
    verdict.projected_gradient_norm = projected_gradient_norm(x, g.data());
  });
  return verdict;
}

Real Contest::projected_gradient_norm(const Real* x, const Real* g) const {
  detail::Context context(problem.x.device(), problem.x.size());
  return context.reduce(
      detail::Criticality{x, g, make_box(context, problem.bounds())})[detail::Criticality::largest];
}

void Contest::start_clock() { started_ = Clock::now(); }
double Contest::seconds() const {
  return std::chrono::duration<double>(Clock::now() - started_).count();
}

}  // namespace boxtrust::bench

// boxtrust eval and boxtrust check.
#include <fmt/core.h>

#include "kernels/point_kernels.hpp"
#include "kernels/vector_kernels.hpp"
#include "src/api/arguments.hpp"
#include "src/cli/json.hpp"
#include "src/cli/load.hpp"
#include "src/cli/verbs.hpp"
#include "src/cli/wording.hpp"

namespace boxtrust::cli {
namespace {

std::vector<Real> direction_for(const Command& command, const detail::Problem& problem) {
  if (!command.direction.empty()) {
    detail::Notes notes;
    std::vector<Real> direction = read_slice("--direction", command.direction, problem, notes);
    tell_notes(notes);
    return direction;
  }
  std::vector<Real> cosines(problem.x.size());
  for (std::size_t i = 0; i < cosines.size(); ++i) {
    cosines[i] = std::cos(static_cast<Real>(i + 1));
  }
  return cosines;
}

Json to_json(const Discrepancy& d) {
  return {{"relative_error", d.relative_error},
          {"index", d.component},
          {"supplied", d.supplied},
          {"estimated", d.estimated}};
}

}  // namespace

Reply run_eval(const Command& command, detail::Problem& problem) {
  Vector& x = problem.x;
  detail::Context context(x.device(), x.size());
  const detail::Box box = make_box(context, problem.bounds());
  detail::check_values(context, x.data(), box);
  context.apply(detail::Project{x.data(), x.data(), box});
  const Vector v(x.device(), direction_for(command, problem));
  Vector result(x.device(), x.size());
  const auto norm = [&] {
    return std::sqrt(context.reduce(detail::Dots{result.data(), result.data()})[detail::Dots::xx]);
  };

  const Real f = problem.objective->value_and_gradient(x, result, context.stream()) *
                 (problem.is_maximisation ? -1 : 1);
  const Real gradient_norm = norm();
  problem.objective->prepare_hessian(x, context.stream());
  problem.objective->hessian_product(x, v, result, context.stream());
  const Index m = problem.constraints ? problem.constraints->count() : 0;
  if (command.json) {
    return {to_text({{"n", x.size()},
                     {"m", m},
                     {"f", f},
                     {"gradient_norm", gradient_norm},
                     {"hessian_product_norm", norm()}})};
  }
  return {fmt::format(
      "variables    {}\nconstraints  {}\nf            {}\n|g|          {}\n|Hv|         {}\n",
      x.size(), m, f, gradient_norm, norm())};
}

Reply run_check(const Command& command, detail::Problem& problem) {
  const CheckResult result = speaking_in_flags([&] {
    return check_derivatives(*problem.objective, problem.bounds(), problem.x, command.check);
  });
  const Json object{
      {"passed", result.passed},
      {"gradient", to_json(result.gradient)},
      {"hessian_product", result.hessian_product ? to_json(*result.hessian_product) : Json()},
      {"asymmetry", result.asymmetry ? Json(*result.asymmetry) : Json()}};
  return {command.json ? to_text(object) : result.report(),
          result.passed ? exit_success : exit_unsolved};
}

}  // namespace boxtrust::cli

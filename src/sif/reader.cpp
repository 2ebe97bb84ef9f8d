#include "src/sif/reader.hpp"

#include "src/sif/data_part.hpp"
#include "src/sif/evaluation.hpp"
#include "src/sif/function_part.hpp"

namespace boxtrust::detail::sif {

Model read_model(const Deck& deck, const Parameters& overrides, Real loop_limit) {
  Script script(deck, overrides, loop_limit);
  Model model;
  read_function_parts(deck, read_data_part(deck, script, model), model);
  return model;
}

LoadedProblem load(File file, const Parameters& overrides, const Placement& placement,
                   Real loop_limit) {
  const Deck deck(std::move(file));
  Model model = read_model(deck, overrides, loop_limit);
  const Device device =
      placement.device_for(model.n(), std::ssize(model.variable_pool) + std::ssize(model.linear) +
                                          std::ssize(model.weights) + std::ssize(model.quadratic));
  Problem problem{nullptr, Vector(device, model.start), OwnedBound::from(device, model.lower),
                  OwnedBound::from(device, model.upper)};
  attach_functions(lay_out(model), problem);
  for (const Group& group : model.groups) {
    if (group.kind != 'N' && problem.constraint_origin.empty()) {
      problem.constraint_origin = concat(deck.name(), ':', group.line);
    }
  }
  problem.warnings = deck.warnings();
  return {std::move(problem), std::move(model.variable_names)};
}

}  // namespace boxtrust::detail::sif

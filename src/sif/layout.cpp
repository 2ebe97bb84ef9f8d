#include "src/sif/layout.hpp"

#include "boxtrust/bounds.hpp"

namespace boxtrust::detail::sif {
namespace {

/// Where a use has gone.
struct Place {
  const FunctionType* type;
  Index use, input, second;
};

FunctionType identity_type() {
  FunctionType type{.name = "identity", .variables = {"A"}};
  type.first_order = {{Op::input, 0, 0, 0, 0, 0, 0},
                      {Op::store_value, 0, 0, 0, 0, 0, 0},
                      {Op::constant, 0, 0, 0, 0, 0, 1},
                      {Op::store_derivative, 0, 0, 0, 0, 0, 0}};
  return type;
}

template <class Uses>
std::vector<Place> sort_by_type(const Uses& uses, const std::vector<FunctionType>& types,
                                const std::vector<Real>& pool, FamilyLayout& family) {
  static const FunctionType identity = identity_type();
  std::vector<std::vector<Index>> members(types.size() + 1);
  for (Index k = 0; k < std::ssize(uses); ++k) {
    members[uses[k].type + 1].push_back(k);
  }
  std::vector<Place> places(uses.size());
  for (std::size_t t = 0; t < members.size(); ++t) {
    if (members[t].empty()) {
      continue;
    }
    const FunctionType& type = t == 0 ? identity : types[t - 1];
    family.batches.push_back({type, std::ssize(members[t]), family.uses, family.inputs,
                              std::ssize(family.parameters), family.seconds});
    for (const Index k : members[t]) {
      places[k] = {&type, family.uses++, family.inputs, family.seconds};
      family.inputs += std::ssize(type.inputs());
      family.seconds += std::ssize(type.hessian_entries);
      const auto first = pool.begin() + uses[k].first_parameter;
      family.parameters.insert(family.parameters.end(), first, first + std::ssize(type.parameters));
    }
  }
  return places;
}

/// Collects the entries of an Assembly: constants, and multiples of derivatives.
class AssemblyBuilder {
 public:
  void add_constant(Index row, Index column, Real value) { add(row, column, -1, value); }
  void add(Index row, Index column, Index derivative, Real factor) {
    places_.push_back({row, column, derivative < 0 ? factor : 0});
    terms_.push_back({0, derivative, factor});
  }
  void transpose() {
    for (Triplet& place : places_) {
      std::swap(place.row, place.column);
    }
  }

  [[nodiscard]] Assembly build(Index rows, Index columns, Index derivatives) const {
    Assembly assembly{HostCsr::from_triplets(rows, columns, places_), {}};
    std::vector<Triplet> terms;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      if (terms_[k].column >= 0) {
        terms.push_back({assembly.pattern.find(places_[k].row, places_[k].column), terms_[k].column,
                         terms_[k].value});
      }
    }
    assembly.terms = HostCsr::from_triplets(assembly.pattern.size(), derivatives, terms);
    return assembly;
  }

 private:
  std::vector<Triplet> places_, terms_;
};

/// Calls visit(variable, coefficient) for each term of an input.
template <class Visit>
void for_each_term(const HostCsr& u, Index input, const Visit& visit) {
  for (Index k = u.starts[input]; k < u.starts[input + 1]; ++k) {
    visit(u.indices[k], u.values[k]);
  }
}

void lay_out_inputs(const Model& model, const std::vector<Place>& elements, Layout& layout) {
  std::vector<Triplet> terms;
  layout.element_of_input.resize(layout.elements.inputs);
  for (std::size_t k = 0; k < elements.size(); ++k) {
    const Place& place = elements[k];
    for (const Triplet& term : place.type->range) {
      terms.push_back({place.input + term.row,
                       model.variable_pool[model.elements[k].first_variable + term.column],
                       term.value});
    }
    std::fill_n(layout.element_of_input.begin() + place.input, place.type->inputs().size(),
                place.use);
  }
  layout.u = HostCsr::from_triplets(layout.elements.inputs, model.n(), terms);
}

void lay_out_groups(const Model& model, const std::vector<Place>& elements,
                    const std::vector<Place>& groups, Layout& layout) {
  const Index count = layout.groups.uses;
  std::vector<Triplet> linear = model.linear;
  for (Triplet& entry : linear) {
    entry.row = groups[entry.row].use;
  }
  layout.a = HostCsr::from_triplets(count, model.n(), linear);
  std::vector<Triplet> weights = model.weights;
  for (Triplet& entry : weights) {
    entry = {groups[entry.row].use, elements[entry.column].use, entry.value};
  }
  layout.w = HostCsr::from_triplets(count, layout.elements.uses, weights);

  layout.constants = layout.inverse_scales = layout.objective_weights = std::vector<Real>(count);
  for (Index k = 0; k < count; ++k) {
    const Group& group = model.groups[k];
    const Index at = groups[k].use;
    layout.constants[at] = group.constant;
    layout.inverse_scales[at] = 1 / group.scale;
    layout.objective_weights[at] = group.kind == 'N' ? 1 / group.scale : 0;
    if (group.kind == 'N') {
      continue;
    }
    const Real sign = group.kind == 'L' ? 1 : -1;
    layout.inequalities.push_back({at, sign, 0});
    const Real range = std::abs(group.range.value_or(infinity));
    if (range < infinite_bound) {
      layout.inequalities.push_back({at, -sign, range});
    }
  }
}

void lay_out_element_hessian(const Model& model, const std::vector<Place>& elements,
                             Layout& layout) {
  AssemblyBuilder e;
  for (Index i = 0; i < model.n(); ++i) {
    e.add_constant(i, i, 0);
  }
  for (const Triplet& entry : model.quadratic) {
    e.add_constant(entry.row, entry.column, entry.value);
  }
  for (const Place& place : elements) {
    Index derivative = place.second;
    for (const auto& entry : place.type->hessian_entries) {
      for_each_term(layout.u, place.input + entry.first, [&](Index i, Real left) {
        for_each_term(layout.u, place.input + entry.second, [&](Index j, Real right) {
          e.add(i, j, derivative, left * right);
          if (entry.first != entry.second) {
            e.add(j, i, derivative, left * right);
          }
        });
      });
      ++derivative;
    }
  }
  layout.e = e.build(model.n(), model.n(), layout.elements.seconds);
  for (Index i = 0; i < model.n(); ++i) {
    layout.e_diagonal.push_back(layout.e.pattern.find(i, i));
  }
}

void lay_out_group_jacobian(const Model& model, const std::vector<Place>& elements,
                            const std::vector<Place>& groups, Layout& layout) {
  AssemblyBuilder j;
  for (const Triplet& entry : model.linear) {
    if (!groups[entry.row].type->hessian_entries.empty()) {
      j.add_constant(groups[entry.row].second, entry.column, entry.value);
    }
  }
  for (const Triplet& entry : model.weights) {
    const Place& group = groups[entry.row];
    const Place& element = elements[entry.column];
    if (group.type->hessian_entries.empty()) {
      continue;
    }
    for (Index input = element.input; input < element.input + std::ssize(element.type->inputs());
         ++input) {
      for_each_term(layout.u, input, [&](Index i, Real coefficient) {
        j.add(group.second, i, input, entry.value * coefficient);
      });
    }
  }
  layout.j = j.build(layout.groups.seconds, model.n(), layout.elements.inputs);
  j.transpose();
  layout.j_transposed = j.build(model.n(), layout.groups.seconds, layout.elements.inputs);
}

}  // namespace

Layout lay_out(const Model& model) {
  Layout layout;
  const auto elements =
      sort_by_type(model.elements, model.element_types, model.parameter_pool, layout.elements);
  const auto groups =
      sort_by_type(model.groups, model.group_types, model.parameter_pool, layout.groups);
  layout.q = HostCsr::from_triplets(model.n(), model.n(), model.quadratic);
  lay_out_inputs(model, elements, layout);
  lay_out_groups(model, elements, groups, layout);
  lay_out_element_hessian(model, elements, layout);
  lay_out_group_jacobian(model, elements, groups, layout);
  return layout;
}

}  // namespace boxtrust::detail::sif

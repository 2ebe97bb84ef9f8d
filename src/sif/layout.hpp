// A model arranged for evaluation by kernels and sparse products.
//
// Elements and groups are sorted by type, so that each type is one batch. With u = U x the inputs
// of the elements, e(u) their values and a = A x + W e - b the arguments of the groups:
//   gradient = A' g'(a) + U' (mu . e'(u)),   where mu = W' g'(a);
//   Hessian  = E + J' diag(g''(a)) J,        where E = Q + U' (mu . e''(u)) U and J = da/dx.
// The values of E and J are themselves sparse products, of fixed matrices with the derivatives.
#pragma once

#include "src/sif/model.hpp"

namespace boxtrust::detail::sif {

/// The uses of one type, and where their numbers start in the arrays of their family.
struct Batch {
  FunctionType type;
  Index count;
  Index first_use;
  Index first_input;
  Index first_parameter;
  Index first_second;  ///< second derivative
};

struct FamilyLayout {
  std::vector<Batch> batches;
  std::vector<Real> parameters;
  Index uses = 0, inputs = 0, seconds = 0;
};

/// A matrix whose values are pattern.values + terms * derivatives.
struct Assembly {
  HostCsr pattern;
  HostCsr terms;
};

/// sign * (a group's value) - offset <= 0.
struct Inequality {
  Index group;
  Real sign;
  Real offset;
};

struct Layout {
  FamilyLayout elements, groups;
  HostCsr u, a, w, q;
  std::vector<Index> element_of_input;
  std::vector<Real> constants;          ///< b
  std::vector<Real> inverse_scales;     ///< of each group
  std::vector<Real> objective_weights;  ///< the same for N groups, and 0 for constraints
  Assembly e, j, j_transposed;          ///< J has a row for each group's second derivative
  std::vector<Index> e_diagonal;        ///< positions in E's values
  std::vector<Inequality> inequalities;
};

Layout lay_out(const Model& model);

}  // namespace boxtrust::detail::sif

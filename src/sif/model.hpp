// A problem in the group partially separable form of SIF. A group's value is
//   g(sum of weight * element + linear part - constant) / scale,
// and the objective is the sum of the N groups, plus x'Qx/2.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "kernels/sparse/host_csr.hpp"
#include "src/sif/bytecode.hpp"

namespace boxtrust::detail::sif {

/// An element type or a group type.
struct FunctionType {
  std::string name;
  Index line = 0;
  std::vector<std::string> variables{};
  std::vector<std::string> internals{};  ///< if any, the function is of these
  std::vector<std::string> parameters{};

  bool is_defined = false;
  /// Each input of the function (row) as a combination of the variables (column).
  std::vector<Triplet> range{};
  std::vector<Instruction> first_order{};   ///< stores the value, and a derivative for each input
  std::vector<Instruction> second_order{};  ///< stores a derivative for each of `hessian_entries`
  std::vector<std::pair<Index, Index>> hessian_entries{};  ///< of one triangle

  [[nodiscard]] const std::vector<std::string>& inputs() const {
    return internals.empty() ? variables : internals;
  }
};

/// An element or a group. Its variables and parameters are runs of the model's pools.
struct Use {
  Index line = 0;
  Index type = -1;  ///< for a group, -1 is g(a) = a
  Index first_variable = 0;
  Index first_parameter = 0;
};

struct Group : Use {
  char kind = 'N';
  Real scale = 1;
  Real constant = 0;
  std::optional<Real> range{};
};

struct Model {
  std::vector<Real> lower, upper, start;
  std::vector<std::string> variable_names;
  std::vector<FunctionType> element_types, group_types;
  std::vector<Use> elements;
  std::vector<Group> groups;
  std::vector<Index> variable_pool;
  std::vector<Real> parameter_pool;
  std::vector<Triplet> linear;     ///< group, variable
  std::vector<Triplet> weights;    ///< group, element
  std::vector<Triplet> quadratic;  ///< both triangles

  [[nodiscard]] Index n() const { return std::ssize(start); }
};

}  // namespace boxtrust::detail::sif

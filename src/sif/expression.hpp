// Fortran expressions.
#pragma once

#include <string>

#include "src/sif/graph.hpp"

namespace boxtrust::detail::sif {

/// Integers are held as reals; the type decides whether division truncates.
struct Value {
  Graph::Node node;
  bool is_integer = false;
};

using Scope = std::map<std::string, Value, std::less<>>;

/// Adds an expression to the graph. Throws InvalidInput with the cause, but no place.
Value parse_expression(std::string_view text, const Scope& scope, Graph& graph);

}  // namespace boxtrust::detail::sif

// A function as a graph of operations, in which constants are folded and equal parts are shared.
#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>
#include <vector>

#include "src/sif/bytecode.hpp"

namespace boxtrust::detail::sif {

class Graph {
 public:
  using Node = int;

  Node constant(Real value);
  /// An input or a parameter, of this use or the previous one, or a placeholder: Op::carried.
  Node leaf(Op op, int slot);
  Node apply(Op op, Node a, Node b = none, Node c = none);
  [[nodiscard]] std::optional<Real> value_of(Node node) const;

  /// For every node, its copy with each leaf replaced by replacement(op, slot).
  std::vector<Node> rewrite(const std::function<Node(Op, int)>& replacement);

  struct Output {
    Op op;  ///< Op::store_value or Op::store_derivative
    int slot;
    Node node;
  };

  /// Instructions for what the outputs need and no more. Empty if the registers do not suffice.
  [[nodiscard]] std::optional<std::vector<Instruction>> compile(
      const std::vector<Output>& outputs) const;

 private:
  static constexpr Node none = -1;

  struct Operation {
    Op op;
    std::array<Node, 3> operands;
    int slot;
    std::uint64_t constant_bits;

    auto operator<=>(const Operation&) const = default;
  };

  Node intern(const Operation& operation);
  Node integer_power(Node base, int exponent);

  std::vector<Operation> operations_;
  std::map<Operation, Node> known_;
};

}  // namespace boxtrust::detail::sif

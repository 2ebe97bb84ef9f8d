#include "src/sif/graph.hpp"

#include <algorithm>
#include <bit>

namespace boxtrust::detail::sif {

Graph::Node Graph::intern(const Operation& operation) {
  const auto [place, is_new] = known_.emplace(operation, static_cast<Node>(operations_.size()));
  if (is_new) {
    operations_.push_back(operation);
  }
  return place->second;
}

Graph::Node Graph::constant(Real value) {
  return intern({Op::constant, {none, none, none}, 0, std::bit_cast<std::uint64_t>(value)});
}

Graph::Node Graph::leaf(Op op, int slot) { return intern({op, {none, none, none}, slot, 0}); }

std::optional<Real> Graph::value_of(Node node) const {
  if (node == none) {
    return 0;
  }
  const Operation& operation = operations_[node];
  return operation.op == Op::constant ? std::optional(std::bit_cast<Real>(operation.constant_bits))
                                      : std::nullopt;
}

Graph::Node Graph::apply(Op op, Node a, Node b, Node c) {
  const auto first = value_of(a);
  const auto second = value_of(b);
  const auto third = value_of(c);
  if (first && second && third) {
    return constant(compute(op, *first, *second, *third));
  }
  if (op == Op::power && second && *second == std::floor(*second) && std::abs(*second) <= 64) {
    return integer_power(a, static_cast<int>(*second));
  }
  return intern({op, {a, b, c}, 0, 0});
}

Graph::Node Graph::integer_power(Node base, int exponent) {
  if (exponent < 0) {
    return apply(Op::divide, constant(1), integer_power(base, -exponent));
  }
  if (exponent <= 1) {
    return exponent == 0 ? constant(1) : base;
  }
  const Node half = integer_power(base, exponent / 2);
  const Node square = apply(Op::multiply, half, half);
  return exponent % 2 == 0 ? square : apply(Op::multiply, square, base);
}

std::vector<Graph::Node> Graph::rewrite(const std::function<Node(Op, int)>& replacement) {
  std::vector<Node> copies(operations_.size());
  const auto copy_of = [&](Node node) { return node == none ? none : copies[node]; };
  for (Node node = 0; node < std::ssize(copies); ++node) {
    const auto [op, operands, slot, bits] = operations_[node];
    if (operands[0] != none) {
      copies[node] = apply(op, copy_of(operands[0]), copy_of(operands[1]), copy_of(operands[2]));
    } else {
      copies[node] = op == Op::constant ? node : replacement(op, slot);
    }
  }
  return copies;
}

std::optional<std::vector<Instruction>> Graph::compile(const std::vector<Output>& outputs) const {
  // Operands come before their users, so one pass backwards finds each needed node's last use.
  const auto count = static_cast<Node>(operations_.size());
  std::vector<Node> last_use(count, none);
  std::multimap<Node, Output> stores;
  for (const Output& output : outputs) {
    last_use[output.node] = output.node;
    stores.emplace(output.node, output);
  }
  for (Node node = count - 1; node >= 0; --node) {
    for (const Node operand : operations_[node].operands) {
      if (operand != none && last_use[node] != none) {
        last_use[operand] = std::max(last_use[operand], node);
      }
    }
  }

  std::vector<Instruction> program;
  std::vector<std::uint8_t> register_of(count);
  std::vector<Node> busy_until(max_registers, none);
  for (Node node = 0; node < count; ++node) {
    if (last_use[node] == none) {
      continue;
    }
    const auto vacant = std::find_if(busy_until.begin(), busy_until.end(),
                                     [&](Node until) { return until <= node; });
    if (vacant == busy_until.end()) {
      return std::nullopt;
    }
    *vacant = last_use[node];
    const auto target = register_of[node] = static_cast<std::uint8_t>(vacant - busy_until.begin());
    const Operation& operation = operations_[node];
    // An operand that is not used names one that is, so that nothing unset is ever read.
    const auto source = [&](std::size_t k) {
      const Node operand = operation.operands.at(operation.operands.at(k) == none ? 0 : k);
      return operand == none ? target : register_of[operand];
    };
    program.push_back({operation.op, target, source(0), source(1), source(2), operation.slot,
                       std::bit_cast<Real>(operation.constant_bits)});
    for (auto [store, end] = stores.equal_range(node); store != end; ++store) {
      program.push_back({store->second.op, target, target, target, target, store->second.slot, 0});
    }
  }
  return program;
}

}  // namespace boxtrust::detail::sif

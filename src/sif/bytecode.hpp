// The instructions that element and group functions are compiled to, and their meaning.
#pragma once

#include <cmath>

#include "boxtrust/types.hpp"

namespace boxtrust::detail::sif {

// clang-format off
enum class Op : std::uint8_t {
  constant, input, parameter, previous_input, previous_parameter, carried,
  store_value, store_derivative,
  add, subtract, multiply, divide, power, atan2, sign, modulo, minimum, maximum,
  less, less_equal, equal, logical_and, logical_or,
  negate, logical_not, abs, sqrt, exp, log, log10, sin, cos, tan, asin, acos, atan,
  sinh, cosh, tanh, truncate, round,
  select,
};
// clang-format on

/// The most values that a function may hold at once.
inline constexpr int max_registers = 128;

/// registers[target] = op(registers[a], registers[b], registers[c]). Logical values are 0 and 1.
struct Instruction {
  Op op;
  std::uint8_t target, a, b, c;
  std::int32_t slot;  ///< which input, parameter or derivative
  Real constant;
};

BOXTRUST_HD inline Real truth(bool value) { return value ? 1 : 0; }

/// Every operation from `add` on.
BOXTRUST_HD inline Real compute(Op op, Real a, Real b, Real c) {
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::power: return std::pow(a, b);
    case Op::atan2: return std::atan2(a, b);
    case Op::sign: return b < 0 ? -std::fabs(a) : std::fabs(a);
    case Op::modulo: return std::fmod(a, b);
    case Op::minimum: return b < a || std::isnan(b) ? b : a;
    case Op::maximum: return b > a || std::isnan(b) ? b : a;
    case Op::less: return truth(a < b);
    case Op::less_equal: return truth(a <= b);
    case Op::equal: return truth(a == b);
    case Op::logical_and: return truth(a != 0 && b != 0);
    case Op::logical_or: return truth(a != 0 || b != 0);
    case Op::negate: return -a;
    case Op::logical_not: return truth(a == 0);
    case Op::abs: return std::fabs(a);
    case Op::sqrt: return std::sqrt(a);
    case Op::exp: return std::exp(a);
    case Op::log: return std::log(a);
    case Op::log10: return std::log10(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::asin: return std::asin(a);
    case Op::acos: return std::acos(a);
    case Op::atan: return std::atan(a);
    case Op::sinh: return std::sinh(a);
    case Op::cosh: return std::cosh(a);
    case Op::tanh: return std::tanh(a);
    case Op::truncate: return std::trunc(a);
    case Op::round: return std::round(a);
    default: return a != 0 ? b : c;
  }
}

}  // namespace boxtrust::detail::sif

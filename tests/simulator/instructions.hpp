// The meaning of PTX instructions.
#pragma once

#include <algorithm>

#include "tests/simulator/warp.hpp"

namespace simulator {

/// An opcode such as ld.global.v2.f64, taken apart.
struct Opcode {
  struct Type {
    char kind = 0;  ///< b, s, u or f
    int bits = 0;
  };

  std::string name;
  std::string key;  ///< the name and the modifiers that change its meaning
  std::vector<std::string> modifiers;
  std::vector<Type> types;
  std::vector<int> groups;     ///< the number of registers in each operand
  bool is_to_integer = false;  ///< it rounds to an integral value

  [[nodiscard]] bool has(std::string_view modifier) const {
    return std::ranges::find(modifiers, modifier) != modifiers.end();
  }
  [[nodiscard]] Type type() const { return types.empty() ? Type{} : types[0]; }
};

/// Completes an instruction whose operands are set. Returns false if it is not simulated.
bool select_handler(Instruction& instruction, const std::string& opcode,
                    const std::vector<int>& groups);

/// The handler of an operation on each lane's registers alone, or null.
Handler arithmetic_handler(Instruction& instruction, const Opcode& opcode);

/// A lane's value as a T, and back.
template <class T>
T from_word(Word word) {
  if constexpr (std::is_floating_point_v<T>) {
    return std::bit_cast<T>(
        static_cast<std::conditional_t<sizeof(T) == 8, Word, std::uint32_t>>(word));
  } else {
    return static_cast<T>(word);
  }
}

template <class T>
Word to_word(T value) {
  if constexpr (std::is_floating_point_v<T>) {
    return std::bit_cast<std::conditional_t<sizeof(T) == 8, Word, std::uint32_t>>(value);
  } else {
    return static_cast<Word>(value);  // NOLINT(bugprone-signed-char-misuse): PTX extends the sign
  }
}

/// Returns choose(T{}) for the C++ type T of a PTX type.
template <class Choose>
Handler for_type(Opcode::Type type, const Choose& choose) {
  if (type.kind == 'f') {
    const Handler narrower = type.bits == 32 ? choose(float{}) : nullptr;
    return type.bits == 64 ? choose(double{}) : narrower;
  }
  const bool is_signed = type.kind == 's';
  switch (type.bits) {
    case 64: return is_signed ? choose(std::int64_t{}) : choose(Word{});
    case 32: return is_signed ? choose(std::int32_t{}) : choose(std::uint32_t{});
    case 16: return is_signed ? choose(std::int16_t{}) : choose(std::uint16_t{});
    default: return nullptr;
  }
}

}  // namespace simulator

// Operations on each lane's own registers. Signed overflow wraps: this is compiled with -fwrapv.
#include <cmath>
#include <utility>

#include "tests/simulator/instructions.hpp"

namespace simulator {
namespace {

__extension__ using UnsignedWide = unsigned __int128;

Word low_bits(Word count) { return count >= 64 ? ~Word{0} : (Word{1} << count) - 1; }

/// The low bits of a word as an integer: signed if `bits` is negative.
std::int64_t extend(Word word, int bits) {
  const unsigned unused = 64 - static_cast<unsigned>(std::abs(bits));
  return bits < 0 ? static_cast<std::int64_t>(word << unused) >> unused
                  : static_cast<std::int64_t>(word << unused >> unused);
}

/// The handler for d = operation(a, b, c).
template <class A, class B, class C, class Operation>
Handler lanewise(Operation /*operation*/) {
  return [](Warp& warp, const Instruction& i, Lanes lanes) {
    for_each_lane(lanes, [d = warp(i, 0), a = warp(i, 1), b = warp(i, 2),
                          c = warp(i, 3)](int lane) {
      d[lane] =
          to_word(Operation{}(from_word<A>(a[lane]), from_word<B>(b[lane]), from_word<C>(c[lane])));
    });
  };
}

// A row of a table of operations: a is a T, and b and c have the types given.
#define MIXED(name, B, C, expression)                                                             \
  {name, lanewise<T, B, C>([]([[maybe_unused]] T a, [[maybe_unused]] B b, [[maybe_unused]] C c) { \
     return expression;                                                                           \
   })}
#define SAME(name, expression) MIXED(name, T, T, expression)

using Table = std::map<std::string_view, Handler>;

template <class T>
Table common_operations() {
  return {SAME("setp.eq", a == b), SAME("setp.ne", a < b || a > b), SAME("setp.lt", a < b),
          SAME("setp.le", a <= b), SAME("setp.gt", a > b),          SAME("setp.ge", a >= b),
          SAME("add", T(a + b)),   SAME("sub", T(a - b)),           SAME("mul", T(a * b)),
          SAME("neg", T(-a))};
}

template <std::floating_point T>
Table own_operations() {
  return {SAME("setp.equ", !(a < b || a > b)),
          SAME("setp.neu", a != b),
          SAME("setp.ltu", !(a >= b)),
          SAME("setp.leu", !(a > b)),
          SAME("setp.gtu", !(a <= b)),
          SAME("setp.geu", !(a < b)),
          SAME("setp.nan", std::isunordered(a, b)),
          SAME("setp.num", !std::isunordered(a, b)),
          SAME("fma", std::fma(a, b, c)),
          SAME("div", a / b),
          SAME("abs", std::fabs(a)),
          SAME("copysign", std::copysign(b, a)),
          SAME("min", std::isnan(a) || b < a || (a == b && std::signbit(b)) ? b : a),
          SAME("max", std::isnan(a) || b > a || (a == b && std::signbit(a)) ? b : a),
          SAME("cvt.sat", a > 0 ? std::min(a, T{1}) : T{0}),
          SAME("sqrt", std::sqrt(a)),
          SAME("rcp", 1 / a),
          SAME("rsqrt", 1 / std::sqrt(a)),
          SAME("ex2", std::exp2(a)),
          SAME("lg2", std::log2(a))};
}

template <std::integral T>
struct Integer {
  using Unsigned = std::make_unsigned_t<T>;
  static constexpr unsigned bits = 8 * sizeof(T);

  static bool is_negative(T a) { return std::cmp_less(a, 0); }
  static T sign_fill(T a) { return is_negative(a) ? T(-1) : T{0}; }
  // Division by 0 and overflow trap on the host, but not on a GPU.
  static T divide(T a, T b) {
    if (b == 0) {
      return T(-1);
    }
    return std::cmp_equal(b, -1) ? T(-a) : T(a / b);
  }
  static T high_product(T a, T b) {
    return T(static_cast<UnsignedWide>(a) * static_cast<UnsignedWide>(b) >> bits);
  }
  static Unsigned reverse(T a) {
    Word reversed = 0;
    for (unsigned bit = 0; bit < bits; ++bit) {
      reversed = reversed << 1U | (Word(a) >> bit & 1U);
    }
    return Unsigned(reversed);
  }
  static T field(T a, unsigned first, unsigned length) {
    if (length == 0 || first >= bits) {
      return length == 0 ? T{0} : sign_fill(a);
    }
    return T(extend(Word(a) >> first, static_cast<int>(std::min(length, bits - first)) *
                                          (std::is_signed_v<T> ? -1 : 1)));
  }
};

template <std::integral T>
Table own_operations() {
  using I = Integer<T>;
  using U = I::Unsigned;
  using std::int64_t, std::uint32_t, std::uint8_t;
  return {
      SAME("mad", T(a * b + c)),
      SAME("mul.hi", I::high_product(a, b)),
      SAME("mul.wide", int64_t(a) * int64_t(b)),
      MIXED("mad.wide", T, int64_t, int64_t(a) * int64_t(b) + c),
      SAME("div", I::divide(a, b)),
      SAME("rem", T(a - I::divide(a, b) * b)),
      SAME("min", T(std::min(a, b))),
      SAME("max", T(std::max(a, b))),
      SAME("abs", T(I::is_negative(a) ? -a : a)),
      SAME("popc", std::popcount(U(a))),
      SAME("clz", std::countl_zero(U(a))),
      SAME("brev", I::reverse(a)),
      SAME("bfind", int(std::bit_width(U(a ^ I::sign_fill(a)))) - 1),
      SAME("bfind.shiftamt", a == I::sign_fill(a) ? -1 : std::countl_zero(U(a ^ I::sign_fill(a)))),
      MIXED("shl", uint32_t, uint32_t, b < I::bits ? T(U(a) << b) : T{0}),
      MIXED("shr", uint32_t, uint32_t, b < I::bits ? T(a >> b) : I::sign_fill(a)),
      MIXED("bfe", uint8_t, uint8_t, I::field(a, b, c))};
}

Word join(Word low, Word high) { return high << 32U | static_cast<std::uint32_t>(low); }

Word permute_bytes(Word bytes, Word selectors) {
  Word result = 0;
  for (unsigned k = 0; k < 4; ++k) {
    const Word selector = selectors >> (4 * k);
    const Word byte = bytes >> (8 * (selector & 7U)) & 0xFFU;
    result |= ((selector & 8U) != 0 ? (byte >> 7U) * 0xFF : byte) << (8 * k);
  }
  return result;
}

/// `width` ones from bit `position` up, as far as they are within 32 bits.
Word bit_mask(std::uint32_t position, std::uint32_t width) {
  return static_cast<std::uint32_t>(((Word{1} << std::min(width, 32U)) - 1)
                                    << std::min(position, 32U));
}

Table untyped_operations() {
  using T = Word;
  return {SAME("mov", a),
          SAME("and", a & b),
          SAME("or", a | b),
          SAME("xor", a ^ b),
          SAME("not", ~a),
          SAME("selp", (c & 1U) != 0 ? a : b),
          SAME("cvta", a),
          SAME("cvta.shared", slot_base(shared_slot) + std::uint32_t(a)),
          SAME("cvta.to.shared", std::uint32_t(a)),
          SAME("shf.l.wrap", join(a, b) << (c & 31U) >> 32U),
          SAME("shf.r.wrap", join(a, b) >> (c & 31U)),
          SAME("bmsk.clamp", bit_mask(a, b)),
          SAME("prmt", permute_bytes(join(a, b), c))};
}

Handler find_in(const Table& table, std::string_view key) {
  return table.contains(key) ? table.at(key) : nullptr;
}

double real_in(Word word, int bits) {
  return bits == 64 ? from_word<double>(word) : from_word<float>(word);
}

template <class T>
Word as_real(T value, int bits) {
  return bits == 64 ? to_word(static_cast<double>(value)) : to_word(static_cast<float>(value));
}

Word integer_to_integer(const Instruction& i, Word a) {
  return static_cast<Word>(extend(static_cast<Word>(extend(a, i.source_bits)), i.bits));
}

Word integer_to_real(const Instruction& i, Word a) {
  const std::int64_t value = extend(a, i.source_bits);
  return i.source_bits < 0 ? as_real(value, i.bits) : as_real(static_cast<Word>(value), i.bits);
}

Word real_to_real(const Instruction& i, Word a) {
  return as_real(real_in(a, i.source_bits), i.bits);
}
Word real_to_integral_real(const Instruction& i, Word a) {
  return as_real(std::nearbyint(real_in(a, i.source_bits)), i.bits);
}

Word real_to_integer(const Instruction& i, Word a) {
  const long double most = low_bits(static_cast<Word>(i.bits < 0 ? -i.bits - 1 : i.bits));
  const long double value = std::nearbyint(real_in(a, i.source_bits));
  const long double clamped =
      std::isnan(value) ? 0 : std::clamp(value, i.bits < 0 ? -most - 1 : 0, most);
  return i.bits < 0 ? static_cast<Word>(static_cast<std::int64_t>(clamped))
                    : static_cast<Word>(clamped);
}

template <Word (*Convert)(const Instruction&, Word)>
void convert(Warp& warp, const Instruction& i, Lanes lanes) {
  for_each_lane(lanes,
                [&i, d = warp(i, 0), a = warp(i, 1)](int lane) { d[lane] = Convert(i, a[lane]); });
}

Handler conversion_handler(Instruction& i, const Opcode& opcode) {
  const Opcode::Type to = opcode.types.at(0);
  const Opcode::Type from = opcode.types.at(1);
  if ((to.kind == 'f' && to.bits < 32) || (from.kind == 'f' && from.bits < 32)) {
    return nullptr;
  }
  i.bits = to.kind == 's' ? -to.bits : to.bits;
  i.source_bits = from.kind == 's' ? -from.bits : from.bits;
  if (from.kind != 'f') {
    return to.kind == 'f' ? convert<integer_to_real> : convert<integer_to_integer>;
  }
  if (to.kind != 'f') {
    return convert<real_to_integer>;
  }
  return opcode.is_to_integer ? convert<real_to_integral_real> : convert<real_to_real>;
}

/// Addition, subtraction, and the low or high half of a product plus a third operand.
void with_carry(Warp& warp, const Instruction& i, Lanes lanes) {
  const auto bits = static_cast<unsigned>(i.bits);
  for_each_lane(lanes, [&](int lane) {
    const auto operand = [&](int k) -> UnsignedWide { return warp(i, k)[lane] & low_bits(bits); };
    const Word carried = i.has_carry_in ? warp[carry][lane] : 0;
    UnsignedWide result =
        i.variant == '-' ? operand(1) - operand(2) - carried : operand(1) + operand(2) + carried;
    if (i.variant == 'l' || i.variant == 'h') {
      result = (operand(1) * operand(2) >> (i.variant == 'h' ? bits : 0) & low_bits(bits)) +
               operand(3) + carried;
    }
    if (i.has_carry_out) {
      warp[carry][lane] = static_cast<Word>(result >> bits) & 1U;
    }
    warp(i, 0)[lane] = static_cast<Word>(result);
  });
}

Handler carry_handler(Instruction& i, const Opcode& opcode) {
  if (opcode.type().kind == 's' && opcode.has("hi")) {
    return nullptr;
  }
  i.bits = opcode.type().bits;
  i.variant = opcode.name[0] == 's' ? '-' : '+';
  if (opcode.name[0] == 'm') {
    i.variant = opcode.has("hi") ? 'h' : 'l';
  }
  i.has_carry_in = opcode.name.ends_with('c');
  i.has_carry_out = opcode.has("cc");
  return with_carry;
}

void insert_bits(Warp& warp, const Instruction& i, Lanes lanes) {
  for_each_lane(lanes, [&](int lane) {
    const Word first = warp(i, 3)[lane] & 0xFFU;
    const Word field = first < 64 ? low_bits(warp(i, 4)[lane] & 0xFFU) << first : 0;
    warp(i, 0)[lane] = (warp(i, 2)[lane] & ~field) | (warp(i, 1)[lane] << (first & 63U) & field);
  });
}

/// mov {a, b}, c
void unpack(Warp& warp, const Instruction& i, Lanes lanes) {
  const RegisterValues whole = warp.registers[i.operands[i.count]];
  for (int k = 0; k < i.count; ++k) {
    for_each_lane(lanes, [&, part = warp(i, k)](int lane) {
      part[lane] = whole[lane] >> static_cast<unsigned>(k * i.bits);
    });
  }
}

/// mov a, {b, c}
void pack(Warp& warp, const Instruction& i, Lanes lanes) {
  RegisterValues whole{};
  for (int k = 0; k < i.count; ++k) {
    for_each_lane(all_lanes,
                  [&, part = warp(i, k + 1), kept = low_bits(static_cast<Word>(i.bits))](int lane) {
                    whole[lane] |= (part[lane] & kept) << static_cast<unsigned>(k * i.bits);
                  });
  }
  for_each_lane(lanes, [&, d = warp(i, 0)](int lane) { d[lane] = whole[lane]; });
}

}  // namespace

Handler arithmetic_handler(Instruction& instruction, const Opcode& opcode) {
  const std::string& name = opcode.name;
  if (name == "mov" && opcode.groups.at(0) + opcode.groups.at(1) > 2) {
    instruction.count = opcode.groups[0] * opcode.groups[1];
    instruction.bits = opcode.type().bits / instruction.count;
    return opcode.groups[0] > 1 ? unpack : pack;
  }
  if (std::ranges::any_of(opcode.groups, [](int size) { return size != 1; })) {
    return nullptr;
  }
  if (opcode.key == "cvt") {
    return conversion_handler(instruction, opcode);
  }
  if (name == "cvt" && (opcode.is_to_integer || opcode.type().kind != opcode.types.at(1).kind ||
                        opcode.type().bits != opcode.types[1].bits)) {
    return nullptr;
  }
  if (opcode.has("cc") || name == "addc" || name == "subc" || name == "madc") {
    return carry_handler(instruction, opcode);
  }
  if (opcode.key == "bfi") {
    return insert_bits;
  }
  static const Table& untyped = *new Table(untyped_operations());
  if (const Handler handler =
          find_in(untyped, name == "cvta" && !instruction.is_shared ? name : opcode.key)) {
    return handler;
  }
  return for_type(opcode.type(), [&]<class T>(T) {
    static const Table& common = *new Table(common_operations<T>());
    static const Table& own = *new Table(own_operations<T>());
    return find_in(common.contains(opcode.key) ? common : own, opcode.key);
  });
}

}  // namespace simulator

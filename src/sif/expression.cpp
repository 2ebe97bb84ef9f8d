#include "src/sif/expression.hpp"

#include <algorithm>

#include "src/io/text.hpp"

namespace boxtrust::detail::sif {
namespace {

bool is_numeral(char c) { return c >= '0' && c <= '9'; }
bool is_letter(char c) { return (c >= 'A' && c <= 'Z') || c == '_'; }

struct Intrinsic {
  std::string_view names;  ///< the generic name and its specific forms, each between spaces
  Op op;                   ///< Op::constant for a conversion that changes no value
  int arguments;           ///< 0 for two or more
  enum Type : std::uint8_t { real, integer, generic } type;
};

constexpr std::array<Intrinsic, 28> intrinsics{{
    {" ABS DABS IABS ", Op::abs, 1, Intrinsic::generic},
    {" SQRT DSQRT ", Op::sqrt, 1, Intrinsic::real},
    {" EXP DEXP ", Op::exp, 1, Intrinsic::real},
    {" LOG DLOG ALOG ", Op::log, 1, Intrinsic::real},
    {" LOG10 DLOG10 ALOG10 ", Op::log10, 1, Intrinsic::real},
    {" SIN DSIN ", Op::sin, 1, Intrinsic::real},
    {" COS DCOS ", Op::cos, 1, Intrinsic::real},
    {" TAN DTAN ", Op::tan, 1, Intrinsic::real},
    {" ASIN DASIN ", Op::asin, 1, Intrinsic::real},
    {" ACOS DACOS ", Op::acos, 1, Intrinsic::real},
    {" ATAN DATAN ", Op::atan, 1, Intrinsic::real},
    {" ATAN2 DATAN2 ", Op::atan2, 2, Intrinsic::real},
    {" SINH DSINH ", Op::sinh, 1, Intrinsic::real},
    {" COSH DCOSH ", Op::cosh, 1, Intrinsic::real},
    {" TANH DTANH ", Op::tanh, 1, Intrinsic::real},
    {" SIGN DSIGN ISIGN ", Op::sign, 2, Intrinsic::generic},
    {" MOD DMOD AMOD ", Op::modulo, 2, Intrinsic::generic},
    {" DIM DDIM IDIM ", Op::subtract, 2, Intrinsic::generic},
    {" MAX DMAX1 AMAX1 MAX0 ", Op::maximum, 0, Intrinsic::generic},
    {" MIN DMIN1 AMIN1 MIN0 ", Op::minimum, 0, Intrinsic::generic},
    {" AMAX0 ", Op::maximum, 0, Intrinsic::real},
    {" AMIN0 ", Op::minimum, 0, Intrinsic::real},
    {" INT IFIX IDINT ", Op::truncate, 1, Intrinsic::integer},
    {" AINT DINT ", Op::truncate, 1, Intrinsic::real},
    {" NINT IDNINT ", Op::round, 1, Intrinsic::integer},
    {" ANINT DNINT ", Op::round, 1, Intrinsic::real},
    {" DBLE REAL FLOAT DFLOAT SNGL ", Op::constant, 1, Intrinsic::real},
    {" DPROD ", Op::multiply, 2, Intrinsic::real},
}};

/// Recursive descent, with a function for each level of precedence, loosest first.
class ExpressionParser {
 public:
  ExpressionParser(std::string_view text, const Scope& scope, Graph& graph)
      : text_(upper_case(text)), scope_(scope), graph_(graph) {
    std::erase(text_, ' ');
    rest_ = text_;
  }

  Value parse() {
    const Value value = equivalence();
    if (!rest_.empty()) {
      fail("an operator");
    }
    return value;
  }

 private:
  static constexpr int deepest = 200;

  [[noreturn]] void fail(std::string_view expected) const {
    throw InvalidInput(
        concat("expected ", expected,
               rest_.empty() ? " at the end of " + quote(text_) : " before " + quote(rest_)));
  }

  bool eat(std::string_view token) {
    const bool is_next = rest_.starts_with(token);
    rest_.remove_prefix(is_next ? token.size() : 0);
    return is_next;
  }

  Value make(Op op, Value a) { return {graph_.apply(op, a.node), a.is_integer}; }
  Value make(Op op, Value a, Value b) {
    const Value result{graph_.apply(op, a.node, b.node), a.is_integer && b.is_integer};
    return result.is_integer && (op == Op::divide || op == Op::power) ? make(Op::truncate, result)
                                                                      : result;
  }

  Value equivalence() {
    Value value = disjunction();
    while (rest_.starts_with(".EQV.") || rest_.starts_with(".NEQV.")) {
      const bool differs = eat(".NEQV.") || !eat(".EQV.");
      value = make(Op::equal, value, disjunction());
      value = differs ? make(Op::logical_not, value) : value;
    }
    return value;
  }

  Value disjunction() {
    Value value = conjunction();
    while (eat(".OR.")) {
      value = make(Op::logical_or, value, conjunction());
    }
    return value;
  }

  Value conjunction() {
    Value value = negation();
    while (eat(".AND.")) {
      value = make(Op::logical_and, value, negation());
    }
    return value;
  }

  Value negation() { return eat(".NOT.") ? make(Op::logical_not, comparison()) : comparison(); }

  Value comparison() {
    const Value left = sum();
    if (eat(".LE.") || eat("<=")) {
      return make(Op::less_equal, left, sum());
    }
    if (eat(".LT.") || eat("<")) {
      return make(Op::less, left, sum());
    }
    if (eat(".GE.") || eat(">=")) {
      return make(Op::less_equal, sum(), left);
    }
    if (eat(".GT.") || eat(">")) {
      return make(Op::less, sum(), left);
    }
    if (eat(".EQ.") || eat("==")) {
      return make(Op::equal, left, sum());
    }
    if (eat(".NE.") || eat("/=")) {
      return make(Op::logical_not, make(Op::equal, left, sum()));
    }
    return left;
  }

  Value sum() {
    Value value = product();
    while (rest_.starts_with('+') || rest_.starts_with('-')) {
      const Op op = eat("+") || !eat("-") ? Op::add : Op::subtract;
      value = make(op, value, product());
    }
    return value;
  }

  Value product() {
    Value value = signed_power();
    while (rest_.starts_with('*') || (rest_.starts_with('/') && !rest_.starts_with("/="))) {
      const Op op = eat("*") || !eat("/") ? Op::multiply : Op::divide;
      value = make(op, value, signed_power());
    }
    return value;
  }

  /// ** groups to the right, and binds tighter than a sign.
  Value signed_power() {
    if (++depth_ > deepest) {
      throw InvalidInput(concat("an expression may nest at most ", deepest, " deep"));
    }
    Value value{};
    if (eat("-")) {
      value = make(Op::negate, signed_power());
    } else if (eat("+")) {
      value = signed_power();
    } else {
      value = primary();
      value = eat("**") ? make(Op::power, value, signed_power()) : value;
    }
    --depth_;
    return value;
  }

  Value primary() {
    if (eat("(")) {
      const Value value = equivalence();
      if (!eat(")")) {
        fail("a closing bracket");
      }
      return value;
    }
    if (eat(".TRUE.")) {
      return {graph_.constant(1)};
    }
    if (eat(".FALSE.")) {
      return {graph_.constant(0)};
    }
    if (!is_letter(peek(0))) {
      return number();
    }
    std::size_t length = 0;
    while (is_letter(peek(length)) || is_numeral(peek(length))) {
      ++length;
    }
    const std::string_view name = rest_.substr(0, length);
    rest_.remove_prefix(length);
    if (eat("(")) {
      return call(name);
    }
    const auto found = scope_.find(name);
    if (found == scope_.end()) {
      throw InvalidInput(quote(name) + " has no value here");
    }
    return found->second;
  }

  [[nodiscard]] char peek(std::size_t ahead) const {
    return ahead < rest_.size() ? rest_[ahead] : '\0';
  }

  Value number() {
    std::size_t length = 0;
    const auto take_digits = [&] {
      while (is_numeral(peek(length))) {
        ++length;
      }
    };
    take_digits();
    const std::size_t whole_length = length;
    const bool starts_operator =
        is_letter(peek(length + 1)) && is_letter(peek(length + 2));  // as in 1.EQ.N
    if (peek(length) == '.' && !starts_operator) {
      ++length;
      take_digits();
    }
    if (peek(length) == 'E' || peek(length) == 'D') {
      length += peek(length + 1) == '+' || peek(length + 1) == '-' ? 2 : 1;
      take_digits();
    }
    const std::optional<Real> value = parse_real(rest_.substr(0, length));
    if (!value) {
      fail("a number, a name or a bracket");
    }
    rest_.remove_prefix(length);
    return {graph_.constant(*value), length == whole_length};
  }

  Value call(std::string_view name) {
    const std::string key = concat(' ', name, ' ');
    const auto* const found = std::find_if(
        intrinsics.begin(), intrinsics.end(),
        [&](const Intrinsic& f) { return f.names.find(key) != std::string_view::npos; });
    if (found == intrinsics.end()) {
      throw InvalidInput(
          quote(name) +
          " is not a Fortran intrinsic, and external Fortran functions are not supported");
    }
    Value value = equivalence();
    int count = 1;
    for (; eat(","); ++count) {
      Value next = equivalence();
      value = make(found->arguments == 1 ? Op::add : found->op, value, next);
    }
    if (!eat(")")) {
      fail("a closing bracket");
    }
    if (found->arguments == 0 ? count < 2 : count != found->arguments) {
      throw InvalidInput(concat(name, " cannot take ", count, " arguments"));
    }
    if (count == 1 && found->op != Op::constant) {
      value = make(found->op, value);
    }
    if (found->op == Op::subtract) {  // DIM
      value = make(Op::maximum, value, {graph_.constant(0), true});
    }
    return {value.node, found->type == Intrinsic::generic ? value.is_integer
                                                          : found->type == Intrinsic::integer};
  }

  std::string text_;
  std::string_view rest_;
  const Scope& scope_;
  Graph& graph_;
  int depth_ = 0;
};

}  // namespace

Value parse_expression(std::string_view text, const Scope& scope, Graph& graph) {
  return ExpressionParser(text, scope, graph).parse();
}

}  // namespace boxtrust::detail::sif

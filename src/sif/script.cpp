#include "src/sif/script.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "src/sif/bytecode.hpp"

namespace boxtrust::detail::sif {
namespace {

constexpr std::size_t deepest_nesting = 16;
/// An inner loop that lengthens at each turn is checked against the memory only so often.
constexpr Real growth_between_checks = 1.1;

bool is_assignment(const Card& card) {
  const std::string& code = card.code;
  return code.size() == 2 && std::string_view("IRA").find(code[0]) != std::string_view::npos &&
         std::string_view("EIRASMDF=+-*/(").find(code[1]) != std::string_view::npos;
}

/// About what a card adds to the problem each time that it runs: a name or an entry of a matrix.
/// One that defines a variable and nothing else adds its name, its bounds and its start.
Real bytes_stored_by(const Card& card) {
  constexpr Real bytes_per_entry = 100;
  constexpr Real bytes_per_variable = 170;
  if (is_assignment(card) || card.code == "DO" || card.code == "DI") {
    return 0;
  }
  return card.code == "X" && card.f3.empty() ? bytes_per_variable : bytes_per_entry;
}

/// The second letter of an arithmetic code: with p from field 3 and v from field 4 or 5.
Real combine(char operation, Real p, Real v) {
  switch (operation) {
    case 'A':
    case '+': return p + v;
    case 'S': return v - p;
    case '-': return p - v;
    case 'M':
    case '*': return p * v;
    case 'D': return v / p;
    case '/': return p / v;
    default: return p;
  }
}

bool takes_two_parameters(char operation) {
  return std::string_view("+-*/").find(operation) != std::string_view::npos;
}

}  // namespace

Script::Script(const Deck& deck, const Parameters& overrides, Real loop_limit)
    : deck_(deck), overrides_(overrides), loop_limit_(loop_limit) {
  const std::span<const Card> all = deck.cards();
  if (all.empty() || !all[0].is_header || all[0].code != "NAME") {
    deck.fail(all.empty() ? 0 : all[0].line, "a SIF file starts with NAME");
  }
  const auto end = std::find_if(all.begin(), all.end(), [](const Card& card) {
    return card.is_header && card.code == "ENDATA";
  });
  if (end == all.end()) {
    deck.fail(all.back().line, "the file ends without ENDATA");
  }
  cards_ = {all.begin(), end + 1};
  match_loops();
  check_overrides();
}

/// A parameter can be set if the file marks it, or else gives it a plain value.
void Script::check_overrides() const {
  for (const auto& [name, value] : overrides_) {
    const auto sets_it = [&name = name](const Card& card) {
      return (card.code == "IE" || card.code == "RE") && card.f2 == name;
    };
    if (std::any_of(cards_.begin(), cards_.end(), sets_it)) {
      continue;
    }
    std::string list;
    for (const std::string& known : overridable_) {
      list += (list.empty() ? "" : ", ") + known;
    }
    deck_.fail(0, "there is no parameter ", quote(name),
               list.empty() ? "; the file marks none" : "; the file has " + list);
  }
}

void Script::match_loops() {
  closers_.resize(cards_.size());
  std::vector<std::size_t> open;
  for (std::size_t at = 0; at < cards_.size(); ++at) {
    const Card& card = cards_[at];
    if (card.is_header && !open.empty()) {
      deck_.fail(cards_[open.back()].line, "this loop is not closed before the next section");
    }
    if (card.f5.starts_with('$')) {
      overridable_.insert(card.f2);
    }
    if (card.code == "DO") {
      open.push_back(at);
    }
    if (open.size() > deepest_nesting) {
      deck_.fail(card.line, "loops may nest at most ", deepest_nesting, " deep");
    }
    if (card.code == "OD" && open.empty()) {
      deck_.fail(card.line, "there is no loop to close");
    }
    for (bool closes = card.code == "OD" || card.code == "ND"; closes && !open.empty();
         closes = card.code == "ND") {
      closers_[open.back()] = at;
      open.pop_back();
    }
  }
}

std::size_t Script::run(const std::function<void(const Card&)>& visit) {
  Real budget = 20 * loop_limit_;
  for (std::size_t at = 0; at < cards_.size();) {
    const Card& card = cards_[at];
    if (--budget < 0) {
      deck_.fail(card.line, "the loops run more than ", 20 * loop_limit_,
                 " cards in all, which is the limit");
    }
    if (!card.is_header && card.code == "DO") {
      at = open_loop(at);
      continue;
    }
    if (!card.is_header && (card.code == "OD" || card.code == "ND")) {
      at = close_loops(at);
      continue;
    }
    if (!card.is_header && is_assignment(card)) {
      card.code[0] == 'I' ? assign_integer(card) : assign_real(card);
    } else if (card.code != "DI") {
      visit(card);
    }
    ++at;
  }
  return cards_.size();
}

/// Returns the next card to run, as does close_loops.
std::size_t Script::open_loop(std::size_t at) {
  const Card& card = cards_[at];
  const Card& next = cards_[at + 1];
  const Index first = integer(card, card.f3);
  const Index last = integer(card, card.f5);
  const Index step = next.code == "DI" ? integer(next, next.f3) : 1;
  if (step == 0) {
    deck_.fail(next.line, "the step of a loop cannot be 0");
  }
  const Index count = std::max<Index>((last - first + step) / step, 0);
  const Real repeats = static_cast<Real>(count) * (loops_.empty() ? 1 : loops_.back().repeats);
  if (repeats > loop_limit_) {
    deck_.fail(card.line, "these loops would run ", repeats, " times, and the limit is ",
               loop_limit_);
  }
  const Real bytes = repeats * std::transform_reduce(&next, &cards_[closers_[at]], 0.0, std::plus{},
                                                     bytes_stored_by);
  if (loops_.empty() || bytes > growth_between_checks * checked_bytes_) {
    require_memory(bytes, deck_.name(), card.line,
                   concat("these loops would run ", repeats, " times, and the problem"));
    checked_bytes_ = bytes;
  }
  loops_.push_back({at + 1, set_integer(card.f2, first), first, last, step, repeats});
  return count > 0 ? at + 1 : closers_[at];
}

std::size_t Script::close_loops(std::size_t at) {
  while (!loops_.empty() && closers_[loops_.back().body - 1] == at) {
    Loop& loop = loops_.back();
    loop.value += loop.step;
    if (loop.step > 0 ? loop.value <= loop.last : loop.value >= loop.last) {
      integers_[loop.variable] = loop.value;
      return loop.body;
    }
    loops_.pop_back();
  }
  return at + 1;
}

Index Script::integer(const Card& card, std::string_view name) const {
  if (const auto slot = integer_names_.find(name)) {
    return integers_[*slot];
  }
  const std::optional<Index> literal = parse_integer(name);
  if (!literal || std::abs(static_cast<Real>(*literal)) > 1e15) {
    deck_.fail(card.line, "the integer parameter ", quote(name), " has no value");
  }
  return *literal;
}

Real Script::real(const Card& card, std::string_view name) const {
  const auto slot = real_names_.find(name);
  if (!slot) {
    deck_.fail(card.line, "the real parameter ", quote(name), " has no value");
  }
  return reals_[*slot];
}

Index Script::set_integer(std::string_view name, Index value) {
  const Index slot = integer_names_.add(name);
  integers_.resize(integer_names_.size());
  integers_[slot] = value;
  return slot;
}

std::optional<Real> Script::override_for(const Card& card) {
  const auto found = overrides_.find(card.f2);
  if (found == overrides_.end() || (overridable_.contains(card.f2) && !card.f5.starts_with('$'))) {
    return std::nullopt;
  }
  const bool is_integer = card.code[0] == 'I';
  const std::optional<Real> value = parse_real(found->second);
  if (!value || !std::isfinite(*value) || (is_integer && *value != std::floor(*value))) {
    deck_.fail(card.line, "the parameter ", card.f2, " must be ",
               is_integer ? "an integer" : "a number", ", not ", quote(found->second));
  }
  return value;
}

void Script::assign_integer(const Card& card) {
  const char operation = card.code[1];
  Real value = 0;
  if (operation == 'E') {
    value = override_for(card).value_or(deck_.number(card, card.f4));
  } else if (operation == 'R') {
    value = real(card, card.f3);
  } else {
    const Real other = takes_two_parameters(operation) ? static_cast<Real>(integer(card, card.f5))
                                                       : deck_.number(card, card.f4);
    value = combine(operation, static_cast<Real>(integer(card, card.f3)), other);
  }
  if (!(std::abs(value) <= 1e15)) {
    deck_.fail(card.line, "the integer parameter ", quote(card.f2), " would be ", value);
  }
  set_integer(card.f2, static_cast<Index>(value));
}

void Script::assign_real(const Card& card) {
  const char operation = card.code[1];
  const auto name = [&](const std::string& field) {
    return card.code[0] == 'A' ? expand(card, field) : field;
  };
  Real value = 0;
  if (operation == 'E') {
    value = override_for(card).value_or(deck_.number(card, card.f4));
  } else if (operation == 'I') {
    value = static_cast<Real>(integer(card, name(card.f3)));
  } else if (operation == 'F' || operation == '(') {
    value = apply_function(
        card, operation == 'F' ? deck_.number(card, card.f4) : real(card, name(card.f5)));
  } else {
    value = combine(
        operation, real(card, name(card.f3)),
        takes_two_parameters(operation) ? real(card, name(card.f5)) : deck_.number(card, card.f4));
  }
  if (std::isnan(value)) {
    deck_.fail(card.line, "the real parameter ", quote(card.f2), " would not be a number");
  }
  const Index slot = real_names_.add(name(card.f2));
  reals_.resize(real_names_.size());
  reals_[slot] = value;
}

Real Script::apply_function(const Card& card, Real argument) const {
  static const std::map<std::string, Op, std::less<>> functions{
      {"ABS", Op::abs},     {"SQRT", Op::sqrt},   {"EXP", Op::exp},     {"LOG", Op::log},
      {"LOG10", Op::log10}, {"SIN", Op::sin},     {"COS", Op::cos},     {"TAN", Op::tan},
      {"ARCSIN", Op::asin}, {"ARCCOS", Op::acos}, {"ARCTAN", Op::atan}, {"HYPSIN", Op::sinh},
      {"HYPCOS", Op::cosh}, {"HYPTAN", Op::tanh}};
  const auto found = functions.find(upper_case(card.f3));
  if (found == functions.end()) {
    deck_.fail(card.line, "there is no function ", quote(card.f3));
  }
  return compute(found->second, argument, 0, 0);
}

std::string Script::expand(const Card& card, const std::string& name) const {
  const std::size_t open = name.find('(');
  if (open == std::string::npos) {
    return name;
  }
  const std::size_t close = name.find(')', open);
  if (close == std::string::npos) {
    deck_.fail(card.line, "the name ", quote(name), " has no closing bracket");
  }
  std::string result = name.substr(0, open);
  for (std::size_t at = open + 1; at < close;) {
    const std::size_t end = std::min(name.find(',', at), close);
    if (const std::string_view index = trim(std::string_view(name).substr(at, end - at));
        !index.empty()) {
      result += concat(result.size() > open ? "," : "", integer(card, index));
    }
    at = end + 1;
  }
  return result;
}

}  // namespace boxtrust::detail::sif

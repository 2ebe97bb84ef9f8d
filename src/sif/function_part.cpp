#include "src/sif/function_part.hpp"

#include <algorithm>
#include <set>

#include "src/sif/expression.hpp"

namespace boxtrust::detail::sif {
namespace {

/// Reads one part, from its header to its ENDATA.
class FunctionReader {
 public:
  FunctionReader(const Deck& deck, std::vector<FunctionType>& types, bool is_for_groups)
      : deck_(deck), types_(types), is_for_groups_(is_for_groups) {}

  /// Returns the position after ENDATA.
  std::size_t read(std::size_t at) {
    const std::span<const Card> cards = deck_.cards();
    std::string section;
    for (; at < cards.size(); ++at) {
      card_ = cards[at];
      while (!card_.is_header && at + 1 < cards.size() && cards[at + 1].code == card_.code + '+') {
        card_.expression += cards[++at].expression;
      }
      if (card_.is_header) {
        end_type();
        section = card_.code;
        if (section == "ENDATA") {
          return at + 1;
        }
        if (section != "TEMPORARIES" && section != "GLOBALS" && section != "INDIVIDUALS") {
          fail("expected TEMPORARIES, GLOBALS, INDIVIDUALS or ENDATA, and found ", quote(section));
        }
      } else if (section == "TEMPORARIES") {
        declare();
      } else if (card_.code == "A" || card_.code == "I" || card_.code == "E") {
        assign();
      } else if (card_.code == "T" && section == "INDIVIDUALS") {
        end_type();
        begin_type();
      } else {
        define();
      }
    }
    deck_.fail(cards.back().line, "the file ends without ENDATA");
  }

 private:
  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    deck_.fail(card_.line, parts...);
  }

  Value parse(std::string_view text) {
    try {
      return parse_expression(text, scope_, graph_);
    } catch (const InvalidInput& error) {
      fail(error.what());
    }
  }

  void declare() {
    const std::string& code = card_.code;
    if (code == "F") {
      fail(quote(card_.f2), " is an external Fortran function, and those are not supported");
    }
    if (code != "R" && code != "I" && code != "L" && code != "M") {
      fail("the code ", quote(code), " does not belong in TEMPORARIES");
    }
    if (code == "M") {
      return;
    }
    const std::string name = upper_case(card_.f2);
    if (code == "I") {
      integers_.insert(name);
    }
    scope_[name] = {graph_.leaf(Op::carried, static_cast<int>(temporaries_.size())), code == "I"};
    temporaries_.push_back(name);
  }

  /// A name just comes to stand for a node. I and E cards assign if a condition is true or false.
  void assign() {
    const bool is_conditional = card_.code != "A";
    const std::string name = upper_case(is_conditional ? card_.f3 : card_.f2);
    Value value = parse(card_.expression);
    if (integers_.contains(name) && !value.is_integer) {
      value.node = graph_.apply(Op::truncate, value.node);
    }
    if (is_conditional) {
      const Graph::Node condition = parse(card_.f2).node;
      const Graph::Node old = assigned_.contains(name) ? scope_.at(name).node : graph_.constant(0);
      value.node = card_.code == "I" ? graph_.apply(Op::select, condition, value.node, old)
                                     : graph_.apply(Op::select, condition, old, value.node);
    }
    scope_[name] = {value.node, integers_.contains(name)};
    assigned_.insert(name);
  }

  void begin_type() {
    const auto found = std::find_if(types_.begin(), types_.end(), [&](const FunctionType& type) {
      return type.name == card_.f2;
    });
    if (found == types_.end()) {
      fail("there is no type ", quote(card_.f2));
    }
    if (found->is_defined) {
      fail("the type ", quote(card_.f2), " is defined twice");
    }
    type_ = &*found;
    type_line_ = card_.line;
    globals_ = {graph_, scope_, assigned_};
    const auto bind = [&](const std::vector<std::string>& names, Op op) {
      for (int k = 0; k < std::ssize(names); ++k) {
        scope_[names[k]] = {graph_.leaf(op, k)};
      }
    };
    bind(type_->inputs(), Op::input);
    bind(type_->parameters, Op::parameter);
    value_.reset();
    gradient_.assign(type_->inputs().size(), graph_.constant(0));
    hessian_.clear();
    has_gradient_ = false;
  }

  [[nodiscard]] Index place_in(const std::vector<std::string>& names,
                               const std::string& name) const {
    if (is_for_groups_ && names.size() == 1) {
      return 0;
    }
    const auto found = std::find(names.begin(), names.end(), upper_case(name));
    if (found == names.end()) {
      fail("the type ", quote(type_->name), " has no variable ", quote(name));
    }
    return found - names.begin();
  }

  void define() {
    const std::string& code = card_.code;
    if (type_ == nullptr) {
      fail("the code ", quote(code), " needs a T card before it");
    }
    if (code == "F") {
      value_ = parse(card_.expression).node;
    } else if (code == "G") {
      gradient_[place_in(type_->inputs(), card_.f2)] = parse(card_.expression).node;
      has_gradient_ = true;
    } else if (code == "H") {
      const Index i = place_in(type_->inputs(), card_.f2);
      const Index j = place_in(type_->inputs(), card_.f3);
      hessian_[{std::max(i, j), std::min(i, j)}] = parse(card_.expression).node;
    } else if (code == "R" && !is_for_groups_) {
      const Index internal = place_in(type_->internals, card_.f2);
      type_->range.push_back(
          {internal, place_in(type_->variables, card_.f3), deck_.number(card_, card_.f4)});
      if (!card_.f5.empty()) {
        type_->range.push_back(
            {internal, place_in(type_->variables, card_.f5), deck_.number(card_, card_.f6)});
      }
    } else {
      fail("the code ", quote(code), " does not belong in INDIVIDUALS");
    }
  }

  /// In the Fortran that SIFDecode writes, a temporary that is read before it is assigned (as in
  /// GULF) holds what the previous use of the type left in it, and for the first use the last.
  std::vector<Graph::Node> resolve_carried_values() {
    const auto of_previous_use = graph_.rewrite([&](Op op, int slot) {
      return op == Op::carried
                 ? graph_.constant(0)
                 : graph_.leaf(op == Op::input ? Op::previous_input : Op::previous_parameter, slot);
    });
    return graph_.rewrite([&](Op op, int slot) {
      const bool is_carried = op == Op::carried && assigned_.contains(temporaries_[slot]);
      return is_carried ? of_previous_use[scope_.at(temporaries_[slot]).node]
                        : graph_.leaf(op, slot);
    });
  }

  [[nodiscard]] std::vector<Instruction> compile(const std::vector<Graph::Output>& outputs) const {
    auto program = graph_.compile(outputs);
    if (!program) {
      deck_.fail(type_line_, "this function holds more than ", max_registers,
                 " values at once, which is the limit");
    }
    for (const Instruction& step : *program) {
      if (step.op == Op::carried) {
        deck_.fail(type_line_, "this function uses ", temporaries_[step.slot],
                   ", which is never given a value");
      }
    }
    return std::move(*program);
  }

  void end_type() {
    if (type_ == nullptr) {
      return;
    }
    if (!value_) {
      deck_.fail(type_line_, "the type ", quote(type_->name), " has no F card");
    }
    const Graph::Node value = *value_;
    if (!has_gradient_ && !graph_.value_of(value) && !gradient_.empty()) {
      deck_.fail(type_line_, "the type ", quote(type_->name),
                 " has no G card, and derivatives must be given");
    }
    const std::vector<Graph::Node> resolved = resolve_carried_values();
    std::vector<Graph::Output> first{{Op::store_value, 0, resolved[value]}};
    for (int k = 0; k < std::ssize(gradient_); ++k) {
      first.push_back({Op::store_derivative, k, resolved[gradient_[k]]});
    }
    std::vector<Graph::Output> second;
    for (const auto& [entry, node] : hessian_) {
      if (graph_.value_of(node) == 0) {
        continue;
      }
      second.push_back({Op::store_derivative, static_cast<int>(second.size()), resolved[node]});
      type_->hessian_entries.push_back(entry);
    }
    type_->first_order = compile(first);
    type_->second_order = compile(second);
    for (Index k = 0; type_->internals.empty() && k < std::ssize(type_->variables); ++k) {
      type_->range.push_back({k, k, 1});
    }
    type_->is_defined = true;
    type_ = nullptr;
    std::tie(graph_, scope_, assigned_) = globals_;
  }

  const Deck& deck_;
  std::vector<FunctionType>& types_;
  bool is_for_groups_;
  Card card_;
  std::vector<std::string> temporaries_;
  std::set<std::string> integers_;
  Graph graph_;
  Scope scope_;
  std::set<std::string> assigned_;
  std::tuple<Graph, Scope, std::set<std::string>> globals_;

  FunctionType* type_ = nullptr;
  Index type_line_ = 0;
  std::optional<Graph::Node> value_;
  std::vector<Graph::Node> gradient_;
  bool has_gradient_ = false;
  std::map<std::pair<Index, Index>, Graph::Node> hessian_;
};

template <class Uses>
void require_definitions(const Deck& deck, const Uses& uses, const std::vector<FunctionType>& types,
                         bool is_for_groups) {
  for (const Use& use : uses) {
    if (use.type < 0) {
      continue;
    }
    const FunctionType& type = types[use.type];
    if (!type.is_defined) {
      deck.fail(type.line, "the file does not define the function of the type ", quote(type.name),
                ", and external Fortran is not supported");
    }
    if (is_for_groups && type.variables.empty()) {
      deck.fail(type.line, "the group type ", quote(type.name), " has no variable");
    }
  }
}

bool is_section_of_data(std::string_view keyword) {
  static const std::set<std::string_view> sections{
      "VARIABLES", "CONSTANTS",    "RANGES",       "BOUNDS",     "START POINT",
      "QUADRATIC", "ELEMENT TYPE", "ELEMENT USES", "GROUP TYPE", "GROUP USES"};
  return sections.contains(keyword);
}

}  // namespace

void read_function_parts(const Deck& deck, std::size_t first, Model& model) {
  const std::span<const Card> cards = deck.cards();
  for (std::size_t at = first; at < cards.size();) {
    const Card& card = cards[at];
    const bool is_for_groups = card.code == "GROUPS";
    if (card.is_header && (is_for_groups || card.code == "ELEMENTS")) {
      at = FunctionReader(deck, is_for_groups ? model.group_types : model.element_types,
                          is_for_groups)
               .read(at + 1);
    } else if (card.is_header && is_section_of_data(card.code)) {
      deck.fail(card.line, "the section ", card.code,
                " comes after ENDATA: move it before the first ENDATA");
    } else {
      ++at;  // Fortran that follows is harmless unless a function calls it, which is refused there
    }
  }
  require_definitions(deck, model.elements, model.element_types, false);
  require_definitions(deck, model.groups, model.group_types, true);
}

}  // namespace boxtrust::detail::sif

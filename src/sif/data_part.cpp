#include "src/sif/data_part.hpp"

#include <algorithm>
#include <map>

namespace boxtrust::detail::sif {
namespace {

constexpr std::string_view default_name = "'DEFAULT'";
constexpr Real unset = std::numeric_limits<Real>::quiet_NaN();

/// Elements and groups are both uses of a type with parameters.
struct Family {
  const char* kind;
  std::vector<FunctionType>& types;
  NameIndex type_names{};
  NameIndex names{};
  Index default_type = -1;
};

class DataReader {
 public:
  DataReader(const Deck& deck, Script& script, Model& model)
      : deck_(deck),
        script_(script),
        model_(model),
        elements_{"element", model.element_types},
        groups_{"group", model.group_types} {}

  void visit(const Card& card) {
    card_ = &card;
    if (card.is_header) {
      return begin_section();
    }
    if (handler_ == nullptr) {
      fail("the code ", quote(card.code), " does not belong before the first section");
    }
    is_z_ = card.code.starts_with('Z');
    is_array_ = is_z_ || card.code.starts_with('X');
    code_ = std::string_view(card.code).substr(is_array_ ? 1 : 0);
    (this->*handler_)();
  }

  void finish() {
    model_.variable_names = variables_.take_names();
    for (Use& element : model_.elements) {
      complete(elements_, element);
    }
    for (Group& group : model_.groups) {
      if (group.type < 0 && groups_.default_type >= 0) {
        set_type(groups_, group, groups_.default_type);
      }
      if (group.type >= 0) {
        complete(groups_, group);
      }
      if (group.kind == 'E' || (group.kind != 'N' && group.range == 0)) {
        deck_.fail(group.line,
                   "equality constraints are not supported: only bounds and inequalities are");
      }
    }
  }

 private:
  using Handler = void (DataReader::*)();

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    deck_.fail(card_->line, parts...);
  }
  [[noreturn]] void bad_code() const {
    fail("the code ", quote(card_->code), " does not belong in ", section_);
  }

  void begin_section() {
    static const std::map<std::string, Handler, std::less<>> handlers{
        {"NAME", nullptr},
        {"ENDATA", nullptr},
        {"VARIABLES", &DataReader::read_variable},
        {"GROUPS", &DataReader::read_group},
        {"CONSTANTS", &DataReader::read_group_values},
        {"RANGES", &DataReader::read_group_values},
        {"BOUNDS", &DataReader::read_bound},
        {"START POINT", &DataReader::read_start},
        {"QUADRATIC", &DataReader::read_quadratic},
        {"ELEMENT TYPE", &DataReader::read_type},
        {"GROUP TYPE", &DataReader::read_type},
        {"ELEMENT USES", &DataReader::read_element_use},
        {"GROUP USES", &DataReader::read_group_use},
        {"OBJECT BOUND", &DataReader::read_advice}};
    const auto found = handlers.find(card_->code);
    if (found == handlers.end()) {
      fail("there is no section ", quote(card_->code), " in the data of a SIF file");
    }
    section_ = card_->code;
    handler_ = found->second;
    first_set_.reset();
  }

  [[nodiscard]] std::string name(const std::string& field) const {
    return is_array_ ? script_.expand(*card_, field) : field;
  }

  [[nodiscard]] Real first_value(Real absent = 0) const {
    return is_z_ ? script_.real(*card_, name(card_->f5)) : deck_.number(*card_, card_->f4, absent);
  }

  /// Calls use(name, value) for fields 3 and 4, and 5 and 6; or on a Z card for 3 and 5.
  template <class Action>
  void for_each_pair(const Action& use, Real absent = 0) {
    if (!card_->f3.empty()) {
      use(name(card_->f3), first_value(absent));
    }
    if (!is_z_ && !card_->f5.empty()) {
      use(name(card_->f5), deck_.number(*card_, card_->f6, absent));
    }
  }

  [[nodiscard]] Index known(const NameIndex& names, std::string_view kind,
                            std::string_view wanted) const {
    const std::optional<Index> index = names.find(wanted);
    if (!index) {
      fail("there is no ", kind, ' ', quote(wanted));
    }
    return *index;
  }

  /// Of several named sets, the first counts.
  bool is_in_first_set() {
    if (!first_set_) {
      first_set_ = card_->f2;
    }
    if (*first_set_ != card_->f2 && other_sets_.insert(section_ + card_->f2).second) {
      deck_.warn(card_->line,
                 concat("only the first set of ", section_, " is used, and not this one"),
                 quote(card_->f2));
    }
    return *first_set_ == card_->f2;
  }

  Index add_variable(std::string_view wanted) {
    const Index index = variables_.add(wanted);
    if (index == model_.n()) {
      model_.lower.push_back(default_lower_);
      model_.upper.push_back(default_upper_);
      model_.start.push_back(0);  // as in SIFDecode, even after a default start
    }
    return index;
  }

  void read_variable() {
    if (!code_.empty()) {
      bad_code();
    }
    const std::string marker = upper_case(card_->f3);
    if (marker == "'MARKER'" || marker == "'INTEGER'" || marker == "'ZERO-ONE'" ||
        marker == "INTEGER" || marker == "ZERO-ONE") {
      fail("integer variables are not supported");
    }
    const Index variable = add_variable(name(card_->f2));
    for_each_pair([&](const std::string& group, Real value) {
      if (!is_keyword(group, "'SCALE'")) {
        model_.linear.push_back({known(groups_.names, "group", group), variable, value});
      }
    });
  }

  static bool is_keyword(std::string_view text, std::string_view keyword) {
    return text.starts_with('\'') && upper_case(text) == keyword;
  }

  void read_group() {
    const bool combines = !is_array_ && code_.size() == 2 && code_[0] == 'D';
    const std::string_view kind = code_.substr(combines ? 1 : 0);
    if (kind != "N" && kind != "G" && kind != "L" && kind != "E") {
      bad_code();
    }
    const Index group = groups_.names.add(name(card_->f2));
    if (group == std::ssize(model_.groups)) {
      model_.groups.push_back({{card_->line}, kind[0]});
    }
    for_each_pair([&](const std::string& other, Real value) {
      if (combines) {
        add_multiple(group, known(groups_.names, "group", other), value);
      } else if (!is_keyword(other, "'SCALE'")) {
        model_.linear.push_back({group, known(variables_, "variable", other), value});
      } else if (value == 0) {
        fail("the scale of a group cannot be 0");
      } else {
        model_.groups[group].scale = value;
      }
    });
  }

  /// A D card makes a group's linear part from those of others. Until the variables come it is
  /// empty.
  void add_multiple(Index group, Index source, Real factor) {
    if (model_.n() == 0 || group == source) {
      fail("a group can only combine other groups, once the variables are defined");
    }
    std::map<Index, Real> row;
    for (const Triplet& entry : model_.linear) {
      if (entry.row == source) {
        row[entry.column] += factor * entry.value;
      }
    }
    for (const auto& [variable, value] : row) {
      model_.linear.push_back({group, variable, value});
    }
  }

  void read_group_values() {
    if (!is_in_first_set()) {
      return;
    }
    for_each_pair([&](const std::string& target, Real value) {
      const auto set = [&](Group& group) {
        if (section_ == "RANGES") {
          group.range = value;
        } else {
          group.constant = value;
        }
      };
      if (is_keyword(target, default_name)) {
        std::for_each(model_.groups.begin(), model_.groups.end(), set);
      } else {
        set(model_.groups[known(groups_.names, "group", target)]);
      }
    });
  }

  /// The one-letter form of a bound's code.
  [[nodiscard]] char bound_kind() const {
    static const std::map<std::string_view, char> plain{{"LO", 'L'}, {"UP", 'U'}, {"FX", 'X'},
                                                        {"FR", 'R'}, {"MI", 'M'}, {"PL", 'P'}};
    if (code_ == "BV" || code_ == "LI" || code_ == "UI") {
      fail("integer variables are not supported");
    }
    if (is_array_ && code_.size() == 1 &&
        std::string_view("LUXRMP").find(code_[0]) != std::string_view::npos) {
      return code_[0];
    }
    if (!plain.contains(code_)) {
      bad_code();
    }
    return plain.at(code_);
  }

  void read_bound() {
    const char kind = bound_kind();
    if (!is_in_first_set()) {
      return;
    }
    const Real value = kind == 'L' || kind == 'U' || kind == 'X' ? first_value() : 0;
    const auto apply = [&](Real& lower, Real& upper) {
      // Two rules from MPS, for a variable that is still 0 <= x < infinity.
      if (lower == 0 && upper == infinity && default_lower_ == 0 && default_upper_ == infinity) {
        if (kind == 'M') {
          upper = 0;
        }
        if (kind == 'U' && value == 0) {
          lower = -infinity;
        }
      }
      if (kind == 'L' || kind == 'X') {
        lower = value;
      }
      if (kind == 'U' || kind == 'X') {
        upper = value;
      }
      if (kind == 'R' || kind == 'M') {
        lower = -infinity;
      }
      if (kind == 'R' || kind == 'P') {
        upper = infinity;
      }
    };
    if (is_keyword(card_->f3, default_name)) {
      for (Index i = 0; i < model_.n(); ++i) {
        apply(model_.lower[i], model_.upper[i]);
      }
      apply(default_lower_, default_upper_);
    } else {
      const Index i = known(variables_, "variable", name(card_->f3));
      apply(model_.lower[i], model_.upper[i]);
    }
  }

  /// Starting values for multipliers are advice that no method here takes.
  void read_start() {
    if (!code_.empty() && code_ != "V" && code_ != "M") {
      bad_code();
    }
    if (!is_in_first_set() || code_ == "M") {
      return;
    }
    for_each_pair([&](const std::string& target, Real value) {
      if (is_keyword(target, default_name)) {
        std::fill(model_.start.begin(), model_.start.end(), value);
      } else if (variables_.find(target) || !groups_.names.find(target)) {
        model_.start[known(variables_, "variable", target)] = value;
      }
    });
  }

  void read_quadratic() {
    if (!code_.empty()) {
      bad_code();
    }
    const Index i = known(variables_, "variable", name(card_->f2));
    for_each_pair([&](const std::string& other, Real value) {
      const Index j = known(variables_, "variable", other);
      model_.quadratic.push_back({i, j, value});
      if (i != j) {
        model_.quadratic.push_back({j, i, value});
      }
    });
  }

  /// Known bounds on the objective change nothing about the problem.
  void read_advice() {}

  void read_type() {
    const bool is_group = section_ == "GROUP TYPE";
    const std::string& code = card_->code;
    if (is_group ? code != "GV" && code != "GP" : code != "EV" && code != "IV" && code != "EP") {
      bad_code();
    }
    Family& family = is_group ? groups_ : elements_;
    const Index index = family.type_names.add(card_->f2);
    if (index == std::ssize(family.types)) {
      family.types.push_back({card_->f2, card_->line});
    }
    if (used_types_.contains({&family, index})) {
      fail("the type ", quote(card_->f2), " is changed after its use");
    }
    FunctionType& type = family.types[index];
    std::vector<std::string>& non_parameters = code == "IV" ? type.internals : type.variables;
    std::vector<std::string>& names = code[1] == 'P' ? type.parameters : non_parameters;
    for (const std::string& field : {card_->f3, card_->f5}) {
      if (!field.empty()) {
        names.push_back(upper_case(field));
      }
    }
    if (is_group && type.variables.size() > 1) {
      fail("a group type has one variable");
    }
  }

  void set_type(Family& family, Use& use, Index type) {
    if (use.type == type) {
      return;
    }
    used_types_.insert({&family, type});
    use = {use.line, type, std::ssize(model_.variable_pool), std::ssize(model_.parameter_pool)};
    if (&family == &elements_) {
      model_.variable_pool.resize(model_.variable_pool.size() + family.types[type].variables.size(),
                                  -1);
    }
    model_.parameter_pool.resize(
        model_.parameter_pool.size() + family.types[type].parameters.size(), unset);
  }

  /// The type of a use that is about to get a variable or a parameter.
  const FunctionType& type_of(Family& family, Use& use) {
    if (use.type < 0 && family.default_type < 0) {
      fail("the ", family.kind, ' ', quote(name(card_->f2)), " has no type");
    }
    if (use.type < 0) {
      set_type(family, use, family.default_type);
    }
    return family.types[use.type];
  }

  [[nodiscard]] Index place_in(const std::vector<std::string>& names, const char* kind,
                               const FunctionType& type, std::string_view wanted) const {
    const auto found = std::find(names.begin(), names.end(), upper_case(wanted));
    if (found == names.end()) {
      fail("the type ", quote(type.name), " has no ", kind, ' ', quote(wanted));
    }
    return found - names.begin();
  }

  bool read_default_type(Family& family) {
    if (!is_keyword(card_->f2, default_name)) {
      return false;
    }
    family.default_type = known(family.type_names, "type", card_->f3);
    return true;
  }

  void read_type_or_parameters(Family& family, Use& use) {
    if (code_ == "T") {
      return set_type(family, use, known(family.type_names, "type", card_->f3));
    }
    if (code_ != "P") {
      bad_code();
    }
    const FunctionType& type = type_of(family, use);
    for_each_pair([&](const std::string& parameter, Real value) {
      model_.parameter_pool[use.first_parameter +
                            place_in(type.parameters, "parameter", type, parameter)] = value;
    });
  }

  void read_element_use() {
    if (read_default_type(elements_)) {
      return;
    }
    const Index index = elements_.names.add(name(card_->f2));
    if (index == std::ssize(model_.elements)) {
      model_.elements.push_back({card_->line});
    }
    Use& element = model_.elements[index];
    if (code_ != "V") {
      return read_type_or_parameters(elements_, element);
    }
    const FunctionType& type = type_of(elements_, element);
    model_.variable_pool[element.first_variable +
                         place_in(type.variables, "variable", type, card_->f3)] =
        add_variable(name(card_->f5));
  }

  void read_group_use() {
    if (read_default_type(groups_)) {
      return;
    }
    const Index group = known(groups_.names, "group", name(card_->f2));
    if (code_ != "E") {
      return read_type_or_parameters(groups_, model_.groups[group]);
    }
    for_each_pair(
        [&](const std::string& element, Real weight) {
          model_.weights.push_back({group, known(elements_.names, "element", element), weight});
        },
        1);
  }

  void complete(const Family& family, const Use& use) const {
    const FunctionType& type = family.types[use.type];
    for (Index k = 0; &family == &elements_ && k < std::ssize(type.variables); ++k) {
      if (model_.variable_pool[use.first_variable + k] < 0) {
        deck_.fail(use.line, "this element is given no variable for ", type.variables[k]);
      }
    }
    for (Index k = 0; k < std::ssize(type.parameters); ++k) {
      if (std::isnan(model_.parameter_pool[use.first_parameter + k])) {
        deck_.fail(use.line, "this ", family.kind, " is given no value for its parameter ",
                   type.parameters[k]);
      }
    }
  }

  const Deck& deck_;
  Script& script_;
  Model& model_;
  Family elements_, groups_;
  std::set<std::pair<const Family*, Index>> used_types_;
  NameIndex variables_;
  Real default_lower_ = 0, default_upper_ = infinity;

  std::string section_;
  Handler handler_ = nullptr;
  std::optional<std::string> first_set_;
  std::set<std::string> other_sets_;  ///< that have had their warning
  const Card* card_ = nullptr;
  std::string_view code_;  ///< without its X or Z
  bool is_array_ = false;  ///< names have indices
  bool is_z_ = false;      ///< the value is that of the parameter in field 5
};

}  // namespace

std::size_t read_data_part(const Deck& deck, Script& script, Model& model) {
  DataReader reader(deck, script, model);
  const std::size_t used = script.run([&](const Card& card) { reader.visit(card); });
  reader.finish();
  return used;
}

}  // namespace boxtrust::detail::sif

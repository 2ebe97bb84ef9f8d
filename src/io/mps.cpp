#include "src/io/mps.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "boxtrust/bounds.hpp"
#include "src/io/name_index.hpp"

namespace boxtrust::detail {
namespace {

class MpsReader {
 public:
  MpsReader(Lines& lines, bool is_fixed) : lines_(lines), is_fixed_(is_fixed) {}

  QuadraticProgram read() {
    for (lines_.rewind(); lines_.next();) {
      const std::string_view line = lines_.line();
      split_words(line, words_);
      if (words_.empty() || words_[0][0] == '*') {
        continue;
      }
      if (begins_section(line[0] != ' ' && line[0] != '\t')) {
        if (section_ == "ENDATA") {
          return finish();
        }
        continue;
      }
      if (handler_ == nullptr) {
        lines_.fail("expected a section such as NAME or ROWS, and found ", quote(words_[0]));
      }
      if (is_fixed_) {
        cut_by_column(line);
      }
      if (!words_.empty()) {
        (this->*handler_)();
      }
    }
    lines_.fail("the file ends without ENDATA");
  }

 private:
  using Handler = void (MpsReader::*)();

  struct Constraint {
    char type;
    Index line;
    Real right_side = 0;
    std::optional<Real> range{};
  };

  /// Free format lets data start in column 1 and headers be indented, so the words decide too.
  bool begins_section(bool is_flush_left) {
    static const std::map<std::string, Handler, std::less<>> handlers{
        {"NAME", nullptr},
        {"ENDATA", nullptr},
        {"OBJSENSE", &MpsReader::read_sense},
        {"OBJSENS", &MpsReader::read_sense},
        {"OBJNAME", &MpsReader::read_objective_name},
        {"ROWS", &MpsReader::read_row},
        {"COLUMNS", &MpsReader::read_column},
        {"RHS", &MpsReader::read_row_values},
        {"RANGES", &MpsReader::read_row_values},
        {"BOUNDS", &MpsReader::read_bound},
        {"QUADOBJ", &MpsReader::read_quadratic},
        {"QSECTION", &MpsReader::read_quadratic},
        {"QMATRIX", &MpsReader::read_quadratic}};
    const bool may_be_header = section_.empty() || words_.size() == 1 ||
                               (is_flush_left && (words_.size() == 2 || section_ == "NAME"));
    if (!may_be_header) {
      return false;
    }
    const std::string word = upper_case(words_[0]);
    const auto found = handlers.find(word);
    if (found == handlers.end()) {
      const bool is_known =
          word == "QCMATRIX" || word == "SOS" || word == "CSECTION" || word == "INDICATORS";
      if (is_known || (is_flush_left && words_.size() == 1 && !section_.starts_with("OBJ"))) {
        lines_.fail("the section ", quote(word),
                    is_known ? " is not supported: only bounds and linear inequalities are"
                             : " is unknown");
      }
      return false;
    }
    section_ = word;
    handler_ = found->second;
    set_name_.reset();
    words_.erase(words_.begin());
    if (!words_.empty() && word.starts_with("OBJ")) {
      (this->*handler_)();
    }
    if (!words_.empty() && word == "QSECTION" && row(words_[0]) != objective_) {
      lines_.fail("quadratic constraints are not supported");
    }
    return true;
  }

  void cut_by_column(std::string_view line) {
    words_.clear();
    for (const auto& [first, width] :
         {std::pair{1U, 2U}, {4U, 8U}, {14U, 8U}, {24U, 12U}, {39U, 8U}, {49U, 12U}}) {
      const std::string_view field = first < line.size() ? trim(line.substr(first, width)) : "";
      if (!field.empty()) {
        words_.push_back(field);
      }
      if (first - 1 < line.size() && line[first - 1] != ' ') {
        lines_.fail("a field is not in the columns of the fixed format");
      }
    }
  }

  void expect_words(bool holds, const char* what) const {
    if (!holds) {
      lines_.fail("expected ", what, ", and found ", quote(trim(lines_.line())));
    }
  }

  [[nodiscard]] Index known(const NameIndex& names, const char* kind, std::string_view name) const {
    const std::optional<Index> index = names.find(name);
    if (!index) {
      lines_.fail("there is no ", kind, ' ', quote(name));
    }
    return *index;
  }
  [[nodiscard]] Index row(std::string_view name) const { return known(row_names_, "row", name); }

  /// Writers leave a column out of COLUMNS if it has only a bound or a quadratic term.
  Index column(std::string_view name) {
    const Index index = column_names_.add(name);
    if (index == std::ssize(program_.c)) {
      program_.c.push_back(0);
      program_.lower.push_back(0);
      program_.upper.push_back(infinity);
      has_lower_.push_back(false);
      if (section_ != "COLUMNS") {
        warn(concat("the variable ", quote(name), " is not in COLUMNS, and is taken as new"));
      }
    }
    return index;
  }

  void warn(const std::string& text) {
    if (program_.warnings.size() < 10) {
      program_.warnings.push_back(concat(lines_.name(), ':', lines_.number(), ": ", text));
    }
  }

  /// Of several named sets, the first counts.
  bool is_in_first_set(std::string_view name) {
    if (!set_name_) {
      set_name_ = name;
    }
    if (set_name_ != name) {
      warn(concat("only the first set of ", section_, " is used, and not ", quote(name)));
    }
    return set_name_ == name;
  }

  void read_sense() {
    const std::string sense = upper_case(words_[0]);
    expect_words(sense.starts_with("MAX") || sense.starts_with("MIN"), "MIN or MAX");
    program_.is_maximisation = sense.starts_with("MAX");
  }

  void read_objective_name() { objective_name_ = words_[0]; }

  void read_row() {
    const std::string type = upper_case(words_[0]);
    expect_words(words_.size() == 2 && (type == "N" || type == "L" || type == "G" || type == "E"),
                 "N, L, G or E and a name");
    const Index index = row_names_.add(words_[1]);
    if (index != std::ssize(rows_)) {
      lines_.fail("the row ", quote(words_[1]), " is defined twice");
    }
    rows_.push_back({type[0], lines_.number()});
    if (type == "N" && objective_ < 0 &&
        (objective_name_.empty() || objective_name_ == words_[1])) {
      objective_ = index;
    } else if (type == "N") {
      warn(concat("the free row ", quote(words_[1]),
                  " is not the objective, and constrains nothing"));
    }
  }

  void read_column() {
    if (words_.size() >= 2 && upper_case(words_[1]) == "'MARKER'") {
      lines_.fail("integer variables are not supported");
    }
    expect_words(words_.size() == 3 || words_.size() == 5,
                 "a column and one or two pairs of a row and a value");
    const Index j = column(words_[0]);
    for (std::size_t k = 1; k < words_.size(); k += 2) {
      const Index i = row(words_[k]);
      const Real value = lines_.finite_number_in(words_[k + 1]);
      if (i == objective_) {
        program_.c[j] += value;
      } else {
        entries_.push_back({i, j, value});
      }
    }
  }

  void read_row_values() {
    expect_words(words_.size() >= 2 && words_.size() <= 5, "one or two pairs of a row and a value");
    const std::size_t first = words_.size() % 2;  // the set's name may be left out
    if (!is_in_first_set(first == 1 ? words_[0] : "")) {
      return;
    }
    for (std::size_t k = first; k < words_.size(); k += 2) {
      Constraint& constraint = rows_[row(words_[k])];
      const Real value = lines_.number_in(words_[k + 1]);
      if (section_ == "RHS") {
        constraint.right_side = value;
      } else {
        constraint.range = value;
      }
    }
  }

  void read_bound() {
    const std::string type = upper_case(words_[0]);
    if (type == "BV" || type == "LI" || type == "UI" || type == "SC" || type == "SI") {
      lines_.fail("integer and semi-continuous variables are not supported");
    }
    const bool has_value = type == "LO" || type == "UP" || type == "FX";
    expect_words(has_value || type == "FR" || type == "MI" || type == "PL",
                 "a bound type: LO, UP, FX, FR, MI or PL");
    expect_words(words_.size() >= (has_value ? 3U : 2U) && words_.size() <= 4,
                 "a type, a set, a column and a value");
    const bool has_set = words_.size() > (has_value ? 3U : 2U);
    if (!is_in_first_set(has_set ? words_[1] : "")) {
      return;
    }
    const Index j = column(words_[has_set ? 2 : 1]);
    const Real value = has_value ? lines_.number_in(words_.back()) : 0;
    if (type == "UP" && value < 0 && !has_lower_[j]) {
      warn("a negative upper bound with no lower bound makes the lower bound minus infinity");
      program_.lower[j] = -infinity;
    }
    if (type != "UP" && type != "PL") {
      program_.lower[j] = has_value ? value : -infinity;
      has_lower_[j] = true;
    }
    if (type != "LO" && type != "MI") {
      program_.upper[j] = has_value ? value : infinity;
    }
  }

  /// QMATRIX lists the whole matrix, and the others one triangle.
  void read_quadratic() {
    expect_words(words_.size() == 3 || words_.size() == 5, "two columns and a value");
    const Index i = column(words_[0]);
    for (std::size_t k = 1; k < words_.size(); k += 2) {
      const Index j = column(words_[k]);
      const Real value = lines_.finite_number_in(words_[k + 1]);
      quadratic_.push_back({i, j, value});
      if (i != j && section_ != "QMATRIX") {
        quadratic_.push_back({j, i, value});
      }
    }
  }

  [[nodiscard]] std::pair<Real, Real> limits_of(const Constraint& c) const {
    if (c.type == 'N') {
      return {-infinity, infinity};
    }
    const Real width = c.range ? std::abs(*c.range) : infinity;
    if (width == 0 || (c.type == 'E' && !c.range)) {
      throw FileError(lines_.name(), c.line,
                      "equality constraints are not supported: only bounds and inequalities are");
    }
    const bool reaches_up = c.type == 'G' || (c.type == 'E' && c.range > 0);
    return reaches_up ? std::pair{c.right_side, c.right_side + width}
                      : std::pair{c.right_side - width, c.right_side};
  }

  QuadraticProgram finish() {
    if (!objective_name_.empty() && objective_ < 0) {
      lines_.fail("there is no free row ", quote(objective_name_));
    }
    const Index n = column_names_.size();
    program_.q = HostCsr::from_triplets(n, n, quadratic_);
    program_.constant = objective_ >= 0 ? -rows_[objective_].right_side : 0;
    const HostCsr all = HostCsr::from_triplets(std::ssize(rows_), n, entries_);
    std::vector<Triplet> kept;
    for (Index i = 0; i < all.rows; ++i) {
      const auto [least, most] = limits_of(rows_[i]);
      for (const auto& [sign, limit] : {std::pair{-1.0, -least}, {1.0, most}}) {
        if (!(limit < infinite_bound)) {
          continue;
        }
        for (Index k = all.starts[i]; k < all.starts[i + 1]; ++k) {
          kept.push_back({std::ssize(program_.b), all.indices[k], sign * all.values[k]});
        }
        program_.b.push_back(limit);
      }
    }
    program_.a = HostCsr::from_triplets(std::ssize(program_.b), n, kept);
    return std::move(program_);
  }

  Lines& lines_;
  bool is_fixed_;
  std::vector<std::string_view> words_;
  std::string section_, objective_name_;
  Handler handler_ = nullptr;
  std::optional<std::string> set_name_;
  NameIndex row_names_, column_names_;
  std::vector<Constraint> rows_;
  Index objective_ = -1;
  std::vector<Triplet> entries_, quadratic_;
  std::vector<bool> has_lower_;
  QuadraticProgram program_;
};

}  // namespace

/// The two formats agree except where a name has a space, which breaks the free reading. If both
/// fail, the one that got further knows the cause.
QuadraticProgram read_mps(Lines& lines) {
  try {
    return MpsReader(lines, false).read();
  } catch (const FileError&) {
    const Index reached = lines.number();
    try {
      return MpsReader(lines, true).read();
    } catch (const FileError&) {
      if (lines.number() > reached) {
        throw;
      }
    }
    throw;
  }
}

}  // namespace boxtrust::detail

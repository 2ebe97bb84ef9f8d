#include "src/io/delimited.hpp"

#include <algorithm>
#include <cmath>

namespace boxtrust::detail {
namespace {

constexpr auto npos = std::string_view::npos;

/// A cell, or a whole row, and where it came from.
struct Entry {
  Index line;
  std::string_view text;
};
using Row = Entry;

bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Takes off what wraps a row: a comment, brackets, and the empty cells of a spreadsheet.
std::string_view strip(std::string_view line) {
  line = trim(line.substr(0, line.find('#')));
  const std::size_t first = line.find_first_not_of(" \t;[");
  const std::size_t last = line.find_last_not_of(" \t;,]");
  if (line.starts_with('%') || first == npos || last == npos || last < first) {
    return {};
  }
  line = line.substr(first, last + 1 - first);
  return line.find_first_not_of("\",; \t") == npos ? std::string_view{} : line;
}

/// Splits at white space, semicolons, bars and, if asked, commas, but not within quotes. A comma
/// before white space always separates.
void split_cells(const Row& row, bool commas_separate, std::vector<Entry>& cells) {
  const std::string_view text = row.text;
  const auto separates = [&](std::size_t at) {
    const char c = text[at];
    const bool is_last = at + 1 == text.size() || text[at + 1] == ' ' || text[at + 1] == '\t';
    return c == ' ' || c == '\t' || c == ';' || c == '|' ||
           (c == ',' && (commas_separate || is_last));
  };
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (separates(at)) {
      continue;
    }
    const bool is_quoted = text[at] == '"' || text[at] == '\'';
    std::size_t end = is_quoted ? std::min(text.find(text[at], at + 1), text.size()) : at;
    while (!is_quoted && end < text.size() && !separates(end)) {
      ++end;
    }
    const std::string_view cell =
        is_quoted ? trim(text.substr(at + 1, end - at - 1)) : text.substr(at, end - at);
    if (!cell.empty()) {
      cells.push_back({row.line, cell});
    }
    at = is_quoted && end + 1 < text.size() && text[end + 1] == ',' ? end + 1 : end;
  }
}

/// The cells of a row with words in it, where commas separate unless something else does.
std::vector<Entry> words_in(const Row& row) {
  std::vector<Entry> words;
  split_cells(row, row.text.find_first_of(";\t") == npos, words);
  return words;
}

/// Whether the digits before any other mark are grouped in threes by `mark`, as in 12,345.
bool is_grouped(std::string_view text, char mark) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of("+-")));
  const std::size_t lead = text.find(mark);
  if (lead == npos || lead == 0 || lead > 3 || text[0] == '0' ||
      !std::all_of(text.begin(), text.begin() + lead, is_digit)) {
    return false;
  }
  for (text.remove_prefix(lead); text.starts_with(mark); text.remove_prefix(4)) {
    if (text.size() < 4 || !std::all_of(text.begin() + 1, text.begin() + 4, is_digit)) {
      return false;
    }
  }
  return text.empty() || (text[0] == (mark == ',' ? '.' : ',') && text.find(mark) == npos);
}

std::optional<Real> parse_with(std::string_view text, char decimal_mark) {
  if (decimal_mark == '.' && text.find(',') == npos) {
    return parse_real(text);
  }
  const char group_mark = decimal_mark == '.' ? ',' : '.';
  if (text.find(group_mark) != npos && !is_grouped(text, group_mark)) {
    return std::nullopt;
  }
  std::string plain(text);
  std::erase(plain, group_mark);
  std::replace(plain.begin(), plain.end(), ',', '.');
  return parse_real(plain);
}

bool is_numeric(const Entry& cell) {
  return parse_with(cell.text, '.') || parse_with(cell.text, ',');
}

class DelimitedReader {
 public:
  DelimitedReader(Lines& lines, Index expected) : name_(lines.name()), expected_(expected) {
    while (lines.next()) {
      const Row row{lines.number(), strip(lines.line())};
      if (!row.text.empty()) {
        (rows_.empty() && is_heading(row) ? headings_ : rows_).push_back(row);
      }
    }
  }

  std::vector<Real> read() {
    std::vector<Real> values = rows_.empty() ? convert(labelled_values()) : read_rows();
    if (std::ssize(values) < expected_ && !headings_.empty()) {
      throw FileError(name_, headings_.back().line,
                      concat("has ", values.size(), " numbers after the heading ",
                             quote(headings_.back().text), ", and the problem needs ", expected_));
    }
    return values;
  }

 private:
  [[nodiscard]] std::vector<Real> read_rows() const {
    if (has_numbered_rows()) {
      return convert(second_column());
    }
    // Commas separate unless that fails to give a vector and keeping them within numbers does not.
    const std::vector<Entry> split = cells(true);
    if (std::ssize(split) == expected_ && is_vector(split)) {
      return convert(split);
    }
    const std::vector<Entry> joined = cells(false);
    const bool commas_are_in_numbers = std::all_of(joined.begin(), joined.end(), is_numeric) &&
                                       (std::ssize(joined) == expected_ || !is_vector(split));
    const std::vector<Entry>& chosen = commas_are_in_numbers ? joined : split;
    std::vector<Real> values = convert(chosen);
    if (!is_vector(chosen)) {
      throw FileError(name_, rows_[0].line,
                      concat("expected one row or one column, and found ", chosen.size(),
                             " numbers on ", rows_.size(), " lines"));
    }
    return values;
  }

  /// Where every line has words, the last ones may be a label and one number each.
  [[nodiscard]] std::vector<Entry> labelled_values() const {
    std::vector<Entry> values;
    for (auto row = headings_.end() - std::min(expected_, std::ssize(headings_));
         row != headings_.end(); ++row) {
      std::vector<Entry> words = words_in(*row);
      if (std::erase_if(words, [](const Entry& word) { return !is_numeric(word); }) == 0 ||
          words.size() != 1) {
        return {};
      }
      values.push_back(words[0]);
    }
    return values;
  }

  /// A line before the numbers is a title or a header if it has a word that does not start as a
  /// number does, or if it is the header that pandas gives an unnamed column.
  bool is_heading(const Row& row) {
    const std::vector<Entry> words = words_in(row);
    const auto is_word = [](const Entry& word) {
      const std::size_t first = word.text.find_first_not_of("+-.");
      return !is_numeric(word) && (first == npos || !is_digit(word.text[first]));
    };
    const bool is_long_row =
        std::ssize(words) >= std::max<Index>(expected_, 3) &&
        std::count_if(words.begin(), words.end(), is_numeric) * 2 > std::ssize(words);
    const bool is_heading =
        row.text == ",0" || (!is_long_row && std::any_of(words.begin(), words.end(), is_word));
    if (is_heading) {
      heading_has_comma_ = row.text.find(',') != npos && words.size() <= 2;
    }
    return is_heading;
  }

  [[nodiscard]] std::vector<Entry> cells(bool commas_separate) const {
    std::vector<Entry> all;
    for (const Row& row : rows_) {
      split_cells(row, commas_separate, all);
    }
    return all;
  }

  [[nodiscard]] bool is_vector(const std::vector<Entry>& all) const {
    return rows_.size() <= 1 || all.size() == rows_.size();
  }

  /// The two cells of a row, split at a comma only if nothing else separates them.
  static std::vector<Entry> pair_in(const Row& row, bool& needs_comma) {
    std::vector<Entry> pair;
    split_cells(row, false, pair);
    needs_comma = pair.size() == 1;
    if (needs_comma) {
      pair.clear();
      split_cells(row, true, pair);
    }
    return pair;
  }

  /// Whether a first column counts the rows from 0 or 1, as pandas and R write it.
  [[nodiscard]] bool has_numbered_rows() const {
    if (std::ssize(rows_) != expected_ || rows_.empty()) {
      return false;
    }
    bool may_be_decimal = !heading_has_comma_;
    Index base = 0;
    for (Index k = 0; k < expected_; ++k) {
      bool needs_comma = false;
      const std::vector<Entry> pair = pair_in(rows_[k], needs_comma);
      if (pair.size() != 2) {
        return false;
      }
      if (k == 0 && pair[0].text == "1") {
        base = 1;
      }
      if (pair[0].text != concat(base + k)) {
        return false;
      }
      may_be_decimal = may_be_decimal && needs_comma &&
                       std::all_of(pair[1].text.begin(), pair[1].text.end(), is_digit);
    }
    if (may_be_decimal && expected_ > 1) {
      throw FileError(
          name_, rows_[0].line,
          concat(quote(rows_[0].text),
                 " may have a decimal comma or be a row number and a value: use decimal points"));
    }
    return !may_be_decimal;
  }

  [[nodiscard]] std::vector<Entry> second_column() const {
    std::vector<Entry> column;
    column.reserve(rows_.size());
    bool needs_comma = false;
    for (const Row& row : rows_) {
      column.push_back(pair_in(row, needs_comma)[1]);
    }
    return column;
  }

  /// The one decimal mark that makes sense of every cell.
  [[nodiscard]] char decimal_mark(const std::vector<Entry>& all) const {
    const auto with_comma = std::find_if(
        all.begin(), all.end(), [](const Entry& cell) { return cell.text.find(',') != npos; });
    if (with_comma == all.end()) {
      return '.';
    }
    const auto suits = [&](char mark) {
      return std::all_of(all.begin(), all.end(), [&](const Entry& cell) {
        return parse_with(cell.text, mark) || !is_numeric(cell);
      });
    };
    const bool point_suits = suits('.');
    if (point_suits != suits(',')) {
      return point_suits ? '.' : ',';
    }
    throw FileError(
        name_, with_comma->line,
        concat(quote(with_comma->text),
               point_suits ? " may have a decimal comma or a thousands separator"
                           : " has a decimal comma, and other numbers have decimal points",
               ": use decimal points throughout"));
  }

  [[nodiscard]] std::vector<Real> convert(const std::vector<Entry>& all) const {
    const char mark = decimal_mark(all);
    std::vector<Real> values;
    values.reserve(all.size());
    for (const Entry& cell : all) {
      values.push_back(parse_with(cell.text, mark).value_or(std::nan("")));
      if (std::isnan(values.back())) {
        throw FileError(name_, cell.line, quote(cell.text) + " is not a number");
      }
    }
    return values;
  }

  std::string name_;
  Index expected_;
  std::vector<Row> headings_, rows_;
  bool heading_has_comma_ = false;
};

}  // namespace

std::vector<Real> read_delimited(Lines& lines, Index expected) {
  return DelimitedReader(lines, expected).read();
}

}  // namespace boxtrust::detail

#include "src/io/table_rows.hpp"

#include <algorithm>
#include <utility>

namespace boxtrust::detail {
namespace {

constexpr std::size_t nowhere = std::string_view::npos;

std::string_view without_end(std::string_view text, std::string_view characters) {
  return text.substr(0, text.find_last_not_of(characters) + 1);
}

std::string_view without_start(std::string_view text, std::string_view characters) {
  return text.substr(std::min(text.size(), text.find_first_not_of(characters)));
}

bool ends_with_number(std::string_view text) {
  text = without_end(text, " \t,;|\"]");
  return TableCell::of(text.substr(text.find_last_of(" \t,;|\"[") + 1)).kind == CellKind::number;
}

/// A '#' after a number starts a comment, unless it is part of a cell: "Unit 3 #2", "#N/A", or
/// "1.#INF", which is how Microsoft's C library writes infinity.
std::string_view without_comment(std::string_view line) {
  const std::size_t mark = line.find('#');
  if (mark == nowhere) {
    return line;
  }
  const std::string_view before = line.substr(0, mark);
  const std::string_view after = line.substr(mark + 1);
  const bool is_in_cell =
      std::count(before.begin(), before.end(), '"') % 2 == 1 ||
      starts_with_spreadsheet_error(line.substr(mark)) ||
      (!after.empty() && (is_digit(after[0]) || (before.ends_with('.') && after[0] != ' ')));
  return !is_in_cell && ends_with_number(before) ? before : line;
}

/// The brackets of a list as Python, Julia or MATLAB print it, but not those of "x[1]" or "[kg]".
std::string_view without_brackets(std::string_view line) {
  if (const std::string_view inside = without_start(line, " \t[");
      trim(line).starts_with('[') &&
      (inside.empty() || ends_with_number(inside.substr(0, inside.find_first_of(" \t,;]"))))) {
    line = inside;
  }
  const bool closes = without_end(line, " \t,;").ends_with(']') && line.find('[') == nowhere;
  return closes ? without_end(line, " \t,;]") : line;
}

/// Only separators and quotes, or the dashes that underline a header. A lone "" stays: it is how a
/// CSV file of one column shows a missing number.
bool is_empty_row(std::string_view row) {
  row = trim(row);
  return (row != R"("")" && row.find_first_not_of(" \t,;|\"") == nowhere) ||
         (row.size() >= 3 && row.find_first_not_of(" \t-=+|:_`") == nowhere);
}

/// MATLAB and Octave display a vector as "1.0e+03 *" and then numbers that lack this factor.
void refuse_common_factor(const Lines& lines) {
  const std::string_view row = without_end(lines.line(), " \t,;");
  if ((row.ends_with('*') && ends_with_number(row.substr(0, row.size() - 1))) ||
      trim(row).starts_with("Common scale factor")) {
    lines.fail(quote(trim(row)),
               " is a common factor, so this is MATLAB's rounded display of the numbers: save "
               "them with writematrix or save -ascii -double");
  }
}

/// The place of the quote that closes the one at the start, where two in a row stand for one.
std::size_t closing_quote(std::string_view text) {
  if (!text.starts_with('"') && !text.starts_with('\'')) {
    return nowhere;
  }
  std::size_t at = text.find(text[0], 1);
  while (at != nowhere && at + 1 < text.size() && text[at + 1] == text[0]) {
    at = text.find(text[0], at + 2);
  }
  return at;
}

/// Joins the last row to an earlier one if it closes a quoted cell which that row opened:
/// a spreadsheet's cell may hold line breaks.
void join_broken_cell(std::vector<TableRow>& rows) {
  constexpr Index most_lines_in_cell = 10;
  const auto is_unbalanced = [](std::string_view text) {
    return std::count(text.begin(), text.end(), '"') % 2 == 1;
  };
  const auto is_edge = [](std::string_view text, std::size_t at) {
    return at >= text.size() || std::string_view(",;\t").find(text[at]) != nowhere;
  };
  const std::string_view last = rows.back().text;
  if (!is_unbalanced(last) || !is_edge(last, last.find('"') + 1)) {
    return;
  }
  for (Index k = std::ssize(rows) - 2; k >= 0 && k >= std::ssize(rows) - most_lines_in_cell; --k) {
    if (const std::string_view first = rows[k].text;
        is_unbalanced(first) && is_edge(first, first.rfind('"') - 1)) {
      rows[k].text = {first.data(), last.data() + last.size()};
      rows.resize(k + 1);
      return;
    }
  }
}

}  // namespace

TableRows::TableRows(Lines& lines) : file(lines.name()) {
  std::string_view comment;
  for (lines.rewind(); lines.next();) {
    const std::string_view line = trim(lines.line());
    const std::string_view unquoted = without_start(line, "\"");
    if (line.starts_with('%') || (line.starts_with('#') && !starts_with_spreadsheet_error(line))) {
      // "#,value" is a header whose first column is called "#".
      const std::string_view words = without_start(line, "#% ");
      comment = line.find_first_of(",;\t") == 1 || words.empty() ? line : words;
    } else if (rows.empty() && unquoted.size() > 4 && upper_case(unquoted.substr(0, 4)) == "SEP=") {
      declared_separator = unquoted[4];
    } else if (const std::string_view text = without_brackets(without_comment(lines.line()));
               !is_empty_row(text)) {
      refuse_common_factor(lines);
      if (rows.size() == rows.capacity()) {
        require_memory(2.0 * sizeof(TableRow) * static_cast<Real>(rows.size()), file, 0,
                       "the table");
      }
      rows.push_back({lines.number(), text, std::exchange(comment, {})});
      join_broken_cell(rows);
    }
  }
}

void split_row(std::string_view row, char separator, std::vector<TableCell>& cells) {
  const bool is_blank = separator == blanks;
  const std::string_view ends = is_blank ? " \t" : std::string_view(&separator, 1);
  const std::string_view padding = separator == '\t' ? " " : " \t";
  if (separator != ';' && separator != '|' && separator != '\t') {
    // What is left of a spreadsheet's empty columns, or ends a row in MATLAB.
    row = without_end(without_start(row, " \t;|"), " \t;|");
  }
  for (bool has_more = true; has_more;) {
    row = without_start(row, padding);
    const std::size_t closing = closing_quote(row);
    const std::size_t end = row.find_first_of(ends, closing == nowhere ? 0 : closing);
    std::string_view text = trim(row.substr(0, end));
    if ((is_blank || separator == '\t') && (text.ends_with(',') || text.ends_with(';'))) {
      text.remove_suffix(1);  // as in "1, 2, 3"
    }
    const bool is_quoted = closing != nowhere && closing + 1 == text.size();
    has_more = end != nowhere;
    cells.push_back(TableCell::of(is_quoted ? trim(text.substr(1, closing - 1)) : text));
    row.remove_prefix(has_more ? end + 1 : 0);
  }
}

}  // namespace boxtrust::detail

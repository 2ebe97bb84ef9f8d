#include "src/io/table.hpp"

#include <algorithm>
#include <utility>

namespace boxtrust::detail {
namespace {

bool has_kind(std::span<const TableCell> cells, CellKind kind) {
  return std::any_of(cells.begin(), cells.end(),
                     [&](const TableCell& c) { return c.kind == kind; });
}

/// The number of cells, without the empty ones at the end.
Index filled_width(std::span<const TableCell> cells) {
  while (!cells.empty() && cells.back().kind == CellKind::empty) {
    cells = cells.first(cells.size() - 1);
  }
  return std::ssize(cells);
}

bool is_year(std::string_view text) {
  return text.size() == 4 && (text.starts_with("19") || text.starts_with("20")) &&
         std::all_of(text.begin(), text.end(), is_digit);
}

/// Where blanks separate, a label may be several words: "New York 1.5" is a label and a number.
void join_words(std::vector<TableCell>& cells, Index first) {
  Index kept = first;
  for (Index k = first + 1; k < std::ssize(cells); ++k) {
    TableCell& last = cells[kept];
    if (last.kind == CellKind::word && cells[k].kind == CellKind::word) {
      last.text = {last.text.data(), cells[k].text.data() + cells[k].text.size()};
    } else {
      cells[++kept] = cells[k];
    }
  }
  cells.resize(kept + 1);
}

}  // namespace

void refuse_cell(std::string_view file, Index line, Index column, const TableCell& cell) {
  throw FileError(file, line,
                  cell.kind == CellKind::empty
                      ? concat("the cell in column ", column + 1, " is empty, and needs a number")
                      : quote(cell.text) + " is not a number");
}

Table::Table(const TableRows& source, char separator)
    : source_(source), separator_(separator), first_(std::ssize(source.rows)) {
  split_rows();
  find_body();
  title_count_ = first_;
  if (has_body()) {
    classify_columns();
    find_header();
  }
}

std::span<const TableRow> Table::titles() const {
  return {source_.rows.data(), static_cast<std::size_t>(title_count_)};
}

std::span<const TableCell> Table::cells_of(Index row) const {
  return {cells_.data() + starts_[row], static_cast<std::size_t>(starts_[row + 1] - starts_[row])};
}

TableCell Table::cell_of(Index row, Index column) const {
  return column < std::ssize(cells_of(row)) ? cells_of(row)[column] : TableCell{};
}

void Table::split_rows() {
  std::size_t most_cells = 0;
  for (const TableRow& row : source_.rows) {
    char previous = '\0';
    most_cells += 1 + std::count_if(row.text.begin(), row.text.end(), [&](char c) {
                    const char here = separator_ == blanks && c == '\t' ? blanks : c;
                    const bool repeats_blank = std::exchange(previous, here) == blanks;
                    return here == separator_ && !(here == blanks && repeats_blank);
                  });
  }
  // Each cell may also become a number, and each row has its start.
  require_memory(static_cast<Real>(most_cells * (sizeof(TableCell) + sizeof(Real) + sizeof(Index))),
                 file(), 0, "the table");
  cells_.reserve(most_cells);
  starts_.reserve(source_.rows.size() + 1);
  for (const TableRow& row : source_.rows) {
    split_row(row.text, separator_, cells_);
    if (separator_ == blanks &&
        has_kind(std::span(cells_).subspan(starts_.back()), CellKind::number)) {
      join_words(cells_, starts_.back());
    }
    starts_.push_back(std::ssize(cells_));
  }
}

/// The body reaches from the end of the file up to the first heading.
void Table::find_body() {
  Index pattern = first_ - 1;
  while (pattern >= 0 && !has_kind(cells_of(pattern), CellKind::number)) {
    --pattern;
  }
  if (pattern < 0) {
    return;
  }
  pattern_width_ = filled_width(cells_of(pattern));
  for (Index column = 0; column < pattern_width_; ++column) {
    if (cell_of(pattern, column).is_value()) {
      value_columns_.push_back(column);
    }
  }
  for (first_ = pattern; first_ > 0 && !is_heading(first_ - 1);) {
    --first_;
  }
  if (first_ < pattern && (numbers_the_columns(first_) || names_years(first_))) {
    ++first_;
    return;
  }
  // A label alone is a title; but under a header it is a row that lacks its numbers.
  const auto is_label_alone = [&](Index row) {
    return filled_width(cells_of(row)) <= value_columns_[0] && separator_ != blanks;
  };
  Index top = first_;
  while (top > 0 && is_label_alone(top - 1)) {
    --top;
  }
  if (top > 0 && names_all_values(top - 1)) {
    first_ = top;
  }
}

/// How many of the places where the pattern has values hold one in this row too.
Index Table::count_values(Index row) const {
  Index count = 0;
  for (const Index column : value_columns_) {
    if (column >= std::ssize(cells_of(row))) {
      break;
    }
    count += cell_of(row, column).is_value() ? 1 : 0;
  }
  return count;
}

/// A heading has a word, and lacks the numbers that a row of the body would have.
bool Table::is_heading(Index row) const {
  if (!has_kind(cells_of(row), CellKind::word)) {
    return false;
  }
  const Index values = count_values(row);
  const bool has_few_values = 2 * values <= std::ssize(value_columns_);
  if (separator_ != blanks) {  // "b,2," is a row with an empty cell
    return values == 0 || (has_few_values && has_word_for_value(row));
  }
  // Running text may have an integer in the right place by chance, as "2024 budget" does.
  const bool is_phrase = filled_width(cells_of(row)) != pattern_width_ &&
                         value_columns_.size() == 1 &&
                         parse_integer(cell_of(row, value_columns_[0]).text);
  return has_few_values || is_phrase ||
         (ends_in_year(row) && has_gap_below(row) && !has_gap_below(row + 1));
}

bool Table::has_word_for_value(Index row) const {
  const std::span<const TableCell> cells = cells_of(row);
  for (Index column = 0; column < std::ssize(cells); ++column) {
    if (cells[column].kind == CellKind::word &&
        std::binary_search(value_columns_.begin(), value_columns_.end(), column)) {
      return true;
    }
  }
  return false;
}

/// "Bounds for 2024" has the very form of a label and its number.
bool Table::ends_in_year(Index row) const {
  const std::string_view last = cell_of(row, 1).text;
  return separator_ == blanks && cells_of(row).size() == 2 &&
         cell_of(row, 0).kind == CellKind::word && !trim(source_.rows[row].text).starts_with('"') &&
         is_year(last);
}

bool Table::has_gap_below(Index row) const {
  return row + 1 < std::ssize(source_.rows) &&
         source_.rows[row + 1].line > source_.rows[row].line + 1;
}

bool Table::names_all_values(Index row) const {
  return std::all_of(value_columns_.begin(), value_columns_.end(),
                     [&](Index column) { return cell_of(row, column).kind == CellKind::word; });
}

/// pandas heads columns that have no names with ",0,1,2": nothing over the index, then a count.
bool Table::numbers_the_columns(Index row) const {
  const std::span<const TableCell> cells = cells_of(row);
  for (Index k = 0; k < std::ssize(cells); ++k) {
    if (cells[k].text != (k == 0 ? "" : concat(k - 1))) {
      return false;
    }
  }
  return cells.size() > 1 && cell_of(row + 1, 0).kind != CellKind::empty;
}

/// "name,2023,2024" is a header, though it has the form of a label and its numbers.
bool Table::names_years(Index row) const {
  const std::span<const TableCell> cells = cells_of(row);
  return cells.size() > 1 && cells[0].kind == CellKind::word &&
         is_one_of(cells[0].text, "NAME|LABEL|ID|ITEM|KEY") &&
         std::all_of(cells.begin() + 1, cells.end(),
                     [](const TableCell& cell) { return is_year(cell.text); });
}

/// Such rows usually have a decimal comma or a thousands separator that should have been quoted.
void Table::require_header_to_fit() const {
  if (header_ || first_ == 0 || height() == 1 || separator_ == blanks ||
      has_gap_below(first_ - 1)) {
    return;
  }
  const TableRow& above = source_.rows[first_ - 1];
  const Index names = filled_width(cells_of(first_ - 1));
  const bool is_running_text = above.text.find(", ") != std::string_view::npos;
  if (names > 1 && names < std::ssize(columns_) && !is_running_text) {
    throw FileError(
        file(), above.line,
        concat("this header has ", names, " cells, and the rows below it have ", columns_.size(),
               ": name every column, and write numbers without commas"));
  }
}

void Table::require_one_body() const {
  if (!header_ && height() > 1 && ends_in_year(first_)) {
    throw FileError(file(), row(0).line,
                    quote(trim(row(0).text)) +
                        " may be a title, or a label and the first number: add a header below a "
                        "title, or above the first row");
  }
  // A title may end in a number, as "Year 2024" does. One such line is believed if a gap sets it
  // apart, or if it is running text.
  bool has_believed_one = false;
  for (Index row = first_ - 2; row >= 0; --row) {
    if (is_heading(row) || filled_width(cells_of(row)) == 0) {
      continue;
    }
    const bool stands_apart = separator_ == blanks || has_gap_below(row);
    if (stands_apart && has_kind(cells_of(row), CellKind::word) &&
        !std::exchange(has_believed_one, true)) {
      continue;
    }
    const Index damaged = first_ - 1;
    for (const Index column : value_columns_) {
      if (cell_of(damaged, column).kind != CellKind::number) {
        const TableCell cell = cell_of(damaged, column);
        throw FileError(file(), source_.rows[damaged].line,
                        concat(cell.text.empty() ? "an empty cell" : quote(cell.text),
                               " is not a number; nor is this line a header, as line ",
                               source_.rows[row].line, " above it has numbers"));
      }
    }
    throw FileError(file(), source_.rows[damaged].line,
                    quote(trim(source_.rows[damaged].text)) + " is not like the rows around it");
  }
}

/// A column holds numbers unless most of its cells are something else. The few that are then
/// become errors, and not labels.
void Table::classify_columns() {
  std::vector<Index> lead_of_values;
  for (Index i = 0; i < height(); ++i) {
    const Index width = filled_width(cells(i));
    columns_.resize(std::max(std::ssize(columns_), width));
    lead_of_values.resize(columns_.size());
    for (Index column = 0; column < width; ++column) {
      if (const TableCell here = cell(i, column); here.kind != CellKind::empty) {
        lead_of_values[column] += here.is_value() ? 1 : -1;
        columns_[column].holds = lead_of_values[column] >= 0 ? Holds::numbers : Holds::labels;
      }
    }
  }
  for (Index column = 0; column < std::ssize(columns_); ++column) {
    const Index base = cell(0, column).text == "1" ? 1 : 0;
    Index i = 0;
    while (i < height() && cell(i, column).text == concat(base + i)) {
      ++i;
    }
    columns_[column].counts_rows = i == height() && height() > 1;
  }
}

void Table::find_header() {
  const auto take = [&](const TableRow& candidate, bool is_comment) {
    std::vector<TableCell> names;
    split_row(candidate.text, separator_, names);
    names.resize(filled_width(names));
    // R, and pandas on a screen, put nothing over the labels, not even an empty cell.
    const bool lacks_corner = names.size() + 1 == columns_.size() && !names.empty() &&
                              (separator_ == blanks || (names.size() > 1 && separator_ != ',') ||
                               candidate.text[0] == '"') &&
                              (columns_[0].holds == Holds::labels || columns_[0].counts_rows);
    if (lacks_corner) {
      names.insert(names.begin(), TableCell{});
    }
    // More names than columns are empty columns, if the rows have room for them; else a title.
    const bool fits = names.size() >= columns_.size() && names.size() <= cells(0).size();
    // "Start values" is one phrase, and not the names of two columns.
    const bool is_phrase = separator_ == blanks && names.size() > 1 &&
                           is_one_of(names.back().text, "VALUES|BOUNDS|BOUND|POINT|VECTOR|GUESS");
    if (!fits || is_phrase || (is_comment && (lacks_corner || has_kind(names, CellKind::number)))) {
      return false;
    }
    header_ = candidate;
    columns_.resize(names.size());
    for (std::size_t k = 0; k < names.size(); ++k) {
      columns_[k].name = names[k].text;
    }
    return true;
  };
  if (first_ > 0 && take(source_.rows[first_ - 1], false)) {
    --title_count_;
  } else if (!row(0).comment.empty() && columns_.size() > 1) {
    take({row(0).line - 1, row(0).comment}, true);
  }
}

}  // namespace boxtrust::detail

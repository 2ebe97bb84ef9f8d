#include "src/io/table_reading.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

namespace boxtrust::detail {
namespace {

/// Over a column of integers, these headers say that it names the rows.
constexpr std::string_view names_of_labels =
    "|#|ID|INDEX|IDX|UNNAMED: 0|ROW|NO|NO.|NR|NR.|KEY|NAME|LABEL|YEAR|DATE";
/// These words in a header say that a column holds data, even if it is 0, 1, 2, ...
constexpr std::string_view names_of_data =
    "LOWER|UPPER|LB|UB|L|U|LO|UP|HI|LOW|HIGH|MIN|MAX|MINIMUM|MAXIMUM|BOUND|START|X0|INITIAL|VALUE|"
    "TARGET";
constexpr std::string_view names_of_totals = "TOTAL|TOTALS|SUM|GRAND TOTAL|SUMME|GESAMT|SOMME";
/// A total that a spreadsheet has rounded is still this close to the sum.
constexpr Real total_tolerance = 0.02;
constexpr std::size_t most_titles_noted = 3;

bool has_word_from(std::string_view name, std::string_view list) {
  std::string spaced(name);
  std::replace_if(spaced.begin(), spaced.end(), [](char c) { return c == '_' || c == '-'; }, ' ');
  std::vector<std::string_view> words;
  split_words(spaced, words);
  return std::any_of(words.begin(), words.end(), [&](auto word) { return is_one_of(word, list); });
}

bool is_number_with_unit(std::string_view text) {
  const std::size_t blank = text.find(' ');
  return blank != std::string_view::npos &&
         TableCell::of(text.substr(0, blank)).kind == CellKind::number;
}

/// Three digits and perhaps a fraction, as after the thousands separator of 1,250.5.
bool is_group_of_three(std::string_view text) {
  const std::string_view whole = text.substr(0, text.find_first_of(".,"));
  return whole.size() == 3 && std::all_of(whole.begin(), whole.end(), is_digit);
}

/// The cells to read: these columns of a run of rows.
struct Block {
  Index first_row, end_row;
  std::vector<Index> columns;
};

class BlockReader {
 public:
  /// Settles which columns are labels. If `may_count_rows`, 0, 1, 2, ... needs no header to be.
  BlockReader(const Table& table, bool may_count_rows) : table_(table), columns_(table.columns()) {
    table.require_one_body();
    table.require_header_to_fit();
    bool is_first = true;
    for (Index k = 0; k < std::ssize(columns_); ++k) {
      if (columns_[k].holds != Table::Holds::numbers) {
        continue;
      }
      const bool is_index = std::exchange(is_first, false) && has_data_after(k) &&
                            (is_named_as_labels(k) || (may_count_rows && is_row_count(k)));
      if (is_index) {
        columns_[k].holds = Table::Holds::labels;
      } else {
        numeric_.push_back(k);
      }
    }
  }

  [[nodiscard]] Block only_vector() const {
    require_numbers();
    if (table_.height() == 1) {
      return {0, 1, adjacent_columns()};
    }
    if (numeric_.size() > 1) {
      const std::string_view name = columns_[numeric_.back()].name;
      fail(0, "expected one row or one column, and found ", table_.height(),
           " rows with numbers in ", numeric_.size(), " columns (", list_columns(),
           "): name one, as in ", table_.file(), ':',
           name.empty() ? concat(numeric_.back() + 1) : printable(name));
    }
    refuse_doubtful_row_numbers();
    return {0, table_.height(), numeric_};
  }

  /// A column's name comes first, then a row's label, then a column's number.
  [[nodiscard]] Block named_vector(std::string_view part) const {
    if (const auto column =
            find_name(part, std::ssize(columns_), [&](Index k) { return columns_[k].name; })) {
      return {0, table_.height(), {*column}};
    }
    const std::optional<Index> number = parse_integer(part);
    const std::optional<Index> labels = first_labels();
    if (labels && !number && !numeric_.empty()) {
      if (const auto row = find_name(part, table_.height(),
                                     [&](Index i) { return table_.cell(i, *labels).text; })) {
        return {*row, *row + 1, adjacent_columns()};
      }
    }
    if (!number || *number < 1 || *number > std::ssize(columns_)) {
      fail(0, "there is no column or row ", quote(part), "; the columns with numbers are ",
           list_columns());
    }
    return {0, table_.height(), {*number - 1}};
  }

  [[nodiscard]] Block whole_matrix() const {
    require_numbers();
    return {0, table_.height(), adjacent_columns()};
  }

  [[nodiscard]] TableReading read(const Block& block) const {
    const char mark = decimal_mark(block);
    TableReading reading{{{block.end_row - block.first_row, std::ssize(block.columns)}, {}},
                         notes_on(block)};
    for (Index i = block.first_row; i < block.end_row; ++i) {
      for (const Index column : block.columns) {
        const TableCell cell = table_.cell(i, column);
        const Real value = parse_with_mark(cell.text, mark).value_or(std::nan(""));
        if (std::isnan(value)) {
          refuse_cell(table_.file(), table_.row(i).line, column, cell);
        }
        reading.array.values.push_back(value);
      }
    }
    if (block.columns.size() == 1) {
      refuse_total(reading.array.values, block.end_row - 1);
    }
    if (mark == ',') {
      reading.notes.push_back(located(table_.file(), 0, "read commas as decimal marks"));
    } else if (table_.separator() == ';' && has_point(block) && suits(',')) {
      reading.notes.push_back(located(
          table_.file(), 0, "read points as decimal marks, and not as thousands separators"));
    }
    return reading;
  }

 private:
  template <class... Parts>
  [[noreturn]] void fail(Index row, const Parts&... parts) const {
    throw FileError(table_.file(), table_.row(row).line, concat(parts...));
  }

  /// Whether a later column holds numbers, or was meant to: it is named and empty, or has "15%" or
  /// "5 kg".
  [[nodiscard]] bool has_data_after(Index column) const {
    for (Index k = column + 1; k < std::ssize(columns_); ++k) {
      const TableCell first = table_.cell(0, k);
      if (columns_[k].holds == Table::Holds::numbers || !columns_[k].name.empty() ||
          first.kind == CellKind::malformed || is_number_with_unit(first.text)) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool is_named_as_labels(Index column) const {
    const std::string_view name = columns_[column].name;
    if (!table_.header() || !(is_one_of(name, names_of_labels) || has_word_from(name, "ID"))) {
      return false;
    }
    for (Index i = 0; i < table_.height(); ++i) {
      const std::string_view text = table_.cell(i, column).text;
      if (name.empty() && !std::all_of(text.begin(), text.end(), is_digit)) {
        return false;
      }
    }
    return true;
  }

  /// Row numbers come first, or after the same word each time, as in "Plant 1 1.5".
  [[nodiscard]] bool is_row_count(Index column) const {
    const std::optional<Index> labels = first_labels();
    const bool follows_other_labels =
        labels && *labels < column &&
        !(table_.separator() == blanks &&
          table_.cell(0, *labels).text == table_.cell(table_.height() - 1, *labels).text);
    return columns_[column].counts_rows && !follows_other_labels &&
           !has_word_from(columns_[column].name, names_of_data);
  }

  /// A first column that counts the rows may be something else, if no header says what it is. This
  /// is no FileError, because no other separator may then settle the matter.
  void refuse_doubtful_row_numbers() const {
    const char separator = table_.separator();
    if (!columns_[0].counts_rows ||
        (table_.header() && (separator != blanks || !columns_[0].name.empty()))) {
      return;
    }
    const auto refuse = [&](const char* readings) {
      throw InvalidInput(
          located(table_.file(), table_.row(0).line,
                  concat(quote(trim(table_.row(0).text)), " may be ", readings,
                         ": write the numbers alone, or add a header such as \"name,value\"")));
    };
    const auto all_rows = [&](const auto& test) {
      Index i = 0;
      while (i < table_.height() && test(i)) {
        ++i;
      }
      return i == table_.height();
    };
    const bool counts_from_one = table_.cell(0, 0).text == "1";
    const std::array<char, 2> start{'1', separator};
    if (counts_from_one && (separator == ',' || separator == blanks) &&
        table_.row(0).text.starts_with(std::string_view(start.data(), start.size())) &&
        table_.row(0).text.find_first_of("0123456789", 1) == start.size() &&
        all_rows([&](Index i) { return is_group_of_three(table_.cell(i, 1).text); })) {
      refuse("one number with its thousands set apart, or a row number and a value");
    }
    if (!counts_from_one && separator == ',' && columns_.size() == 1 &&
        all_rows([&](Index i) { return table_.cells(i).size() == 2; })) {
      refuse("a number, or a row number whose value is missing");
    }
  }

  [[nodiscard]] std::optional<Index> first_labels() const {
    for (Index k = 0; k < std::ssize(columns_); ++k) {
      if (columns_[k].holds == Table::Holds::labels) {
        return k;
      }
    }
    return std::nullopt;
  }

  /// With none, the last column is where they should have been.
  void require_numbers() const {
    const Index last = std::ssize(columns_) - 1;
    for (Index i = 0; numeric_.empty() && i < table_.height(); ++i) {
      if (table_.cell(i, last).kind != CellKind::number) {
        refuse_cell(table_.file(), table_.row(i).line, last, table_.cell(i, last));
      }
    }
  }

  /// The columns of a row vector or of a matrix. Only labels at the left are left out, so that an
  /// empty or a damaged cell is an error, and does not shorten the row.
  [[nodiscard]] std::vector<Index> adjacent_columns() const {
    const auto is_label = [&](Index k) {
      return columns_[k].holds == Table::Holds::labels &&
             (table_.height() > 1 || table_.cell(0, k).kind != CellKind::malformed);
    };
    const auto is_margin = [&](Index k) {
      return columns_[k].holds == Table::Holds::nothing && columns_[k].name.empty();
    };
    Index first = 0;
    while (is_margin(first)) {
      ++first;
    }
    while (is_label(first)) {
      ++first;
    }
    std::vector<Index> run;
    const bool is_number_and_unit = numeric_.size() == 1 && is_label(std::ssize(columns_) - 1);
    for (Index k = first; k < (is_number_and_unit ? numeric_[0] + 1 : std::ssize(columns_)); ++k) {
      run.push_back(k);
    }
    return run;
  }

  /// The one k with this name, in its own case if there is one and else in any.
  template <class NameOf>
  [[nodiscard]] std::optional<Index> find_name(std::string_view wanted, Index count,
                                               const NameOf& name_of) const {
    for (const bool ignores_case : {false, true}) {
      std::optional<Index> found;
      for (Index k = 0; k < count; ++k) {
        if (ignores_case ? upper_case(name_of(k)) != upper_case(wanted) : name_of(k) != wanted) {
          continue;
        }
        if (found) {
          fail(0, "two columns or two rows are called ", quote(wanted));
        }
        found = k;
      }
      if (found) {
        return found;
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] std::string list_columns() const {
    std::vector<std::string> names;
    names.reserve(numeric_.size());
    for (const Index k : numeric_) {
      names.push_back(columns_[k].name.empty() ? concat(k + 1) : std::string(columns_[k].name));
    }
    return quote_all(names);
  }

  /// The one mark that makes sense of every number in the table, chosen or not.
  [[nodiscard]] char decimal_mark(const Block& block) const {
    std::optional<std::pair<Index, std::string_view>> with_comma;
    for (Index i = block.first_row; i < block.end_row && !with_comma; ++i) {
      for (const TableCell& cell : table_.cells(i)) {
        if (cell.kind == CellKind::number && cell.text.find(',') != std::string_view::npos) {
          with_comma = with_comma.value_or(std::pair(i, cell.text));
        }
      }
    }
    if (!with_comma) {
      return '.';
    }
    const bool point_suits = suits('.');
    if (point_suits != suits(',')) {
      return point_suits ? '.' : ',';
    }
    fail(with_comma->first, quote(with_comma->second),
         point_suits ? " may have a decimal comma or a thousands separator"
                     : " has a decimal comma, and other numbers have decimal points",
         ": use decimal points throughout");
  }

  [[nodiscard]] bool has_point(const Block& block) const {
    for (Index i = block.first_row; i < block.end_row; ++i) {
      if (table_.cell(i, block.columns[0]).text.find('.') != std::string_view::npos) {
        return true;
      }
    }
    return false;
  }

  [[nodiscard]] bool suits(char mark) const {
    for (Index i = 0; i < table_.height(); ++i) {
      const std::span<const TableCell> cells = table_.cells(i);
      for (Index k = 0; k < std::ssize(cells); ++k) {
        if (cells[k].kind == CellKind::number && columns_[k].holds == Table::Holds::numbers &&
            !parse_with_mark(cells[k].text, mark)) {
          return false;
        }
      }
    }
    return true;
  }

  /// A last row that is called "Total" and is the sum of the others is no part of the vector.
  void refuse_total(const std::vector<Real>& values, Index last_row) const {
    const std::optional<Index> labels = first_labels();
    if (!labels || values.size() < 3 ||
        !is_one_of(table_.cell(last_row, *labels).text, names_of_totals)) {
      return;
    }
    const Real sum = std::accumulate(values.begin(), values.end() - 1, 0.0);
    if (std::abs(sum - values.back()) <= total_tolerance * std::abs(sum)) {
      fail(last_row, "the file has ", values.size(),
           " numbers with this row, which is the total of the ", values.size() - 1,
           " above it: remove the row, or give it another label");
    }
  }

  [[nodiscard]] Notes notes_on(const Block& block) const {
    Notes notes;
    const auto note = [&](Index line, const auto&... parts) {
      notes.push_back(located(table_.file(), line, concat(parts...)));
    };
    const std::span<const TableRow> titles = table_.titles();
    for (const TableRow& title : titles.first(std::min(titles.size(), most_titles_noted))) {
      note(title.line, "skipped the title ", quote(trim(title.text)));
    }
    if (titles.size() > most_titles_noted) {
      note(titles.back().line, "skipped ", titles.size() - most_titles_noted,
           " more lines of title, up to this one");
    }
    if (const std::optional<TableRow>& header = table_.header()) {
      note(header->line, "skipped the header ", quote(trim(header->text)));
    }
    for (Index k = 0; k < std::ssize(columns_); ++k) {
      if (columns_[k].holds == Table::Holds::labels &&
          !std::binary_search(block.columns.begin(), block.columns.end(), k)) {
        note(table_.row(block.first_row).line, "skipped the labels in column ", k + 1, ", such as ",
             quote(table_.cell(block.first_row, k).text));
      }
    }
    // One within the body may be a row that starts with # or %, or a spreadsheet's ####.
    for (Index i = block.first_row + 1; i < block.end_row; ++i) {
      if (const TableRow& row = table_.row(i); !row.comment.empty()) {
        note(row.line, "skipped the comment ", quote(row.comment),
             " above this line, and any others between rows");
        break;
      }
    }
    return notes;
  }

  const Table& table_;
  std::vector<Table::Column> columns_;
  std::vector<Index> numeric_;  ///< the columns that hold numbers and are no labels
};

}  // namespace

TableReading vector_in(const Table& table, std::string_view part) {
  const BlockReader reader(table, true);
  return reader.read(part.empty() ? reader.only_vector() : reader.named_vector(part));
}

TableReading matrix_in(const Table& table) {
  const BlockReader reader(table, false);
  return reader.read(reader.whole_matrix());
}

}  // namespace boxtrust::detail

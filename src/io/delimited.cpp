// Choosing the separator. A tab, a semicolon or a bar is never part of a number, so one that
// divides the body is the separator. A comma or a blank may be part of a number or of a label, so
// the file is read both ways, and the readings are compared.
#include "src/io/delimited.hpp"

#include <algorithm>
#include <functional>

#include "src/io/table_reading.hpp"

namespace boxtrust::detail {
namespace {

/// The outcome of reading a table: its numbers, or why it has none.
struct Attempt {
  std::optional<TableReading> reading{};
  std::string fault{};
};

bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

template <class Test>
bool any_cell(const Table& table, const Test& test) {
  for (Index i = 0; i < table.height(); ++i) {
    if (std::any_of(table.cells(i).begin(), table.cells(i).end(), test)) {
      return true;
    }
  }
  return false;
}

/// Whether the separator does more than pad the rows: it divides cells, or the header's names.
bool divides(const Table& table) {
  const auto is_filled = [](const TableCell& cell) { return cell.kind != CellKind::empty; };
  for (Index i = 0; i < table.height(); ++i) {
    if (std::count_if(table.cells(i).begin(), table.cells(i).end(), is_filled) > 1) {
      return true;
    }
  }
  const auto is_used = [](const Table::Column& column) {
    return column.holds != Table::Holds::nothing || !column.name.empty();
  };
  return table.header() &&
         std::count_if(table.columns().begin(), table.columns().end(), is_used) > 1;
}

/// A wrong separator leaves the right one within cells: "east,1.5" or "1 1".
bool hides_separator(const Table& table) {
  return any_cell(table, [&](const TableCell& cell) {
    const std::size_t at = cell.text.find_last_of(table.separator() == ',' ? ' ' : ',');
    if (cell.is_value() || at == std::string_view::npos ||
        TableCell::of(cell.text.substr(at + 1)).kind != CellKind::number) {
      return false;
    }
    // "Plant 1" is a label like any other, and "Plant 1 25" is not.
    const std::string_view before = trim(cell.text.substr(0, at));
    return table.separator() != ',' ||
           TableCell::of(before.substr(before.rfind(' ') + 1)).kind == CellKind::number;
  });
}

bool is_rectangular(const Table& table) {
  for (Index i = 1; i < table.height(); ++i) {
    if (table.cells(i).size() != table.cells(0).size()) {
      return false;
    }
  }
  return true;
}

std::string first_numbers(const TableReading& reading) {
  constexpr Index shown = 3;
  const std::vector<Real>& values = reading.array.values;
  std::string text;
  for (Index k = 0; k < std::min(shown, std::ssize(values)); ++k) {
    text += concat(k == 0 ? "" : " ", values[k]);
  }
  return std::ssize(values) > shown ? text + " ..." : text;
}

class SeparatorChooser {
 public:
  /// `take` gets the numbers out of a table. If `expects_columns`, several of them are no surprise.
  SeparatorChooser(Lines& lines, bool expects_columns,
                   std::function<TableReading(const Table&)> take)
      : source_(lines), expects_columns_(expects_columns), take_(std::move(take)) {}

  [[nodiscard]] TableReading read() const {
    if (source_.rows.empty()) {
      throw FileError(source_.file, 0, "has 0 numbers");
    }
    for (const char separator : {source_.declared_separator.value_or('\t'), '\t', ';', '|'}) {
      if (!occurs(separator)) {
        continue;
      }
      if (const Table table(source_, separator); divides(table)) {
        return take_(table);
      }
    }
    if (occurs(',')) {
      if (const Table table(source_, ','); divides(table)) {
        return read_with_or_without(table);
      }
    }
    return read_without_commas();
  }

 private:
  [[nodiscard]] bool occurs(char separator) const {
    return std::any_of(source_.rows.begin(), source_.rows.end(),
                       [&](const TableRow& row) { return contains(row.text, {&separator, 1}); });
  }

  [[nodiscard]] Attempt attempt(const Table& table) const {
    try {
      return {take_(table)};
    } catch (const FileError& error) {
      return {std::nullopt, error.what()};
    }
  }

  static TableReading result_of(Attempt attempt) {
    if (!attempt.reading) {
      throw InvalidInput(attempt.fault);
    }
    return std::move(*attempt.reading);
  }

  [[nodiscard]] TableReading read_without_commas() const {
    const Table table(source_, occurs(',') && is_padded_with_commas() ? ',' : blanks);
    if (!table.has_body()) {
      const TableRow& last = source_.rows.back();
      throw FileError(source_.file, last.line,
                      concat("has 0 numbers: ", quote(trim(last.text)), " is not a number"));
    }
    if (table.separator() == blanks) {
      refuse_other_separator(table);
    }
    return take_(table);
  }

  /// Blanks are the last resort, and are wrong for "a;1 200", "a,1 200" or MATLAB's "2 1; 0 3".
  void refuse_other_separator(const Table& table) const {
    for (Index i = 0; i < table.height(); ++i) {
      const std::string_view row = trim(table.row(i).text);
      const std::size_t semicolon = row.find(';', row.find_first_not_of("; \t"));
      const bool has_inner_semicolon = semicolon < row.find_last_not_of("; \t");
      const TableCell first = table.cell(i, 0);
      const std::size_t comma = first.text.rfind(',');
      const bool label_ends_in_number =
          !first.is_value() && !row.starts_with('"') && comma != std::string_view::npos &&
          TableCell::of(first.text.substr(comma + 1)).kind == CellKind::number;
      if (has_inner_semicolon || label_ends_in_number) {
        throw FileError(
            source_.file, table.row(i).line,
            concat(quote(row), " has spaces between numbers as well as ",
                   has_inner_semicolon ? "a semicolon" : "a comma",
                   ": use one separator, no spaces within a number, and a line for each row"));
      }
    }
  }

  /// One column of a spreadsheet among empty ones: ",,1.5,".
  [[nodiscard]] bool is_padded_with_commas() const {
    const std::string_view last = trim(source_.rows.back().text);
    return last.starts_with(',') || last.ends_with(",,") ||
           (last.ends_with(',') && !contains(last, " "));
  }

  /// Decides between commas that separate and commas within numbers.
  [[nodiscard]] TableReading read_with_or_without(const Table& by_commas) const {
    const std::optional<TableRow>& header = by_commas.header();
    const bool has_divided_header = header && contains(header->text, ",");
    // No one writes "id,value" over a single column, but "Price, EUR" may stand there.
    if (has_divided_header && !contains(header->text, ", ")) {
      return take_(by_commas);
    }
    const bool is_implausible = hides_separator(by_commas);
    Attempt separated = is_implausible ? Attempt{} : attempt(by_commas);
    const Table by_blanks(source_, blanks);
    const bool has_comma_in_number = any_cell(by_blanks, [](const TableCell& cell) {
      return cell.is_value() && contains(cell.text, ",");
    });
    if (separated.reading && (!has_comma_in_number || is_plain_csv(by_commas, by_blanks))) {
      return result_of(std::move(separated));
    }
    Attempt joined = attempt_joined(by_blanks, by_commas.height());
    if (joined.reading) {
      const bool has_rival =
          separated.reading ? separated.reading->array.values != joined.reading->array.values
                            : has_divided_header && header->line + 1 == by_commas.row(0).line &&
                                  is_rectangular(by_commas);
      if (has_rival) {
        refuse_both(by_commas, separated, *joined.reading);
      }
    }
    // If "a 1,5" may be a label and 1.5, a fault in that reading does not make it "a 1" and 5.
    if (has_comma_in_number && divides(by_blanks) && !joined.fault.empty()) {
      return result_of(std::move(joined));
    }
    if (separated.reading || joined.reading) {
      return result_of(std::move(separated.reading ? separated : joined));
    }
    // The fault of the reading in which every cell is a number is nearer the truth.
    const bool are_all_numbers =
        !header && !any_cell(by_blanks, [](const TableCell& cell) { return !cell.is_value(); });
    return (is_implausible || are_all_numbers) && !joined.fault.empty()
               ? result_of(std::move(joined))
               : take_(by_commas);
  }

  /// Where commas are what one expects, they separate: in a single row of numbers, "1,5" is two.
  [[nodiscard]] bool is_plain_csv(const Table& by_commas, const Table& by_blanks) const {
    if (by_commas.height() == 1) {
      return by_commas.cell(0, 0).kind != CellKind::word || by_commas.columns().size() > 2;
    }
    const bool is_one_named_column = by_blanks.header() && by_blanks.columns().size() == 1;
    return expects_columns_ && !is_one_named_column;
  }

  /// Commas as decimal marks. Blanks then separate or, failing that, group thousands: "1 234,5".
  /// A reading that turns rows of the other one into titles is no rival.
  [[nodiscard]] Attempt attempt_joined(const Table& by_blanks, Index least_height) const {
    const auto is_plausible = [&](const Table& table) {
      return table.height() + 1 >= least_height && table.has_body() && !hides_separator(table);
    };
    Attempt joined = is_plausible(by_blanks) ? attempt(by_blanks) : Attempt{};
    if (!joined.reading && divides(by_blanks)) {
      if (const Table whole_rows(source_, no_separator); is_plausible(whole_rows)) {
        if (Attempt grouped = attempt(whole_rows); grouped.reading) {
          return grouped;
        }
      }
    }
    return joined;
  }

  [[noreturn]] void refuse_both(const Table& by_commas, const Attempt& separated,
                                const TableReading& joined) const {
    const bool has_labels = separated.reading && !expects_columns_;
    throw FileError(source_.file, by_commas.row(0).line,
                    concat(quote(trim(by_commas.row(0).text)), " may have a decimal comma or be ",
                           has_labels ? "a row number or label, and a value" : "several columns",
                           ", so the file reads as ", first_numbers(joined), " or as ",
                           separated.reading ? first_numbers(*separated.reading) : "a wider table",
                           ": use decimal points, or add a header such as \"name,value\""));
  }

  TableRows source_;
  bool expects_columns_;
  std::function<TableReading(const Table&)> take_;
};

DenseArray with_notes(TableReading reading, Notes& notes) {
  notes.insert(notes.end(), reading.notes.begin(), reading.notes.end());
  return std::move(reading.array);
}

}  // namespace

std::vector<Real> read_delimited_vector(Lines& lines, std::string_view part, Notes& notes) {
  const SeparatorChooser chooser(lines, !part.empty(),
                                 [&](const Table& table) { return vector_in(table, part); });
  return with_notes(chooser.read(), notes).values;
}

DenseArray read_delimited_matrix(Lines& lines, Notes& notes) {
  return with_notes(SeparatorChooser(lines, true, matrix_in).read(), notes);
}

}  // namespace boxtrust::detail

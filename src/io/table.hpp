// The shape of a table in text, for one choice of separator. From the top, a table has
//   titles   lines with words, which mean nothing to us,
//   a header the last such line, if it has a cell for each column,
//   a body   the rows with numbers,
// and each column of the body holds numbers, or labels that only name the rows.
#pragma once

#include <span>

#include "src/io/table_rows.hpp"

namespace boxtrust::detail {

class Table {
 public:
  enum class Holds : std::uint8_t { nothing, numbers, labels };

  struct Column {
    std::string_view name{};  ///< from the header
    Holds holds = Holds::nothing;
    /// Its cells are 0, 1, 2, ... or 1, 2, 3, ..., and there are at least two.
    bool counts_rows = false;
  };

  /// Never throws for what the file holds: see `has_body` and `require_one_body`.
  Table(const TableRows& source, char separator);

  [[nodiscard]] const std::string& file() const { return source_.file; }
  [[nodiscard]] char separator() const { return separator_; }

  [[nodiscard]] std::span<const TableRow> titles() const;
  [[nodiscard]] const std::optional<TableRow>& header() const { return header_; }
  [[nodiscard]] const std::vector<Column>& columns() const { return columns_; }

  /// Whether any cell is a number.
  [[nodiscard]] bool has_body() const { return height() > 0; }
  /// Throws FileError if there are numbers above the titles or the header, so that what looks like
  /// a heading is more likely a damaged row; or if the first row may be a title.
  void require_one_body() const;

  /// Throws FileError if the line above the body is a header for fewer columns than the rows have.
  void require_header_to_fit() const;

  // Rows are those of the body, from 0.
  [[nodiscard]] Index height() const { return std::ssize(source_.rows) - first_; }
  [[nodiscard]] const TableRow& row(Index i) const { return source_.rows[first_ + i]; }
  [[nodiscard]] std::span<const TableCell> cells(Index i) const { return cells_of(first_ + i); }
  /// Empty beyond the end of the row.
  [[nodiscard]] TableCell cell(Index i, Index column) const { return cell_of(first_ + i, column); }

 private:
  // Here rows are those of the source.
  [[nodiscard]] std::span<const TableCell> cells_of(Index row) const;
  [[nodiscard]] TableCell cell_of(Index row, Index column) const;
  void split_rows();
  void find_body();
  [[nodiscard]] Index count_values(Index row) const;
  [[nodiscard]] bool is_heading(Index row) const;
  [[nodiscard]] bool has_word_for_value(Index row) const;
  [[nodiscard]] bool ends_in_year(Index row) const;
  [[nodiscard]] bool has_gap_below(Index row) const;
  [[nodiscard]] bool names_all_values(Index row) const;
  [[nodiscard]] bool numbers_the_columns(Index row) const;
  [[nodiscard]] bool names_years(Index row) const;
  void classify_columns();
  void find_header();

  const TableRows& source_;
  char separator_;
  std::vector<TableCell> cells_;
  std::vector<Index> starts_{0};  ///< of each row in `cells_`
  /// The last row with a number is the pattern for the others: these are its columns with values.
  std::vector<Index> value_columns_;
  Index pattern_width_ = 0;
  Index first_;  ///< of the body
  Index title_count_ = 0;
  std::optional<TableRow> header_;
  std::vector<Column> columns_;
};

/// Throws FileError for a cell that should be a number, saying what it is instead.
[[noreturn]] void refuse_cell(std::string_view file, Index line, Index column,
                              const TableCell& cell);

}  // namespace boxtrust::detail

// The lines of a text file that may belong to a table, and how one is cut into cells.
#pragma once

#include "src/io/table_cell.hpp"

namespace boxtrust::detail {

/// As a separator, any run of spaces and tabs.
inline constexpr char blanks = ' ';
/// As a separator, nothing: each row is one cell.
inline constexpr char no_separator = '\n';

struct TableRow {
  Index line = 0;
  std::string_view text{};
  /// The last comment before this row, without its mark, if no row lies between.
  /// numpy.savetxt writes a header that way.
  std::string_view comment{};
};

struct TableRows {
  /// Leaves out comments, brackets, empty rows and ruled lines. The result points into `lines`.
  explicit TableRows(Lines& lines);

  std::string file;
  std::vector<TableRow> rows;
  /// From a first line such as "sep=;", which Excel knows.
  std::optional<char> declared_separator;
};

/// Appends the cells of a row. A separator within quotes is text.
void split_row(std::string_view row, char separator, std::vector<TableCell>& cells);

}  // namespace boxtrust::detail

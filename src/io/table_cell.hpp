// One cell of a table in text: what kind of thing it holds, and its number.
#pragma once

#include "src/io/text.hpp"

namespace boxtrust::detail {

enum class CellKind : std::uint8_t {
  empty,
  number,     ///< with a decimal point or a decimal comma
  missing,    ///< a program's mark for a number that it does not have: NA, #DIV/0!
  malformed,  ///< starts as a number does, and is none: 2x, 15%, $4
  word,       ///< anything else, dates and times included
};

struct TableCell {
  /// `text` has no quotes around it. Blanks around it are dropped.
  static TableCell of(std::string_view text);

  /// Whether the cell stands where a number belongs.
  [[nodiscard]] bool is_value() const {
    return kind == CellKind::number || kind == CellKind::missing;
  }

  std::string_view text{};
  CellKind kind = CellKind::empty;
};

/// The number, given that the decimal mark is '.' or ','. The other mark may group thousands, and
/// so may blanks before a decimal comma.
std::optional<Real> parse_with_mark(std::string_view text, char decimal_mark);

/// Whether the text starts with one of a spreadsheet's errors, which all begin with '#'.
bool starts_with_spreadsheet_error(std::string_view text);

/// Whether the text, in any case, is one of the words in `list`, where '|' divides them.
bool is_one_of(std::string_view text, std::string_view list);

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

}  // namespace boxtrust::detail

#include "src/io/table_cell.hpp"

#include <algorithm>

namespace boxtrust::detail {
namespace {

constexpr std::string_view digits = "0123456789";

/// Whether the digits before the decimal mark are grouped in threes by `mark`, as in 12,345.
bool is_grouped(std::string_view text, char mark, char decimal_mark) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of("+-")));
  const std::size_t lead = text.find_first_not_of(digits);
  if (lead == 0 || lead > 3 || text[0] == '0') {
    return false;
  }
  for (text.remove_prefix(lead); text.starts_with(mark); text.remove_prefix(4)) {
    if (text.size() < 4 || !std::all_of(text.begin() + 1, text.begin() + 4, is_digit)) {
      return false;
    }
  }
  // A blank may as well divide two integers, so it groups only before a decimal mark.
  return text.empty() ? mark != ' '
                      : text[0] == decimal_mark && text.find(mark) == std::string_view::npos;
}

/// 2024-03, 2024-03-01, 1/3/24, 01.03.2024, 1-Mar-24, 2024Q1 or 12:30; anything may follow.
bool starts_as_date(std::string_view text) {
  const std::size_t first = text.find_first_not_of(digits);
  if (first == 0 || first > 4 || first + 1 == text.size()) {
    return false;
  }
  const char mark = text[first];
  const std::string_view rest = text.substr(first + 1);
  if (mark == ':' ||
      (first == 4 && std::string_view("-/QMW").find(mark) != std::string_view::npos)) {
    return true;
  }
  const bool has_two_marks = std::count(rest.begin(), rest.end(), mark) == 1;
  return has_two_marks && first != 3 && (mark == '-' || mark == '/' || mark == '.');
}

/// Signs or dashes, a point, a bracket or a currency may stand before the first digit. "2 plants"
/// and "2024 budget" are phrases.
bool starts_as_number(std::string_view text) {
  const std::size_t first = text.find_first_not_of("+-.($\u20AC\u00A3\u2013\u2212");
  if (first == std::string_view::npos || !is_digit(text[first])) {
    return false;
  }
  const std::size_t after = text.find_first_not_of(digits);
  return !(after != std::string_view::npos && text[after] == ' ' && !is_digit(text[after + 1]) &&
           text[after + 1] != '-' && text[after + 1] != '%');
}

}  // namespace

TableCell TableCell::of(std::string_view text) {
  text = trim(text);
  if (text.empty()) {
    return {};
  }
  if (parse_with_mark(text, '.') || parse_with_mark(text, ',')) {
    return {text, CellKind::number};
  }
  const bool is_too_wide_to_show =
      text.size() > 1 && text.find_first_not_of('#') == std::string_view::npos;
  if (starts_with_spreadsheet_error(text) || is_too_wide_to_show ||
      is_one_of(text, "NA|N/A|N.A.|<NA>|NULL|NONE|MISSING|-|--|?|.|...")) {
    return {text, CellKind::missing};
  }
  return {text,
          starts_as_number(text) && !starts_as_date(text) ? CellKind::malformed : CellKind::word};
}

std::optional<Real> parse_with_mark(std::string_view text, char decimal_mark) {
  if (decimal_mark == '.' && text.find(',') == std::string_view::npos) {
    return parse_real(text);
  }
  const char other_mark = decimal_mark == '.' ? ',' : '.';
  const char group_mark =
      decimal_mark == ',' && text.find(' ') != std::string_view::npos ? ' ' : other_mark;
  if (text.starts_with(',') || text.ends_with(',') ||
      (text.find(group_mark) != std::string_view::npos &&
       !is_grouped(text, group_mark, decimal_mark))) {
    return std::nullopt;
  }
  std::string plain(text);
  std::erase(plain, group_mark);
  std::replace(plain.begin(), plain.end(), ',', '.');
  return parse_real(plain);
}

/// #N/A, or a word in capitals that ends in '!' or '?', in any of a spreadsheet's languages.
bool starts_with_spreadsheet_error(std::string_view text) {
  if (!text.starts_with('#')) {
    return false;
  }
  const std::string_view word = text.substr(1, text.find_first_of(" \t,;|\"") - 1);
  return word == "N/A" || word == "NV" ||
         ((word.ends_with('!') || word.ends_with('?')) && word.size() > 1 &&
          word == upper_case(word));
}

bool is_one_of(std::string_view text, std::string_view list) {
  return text.size() <= list.size() && text.find('|') == std::string_view::npos &&
         concat('|', list, '|').find(concat('|', upper_case(text), '|')) != std::string::npos;
}

}  // namespace boxtrust::detail

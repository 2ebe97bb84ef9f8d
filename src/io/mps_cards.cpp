#include "src/io/mps_cards.hpp"

#include <algorithm>
#include <array>

namespace boxtrust::detail {

std::string_view drop_dollar_comment(std::string_view line, std::vector<std::string_view>& words,
                                     const std::function<bool(std::size_t)>& is_name) {
  for (std::size_t k = 0; k < words.size(); ++k) {
    if (words[k].starts_with('$') && !is_name(k)) {
      line = {line.data(), words[k].data()};
      words.resize(k);
    }
  }
  return line;
}

void cut_fixed_fields(const Lines& lines, std::string_view line,
                      std::vector<std::string_view>& words) {
  struct Field {
    std::size_t first, last;  ///< columns, from 1
  };
  // The empty one at the end catches a number that runs out of field 6. Further right, punched
  // cards had their serial numbers.
  constexpr std::array<Field, 7> fields{
      {{2, 3}, {5, 12}, {15, 22}, {25, 36}, {40, 47}, {50, 61}, {63, 62}}};
  const auto columns = [&](std::size_t first, std::size_t last) {
    return trim(line.substr(std::min(first - 1, line.size()), last + 1 - first));
  };
  words.clear();
  std::size_t gap = 1;
  for (const auto& [first, last] : fields) {
    if (!columns(gap, first - 1).empty()) {
      lines.fail("a field is not in the columns of the fixed format");
    }
    if (const std::string_view field = columns(first, last); !field.empty()) {
      words.push_back(field);
    }
    gap = last + 1;
  }
}

std::optional<bool> maximises_by_comment(std::string_view comment) {
  std::string text = upper_case(comment);
  std::erase_if(text, [](char c) { return c == ' ' || c == '\t'; });
  if (text.starts_with("*SENSE:MAX") || text.starts_with("*SENSE:MIN")) {
    return text.starts_with("*SENSE:MAX");
  }
  return std::nullopt;
}

}  // namespace boxtrust::detail

#include "src/sif/cards.hpp"

#include <algorithm>
#include <cmath>

namespace boxtrust::detail::sif {
namespace {

/// The section that a line starts, under the name that the reader knows it by; else empty.
std::string keyword_in(std::string_view line) {
  using Synonym = std::pair<std::string_view, std::string_view>;
  static constexpr std::array<Synonym, 32> keywords{{{"NAME", ""},
                                                     {"VARIABLES", ""},
                                                     {"COLUMNS", "VARIABLES"},
                                                     {"GROUPS", ""},
                                                     {"ROWS", "GROUPS"},
                                                     {"CONSTRAINTS", "GROUPS"},
                                                     {"CONSTANTS", ""},
                                                     {"RHS", "CONSTANTS"},
                                                     {"RHS'", "CONSTANTS"},
                                                     {"RANGES", ""},
                                                     {"BOUNDS", ""},
                                                     {"START POINT", ""},
                                                     {"QUADRATIC", ""},
                                                     {"HESSIAN", "QUADRATIC"},
                                                     {"QUADS", "QUADRATIC"},
                                                     {"QUADOBJ", "QUADRATIC"},
                                                     {"QSECTION", "QUADRATIC"},
                                                     {"QMATRIX", "QUADRATIC"},
                                                     {"ELEMENT TYPE", ""},
                                                     {"ELEMENT USES", ""},
                                                     {"GROUP TYPE", ""},
                                                     {"GROUP USES", ""},
                                                     {"OBJECT BOUND", ""},
                                                     {"OBJECT BOUNDS", "OBJECT BOUND"},
                                                     {"ENDATA", ""},
                                                     {"ELEMENTS", ""},
                                                     {"TEMPORARIES", ""},
                                                     {"GLOBALS", ""},
                                                     {"INDIVIDUALS", ""},
                                                     {"FREE FORMAT", ""},
                                                     {"FIXED FORMAT", ""},
                                                     {"OBJECT HESSIAN", "QUADRATIC"}}};
  const std::string text = upper_case(line.substr(0, 20)) + ' ';
  for (const auto& [word, meaning] : keywords) {
    if (text.starts_with(word) && (text[word.size()] == ' ' || text[word.size()] == '\t')) {
      return std::string(meaning.empty() ? word : meaning);
    }
  }
  return {};
}

/// Puts back the spaces that an editor has turned into tabs.
std::string expand_tabs(std::string_view line) {
  std::string result;
  for (const char c : line.substr(0, 200)) {
    result.append(c == '\t' ? 8 - result.size() % 8 : 1, c == '\t' ? ' ' : c);
  }
  return result;
}

}  // namespace

Deck::Deck(File file) : name_(file.name), warnings_(file.name) {
  Lines lines(std::move(file));
  bool is_free = false;
  bool is_data_part = true;
  while (lines.next()) {
    const std::string_view line = lines.line();
    if (trim(line).empty() || line[0] == '*') {
      continue;
    }
    const std::string keyword = keyword_in(line);
    is_data_part = is_data_part && keyword != "ENDATA";
    if (keyword.ends_with(" FORMAT")) {
      is_free = keyword == "FREE FORMAT";
    } else if (is_free) {
      add_free(lines.number(), line);
    } else if (line[0] == ' ' || line[0] == '\t') {
      const std::string spaced = expand_tabs(line);
      add_fixed(lines.number(), spaced);
      if (is_data_part) {
        warn_of_cut_numbers(lines.number(), spaced);
      }
    } else {
      cards_.push_back({.line = lines.number(),
                        .is_header = true,
                        .code = keyword.empty() ? std::string(trim(line)) : keyword});
    }
  }
}

void Deck::add_fixed(Index number, std::string_view line) {
  const auto columns = [&](std::size_t first, std::size_t last) {
    return std::string(first <= line.size() ? trim(line.substr(first - 1, last + 1 - first)) : "");
  };
  const std::string expression = columns(25, 65);
  if (columns(15, 24).starts_with('$')) {
    line = line.substr(0, 14);
  }
  if (columns(40, 49).starts_with('$')) {
    // The mark of a parameter that may be overridden is a comment too, but one that is needed.
    line = line.substr(0, upper_case(columns(40, 50)) == "$-PARAMETER" ? 49 : 39);
  }
  cards_.push_back({number, false, upper_case(columns(2, 3)), columns(5, 14), columns(15, 24),
                    columns(25, 36), columns(40, 49), columns(50, 61), expression});
}

/// Fields 4 and 6 of the card just added end at columns 36 and 61, even within a number.
void Deck::warn_of_cut_numbers(Index number, std::string_view line) const {
  const Card& card = cards_.back();
  for (const auto& [field, last] : {std::pair{&card.f4, 36U}, {&card.f6, 61U}}) {
    if (field->empty() || line.size() <= last || line[last - 1] == ' ' || line[last] == ' ') {
      continue;
    }
    const std::string whole = concat(*field, line.substr(last, line.find(' ', last) - last));
    if (const auto meant = parse_real(whole); meant && meant != parse_real(*field)) {
      warn(number, "a number runs out of its field, and is cut there as SIFDecode cuts it",
           concat(quote(whole), " is read as ", *field));
    }
  }
}

/// Blanks separate fields, _ is an empty field, ; ends a card and $ starts a comment.
void Deck::add_free(Index number, std::string_view line) {
  line = line.substr(0, line.find('$'));
  std::vector<std::string_view> words;
  for (std::size_t at = 0; at <= line.size();) {
    const std::size_t end = std::min(line.find(';', at), line.size());
    const std::string_view text = trim(line.substr(at, end - at));
    at = end + 1;
    if (const std::string keyword = keyword_in(text); !keyword.empty()) {
      cards_.push_back({.line = number, .is_header = true, .code = keyword});
    } else if (!text.empty()) {
      std::string spaced;
      for (const char c : text) {
        spaced += c == '_' ? " _ " : std::string(1, c);
      }
      split_words(spaced, words);
      if (words.size() > 6) {
        fail(number, "a card has at most six fields");
      }
      words.resize(6);
      const auto field = [&](std::size_t k) {
        return std::string(words[k] == "_" ? "" : words[k]);
      };
      cards_.push_back({number, false, upper_case(field(0)), field(1), field(2), field(3), field(4),
                        field(5), field(3)});
    }
  }
}

Real Deck::number(const Card& card, std::string_view field, Real absent) const {
  if (field.empty()) {
    return absent;
  }
  std::optional<Real> value = parse_real(field);
  if (!value) {
    std::string text(field);
    std::erase(text, ' ');
    // Fortran lets the E of a signed exponent be left out.
    const std::size_t sign = text.find_first_of("+-", 1);
    if (sign != std::string::npos && text.find_first_of("EeDd") == std::string::npos) {
      text.insert(sign, "E");
    }
    value = parse_real(text);
  }
  if (!value || std::isnan(*value)) {
    fail(card.line, quote(field), " is not a number");
  }
  return *value;
}

}  // namespace boxtrust::detail::sif

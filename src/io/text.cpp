#include "src/io/text.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>

namespace boxtrust::detail {
namespace {

bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

void append_utf8(std::string& text, std::uint32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  unsigned trailing = 1;
  while (trailing < 3 && code >= 1U << (5 * trailing + 6)) {
    ++trailing;
  }
  text += static_cast<char>((0xFF80U >> trailing) | (code >> (6 * trailing)));
  while (trailing-- > 0) {
    text += static_cast<char>(0x80U | ((code >> (6 * trailing)) & 0x3FU));
  }
}

/// Surrogates are converted one by one: they can only be in titles and comments.
std::string from_wide(std::string_view bytes, std::size_t width, bool is_big_endian) {
  std::string text;
  for (std::size_t at = 0; at + width <= bytes.size(); at += width) {
    std::uint32_t code = 0;
    for (std::size_t k = 0; k < width; ++k) {
      code =
          code << 8U | static_cast<unsigned char>(bytes[at + (is_big_endian ? k : width - 1 - k)]);
    }
    append_utf8(text, code);
  }
  return text;
}

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  if (text.find(from) == std::string::npos) {
    return;
  }
  std::string result;
  std::size_t done = 0;
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, done)) {
    result.append(text, done, at - done).append(to);
    done = at + from.size();
  }
  text = std::move(result.append(text, done));
}

/// Names the binary formats that are most often taken for text.
void refuse_known_binary(const File& file) {
  using namespace std::string_view_literals;
  const auto has_mark = [&](std::initializer_list<std::string_view> marks, std::size_t at = 0) {
    return std::any_of(marks.begin(), marks.end(), [&](std::string_view mark) {
      return at <= file.bytes.size() && file.bytes.compare(at, mark.size(), mark) == 0;
    });
  };
  constexpr std::size_t tar_mark_offset = 257;
  if (has_mark({"PK\x03\x04", "\xD0\xCF\x11\xE0"})) {
    throw FileError(file.name, 0,
                    "this is a ZIP archive or a workbook: unpack it, or save it as text");
  }
  if (has_mark({"\x1F\x8B", "BZh91AY", "\xFD\x37zXZ", "\x28\xB5\x2F\xFD"})) {
    throw FileError(file.name, 0, "this is compressed with bzip2, xz or zstd, or twice: unpack it");
  }
  if (has_mark({"ustar\0"sv, "ustar  \0"sv}, tar_mark_offset)) {
    throw FileError(file.name, 0, "this is a tar archive: take the file out of it with tar xf");
  }
}

std::string decode(File& file) {
  using namespace std::string_view_literals;
  refuse_known_binary(file);
  std::string text = std::move(file.bytes);
  const bool first_is_nul = text.size() >= 2 && text[0] == '\0';
  const bool second_is_nul = text.size() >= 2 && text[1] == '\0';
  if (text.starts_with("\xFF\xFE\0\0"sv) || text.starts_with("\0\0\xFE\xFF"sv)) {
    text = from_wide(text, 4, first_is_nul);
  } else if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF") ||
             first_is_nul != second_is_nul) {
    text = from_wide(text, 2, first_is_nul || text[0] == '\xFE');
  }
  replace_all(text, "\xEF\xBB\xBF", "");   // byte-order marks, also those of joined files
  replace_all(text, "\xE2\x80\x8B", "");   // zero-width space
  replace_all(text, "\xC2\xA0", " ");      // no-break space
  replace_all(text, "\xE2\x80\xAF", " ");  // narrow no-break space
  replace_all(text, "\xE2\x88\x92", "-");  // minus sign
  replace_all(text, "\r\r\n", "\n");       // CRLF that was converted again
  while (!text.empty() && (text.back() == '\x1A' || text.back() == '\0')) {
    text.pop_back();
  }
  if (text.find('\0') != std::string::npos) {
    throw FileError(file.name, 0, "this is not a text file");
  }
  return text;
}

}  // namespace

Lines::Lines(File file) : name_(file.name), text_(decode(file)) {}

bool Lines::next() {
  if (bytes_left() <= 0) {
    return false;
  }
  const char* const first = text_.data() + offset_;
  const char* const end =
      std::find_if(first, first + bytes_left(), [](char c) { return c == '\n' || c == '\r'; });
  line_ = {first, end};
  offset_ += std::ssize(line_) + (end[0] == '\r' && end[1] == '\n' ? 2 : 1);
  ++number_;
  return true;
}

Real Lines::number_in(std::string_view word) const {
  const std::optional<Real> value = parse_real(word);
  if (value && !std::isnan(*value)) {
    return *value;
  }
  std::string with_point(word);
  std::replace(with_point.begin(), with_point.end(), ',', '.');
  fail(quote(word), " is not a number",
       !value && parse_real(with_point) ? ": this format needs a decimal point, not a decimal comma"
                                        : "");
}

Real Lines::finite_number_in(std::string_view word) const {
  const Real value = number_in(word);
  if (std::isinf(value)) {
    fail(quote(word), " is not finite");
  }
  return value;
}

std::string_view trim(std::string_view text) {
  while (!text.empty() && is_space(text.front())) {
    text.remove_prefix(1);
  }
  while (!text.empty() && is_space(text.back())) {
    text.remove_suffix(1);
  }
  return text;
}

std::string upper_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) {
    c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  }
  return result;
}

void split_words(std::string_view text, std::vector<std::string_view>& words) {
  words.clear();
  const char* const end = text.data() + text.size();
  for (const char* at = text.data(); (at = std::find_if_not(at, end, is_space)) != end;) {
    const char* const last = std::find_if(at, end, is_space);
    words.emplace_back(at, last);
    at = last;
  }
}

std::string printable(std::string_view text) {
  constexpr std::size_t longest = 40;
  std::string shown(text.substr(0, longest));
  std::replace_if(
      shown.begin(), shown.end(),
      [](char c) { return static_cast<unsigned char>(c) < ' ' || c == '\x7F'; }, '?');
  return text.size() > longest ? shown + "..." : shown;
}

std::string quote(std::string_view text) { return concat('"', printable(text), '"'); }

std::string quote_all(const std::vector<std::string>& texts) {
  constexpr std::size_t most = 8;
  std::string list;
  for (std::size_t k = 0; k < std::min(most, texts.size()); ++k) {
    list += (k == 0 ? "" : ", ") + quote(texts[k]);
  }
  return texts.size() > most ? list + ", ..." : list;
}

std::optional<Real> parse_real(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) {
    word.remove_prefix(1);
  }
  if (word == "\xE2\x88\x9E" || word == "-\xE2\x88\x9E") {
    return word[0] == '-' ? -infinity : infinity;
  }
  Real value = 0;
  const char* const end = word.data() + word.size();
  const auto [stop, error] = std::from_chars(word.data(), end, value);
  if (error == std::errc::invalid_argument) {
    return std::nullopt;
  }
  if (stop == end) {
    return error == std::errc{} ? value : std::strtod(std::string(word).c_str(), nullptr);
  }
  if (const std::string_view rest(stop, end);
      std::abs(value) == 1 && rest.starts_with("#INF") &&
      rest.find_first_not_of("0eE+", 4) == std::string_view::npos) {
    return value * infinity;  // Microsoft's C library pads it as it would digits: 1.#INF00e+000
  }
  if (*stop != 'D' && *stop != 'd') {
    return std::nullopt;
  }
  std::string with_e(word);
  with_e[static_cast<std::size_t>(stop - word.data())] = 'e';
  return with_e.find_first_of("Dd") == std::string::npos ? parse_real(with_e) : std::nullopt;
}

std::optional<Index> parse_integer(std::string_view word) {
  Index value = 0;
  const char* const end = word.data() + word.size();
  if (const auto [stop, error] = std::from_chars(word.data(), end, value);
      stop == end && error == std::errc{}) {
    return value;
  }
  const std::optional<Real> real = parse_real(word);  // such as 1e3 or 12.0
  if (real && std::abs(*real) <= 0x1p53 && *real == std::floor(*real)) {
    return static_cast<Index>(*real);
  }
  return std::nullopt;
}

}  // namespace boxtrust::detail

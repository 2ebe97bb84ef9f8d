// Text as people and programs save it. Every reader gets its lines and numbers from here.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

/// The lines of a file in UTF-8, UTF-16 or UTF-32 or a one-byte code page, ended in any style.
/// No-break spaces become spaces, and typographic minus signs become hyphens.
class Lines {
 public:
  explicit Lines(File file);

  /// Moves to the next line; false at the end.
  bool next();
  void rewind() { offset_ = number_ = 0; }
  [[nodiscard]] std::string_view line() const { return line_; }
  [[nodiscard]] Index number() const { return number_; }
  [[nodiscard]] Index bytes_left() const { return std::ssize(text_) - offset_; }
  [[nodiscard]] const std::string& name() const { return name_; }

  template <class... Parts>
  [[noreturn]] void fail(const Parts&... parts) const {
    throw FileError(name_, number_, concat(parts...));
  }

  /// The number in a word of this line, or an error that says what is wrong with it.
  [[nodiscard]] Real number_in(std::string_view word) const;
  [[nodiscard]] Real finite_number_in(std::string_view word) const;

 private:
  std::string name_;
  std::string text_;
  std::string_view line_;
  Index offset_ = 0;
  Index number_ = 0;
};

std::string_view trim(std::string_view text);
std::string upper_case(std::string_view text);
/// Splits at runs of white space, into a vector that is reused.
void split_words(std::string_view text, std::vector<std::string_view>& words);
/// A piece of a file, shortened and with no control characters; and the same in quotes.
std::string printable(std::string_view text);
std::string quote(std::string_view text);
/// The first few, each in quotes, with commas between them.
std::string quote_all(const std::vector<std::string>& texts);

/// A whole word as a number, with an E or a D exponent, or Inf or NaN, in any case; or 1.#INF.
std::optional<Real> parse_real(std::string_view word);
std::optional<Index> parse_integer(std::string_view word);

}  // namespace boxtrust::detail

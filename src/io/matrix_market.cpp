#include "src/io/matrix_market.hpp"

#include "src/io/matrix_memory.hpp"

namespace boxtrust::detail {
namespace {

class MatrixMarketReader {
 public:
  MatrixMarketReader(Lines& lines, bool allows_infinite)
      : lines_(lines), allows_infinite_(allows_infinite) {}

  HostCsr read() {
    read_banner();
    const Index count = read_sizes();
    triplets_.reserve(mirror_ != 0 ? 2 * count : count);
    Index row = mirror_ < 0 ? 1 : 0;  // the next place in an array
    Index column = 0;
    for (Index done = 0; done < count;) {
      if (!next_data()) {
        lines_.fail("the file ends after ", done, " of its ", count, " entries");
      }
      if (!is_array_) {
        read_coordinate_entry();
        ++done;
        continue;
      }
      if (words_.size() != 1) {
        lines_.fail("an array has one number on each line, and this line has ", words_.size());
      }
      if (const Real value = value_in(words_[0]); value != 0) {
        add(row, column, value);
      }
      ++done;
      if (++row == rows_) {
        ++column;
        row = mirror_ == 0 ? 0 : column + (mirror_ < 0 ? 1 : 0);
      }
    }
    if (next_data()) {
      lines_.fail("there are more entries than the ", count, " that the header promises");
    }
    return HostCsr::from_triplets(rows_, columns_, triplets_);
  }

 private:
  bool next_data() {
    while (lines_.next()) {
      split_words(lines_.line(), words_);
      if (!words_.empty() && words_[0][0] != '%') {
        return true;
      }
    }
    return false;
  }

  void read_banner() {
    const bool has_banner = is_matrix_market(lines_);
    while (lines_.next() && trim(lines_.line()).empty()) {
    }
    if (!has_banner) {
      lines_.fail(
          "a Matrix Market file starts with a line such as \"%%MatrixMarket matrix coordinate real "
          "general\"");
    }
    const std::string banner = upper_case(lines_.line());
    split_words(banner, words_);
    if (words_.size() < 5 || words_[1] != "MATRIX") {
      lines_.fail("the banner needs the words: matrix, a format, a field and a symmetry");
    }
    is_array_ = words_[2] == "ARRAY";
    is_pattern_ = words_[3] == "PATTERN";
    if (!is_array_ && words_[2] != "COORDINATE") {
      lines_.fail("the format ", quote(words_[2]), " is neither coordinate nor array");
    }
    if (is_pattern_
            ? is_array_
            : words_[3] != "REAL" && words_[3] != "DOUBLE" && !words_[3].ends_with("INTEGER")) {
      lines_.fail("the field ", quote(words_[3]),
                  " is not supported: use real, integer or, with coordinates, pattern");
    }
    if (words_[4] == "SYMMETRIC" || words_[4] == "HERMITIAN") {
      mirror_ = 1;
    } else if (words_[4] == "SKEW-SYMMETRIC") {
      mirror_ = -1;
    } else if (words_[4] != "GENERAL") {
      lines_.fail("the symmetry ", quote(words_[4]),
                  " is not general, symmetric or skew-symmetric");
    }
  }

  /// Returns the number of entries, having checked that the file and the memory can hold them.
  Index read_sizes() {
    if (!next_data() || words_.size() != (is_array_ ? 2U : 3U)) {
      lines_.fail("expected the numbers of rows and columns", is_array_ ? "" : ", and of entries");
    }
    const auto size_in = [&](std::string_view word) {
      const Index size = parse_integer(word).value_or(-1);
      if (size < 0) {
        lines_.fail(quote(word), " is not a size");
      }
      return size;
    };
    rows_ = size_in(words_[0]);
    columns_ = size_in(words_[1]);
    if (mirror_ != 0 && rows_ != columns_) {
      lines_.fail("a symmetric matrix cannot be ", rows_, " by ", columns_);
    }
    const auto rows = static_cast<Real>(rows_);
    const auto columns = static_cast<Real>(columns_);
    const Real in_array = mirror_ == 0 ? rows * columns : rows * (rows + mirror_) / 2;
    const Real count = is_array_ ? in_array : static_cast<Real>(size_in(words_[2]));
    if (2 * count > static_cast<Real>(lines_.bytes_left()) + 2) {
      lines_.fail("the header promises ", count,
                  " entries, more than the rest of the file can hold");
    }
    require_memory_for_matrix(rows_, columns_, mirror_ != 0 ? 2 * count : count, lines_.name(),
                              lines_.number());
    return static_cast<Index>(count);
  }

  void read_coordinate_entry() {
    if (words_.size() != (is_pattern_ ? 2U : 3U)) {
      lines_.fail("expected a row", is_pattern_ ? " and a column" : ", a column and a value",
                  ", and found ", quote(trim(lines_.line())));
    }
    const auto index_in = [&](std::string_view word, const char* kind, Index size) {
      const Index index = parse_integer(word).value_or(0);
      if (index < 1 || index > size) {
        lines_.fail("the ", kind, ' ', quote(word), " is not from 1 to ", size);
      }
      return index - 1;
    };
    const Index row = index_in(words_[0], "row", rows_);
    const Index column = index_in(words_[1], "column", columns_);
    if (mirror_ != 0 && row != column) {
      (row > column ? has_lower_ : has_upper_) = true;
      if (has_lower_ && has_upper_) {
        lines_.fail(
            "a symmetric file lists one triangle, and this one has entries in both: mark it "
            "general");
      }
    }
    add(row, column, is_pattern_ ? 1 : value_in(words_[2]));
  }

  [[nodiscard]] Real value_in(std::string_view word) const {
    return allows_infinite_ ? lines_.number_in(word) : lines_.finite_number_in(word);
  }

  void add(Index row, Index column, Real value) {
    triplets_.push_back({row, column, value});
    if (mirror_ != 0 && row != column) {
      triplets_.push_back({column, row, mirror_ * value});
    }
  }

  Lines& lines_;
  bool allows_infinite_;
  std::vector<std::string_view> words_;
  std::vector<Triplet> triplets_;
  bool is_array_ = false, is_pattern_ = false, has_lower_ = false, has_upper_ = false;
  Real mirror_ = 0;  ///< A_ji / A_ij, or 0 for a general matrix
  Index rows_ = 0, columns_ = 0;
};

}  // namespace

bool is_matrix_market(Lines& lines) {
  lines.rewind();
  std::string start;
  while (start.empty() && lines.next()) {
    start = upper_case(trim(lines.line()).substr(0, 14));
  }
  lines.rewind();
  return start == "%%MATRIXMARKET" || start.starts_with("%MATRIXMARKET");
}

HostCsr read_matrix_market(Lines& lines, bool allows_infinite) {
  return MatrixMarketReader(lines, allows_infinite).read();
}

}  // namespace boxtrust::detail

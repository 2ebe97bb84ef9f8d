#include "src/io/npy.hpp"

#include <bit>

namespace boxtrust::detail {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";

struct NpyLayout {
  bool is_big_endian = false;
  char kind = 'f';
  std::size_t width = 8;
  bool is_column_major = false;
  std::vector<Index> shape;
  std::string_view data;
};

std::uint64_t read_unsigned(std::string_view bytes, bool is_big_endian) {
  std::uint64_t value = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    value =
        value << 8U | static_cast<unsigned char>(bytes[is_big_endian ? k : bytes.size() - 1 - k]);
  }
  return value;
}

/// The text after "key": in a Python dictionary.
std::string_view value_of(const File& file, std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos) {
    throw FileError(file.name, 0, concat("the .npy header has no ", key));
  }
  return trim(header.substr(colon + 1));
}

std::vector<Index> read_shape(const File& file, std::string_view text) {
  if (!text.starts_with('(') || text.find(')') == std::string_view::npos) {
    throw FileError(file.name, 0, "the .npy header has no proper shape");
  }
  std::string sizes(text.substr(1, text.find(')') - 1));
  for (char& c : sizes) {
    c = c == ',' || c == 'L' ? ' ' : c;
  }
  std::vector<std::string_view> words;
  split_words(sizes, words);
  std::vector<Index> shape;
  for (const std::string_view word : words) {
    const Index size = parse_integer(word).value_or(-1);
    if (size < 0) {
      throw FileError(file.name, 0, concat("the .npy shape has the size ", quote(word)));
    }
    if (size != 1) {
      shape.push_back(size);
    }
  }
  return shape;
}

NpyLayout read_layout(const File& file) {
  const std::string_view bytes = file.bytes;
  if (bytes.size() < 12) {
    throw FileError(file.name, 0, "the .npy header is cut short");
  }
  if (bytes[6] < 1 || bytes[6] > 3) {
    throw FileError(file.name, 0, concat(".npy version ", int{bytes[6]}, " is not supported"));
  }
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::uint64_t length = read_unsigned(bytes.substr(8, start - 8), false);
  if (length > bytes.size() - start) {
    throw FileError(file.name, 0, "the .npy header is cut short");
  }
  const std::string_view header = bytes.substr(start, length);

  const std::string_view type = value_of(file, header, "descr").substr(0, 5);  // such as '<f8'
  const bool is_plain = type.size() == 5 && type[0] == type[4] &&
                        std::string_view("<>|=").find(type[1]) != std::string_view::npos;
  const std::string_view code = is_plain ? type.substr(2, 2) : "??";
  if (std::string_view("f4 f8 i1 i2 i4 i8 u1 u2 u4 u8 b1 ").find(concat(code, ' ')) ==
      std::string_view::npos) {
    throw FileError(
        file.name, 0,
        concat("the .npy type ", quote(type), " is not float32, float64 or an integer"));
  }
  return {type[1] == '>',
          code[0],
          static_cast<std::size_t>(code[1] - '0'),
          value_of(file, header, "fortran_order").starts_with("True"),
          read_shape(file, value_of(file, header, "shape")),
          bytes.substr(start + length)};
}

Real element(const NpyLayout& layout, Index k) {
  const std::uint64_t bits =
      read_unsigned(layout.data.substr(k * layout.width, layout.width), layout.is_big_endian);
  if (layout.kind == 'f') {
    return layout.width == 8 ? std::bit_cast<double>(bits)
                             : std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  }
  const std::size_t unused = 64 - 8 * layout.width;
  return layout.kind == 'i' ? static_cast<Real>(static_cast<Index>(bits << unused) >> unused)
                            : static_cast<Real>(bits);
}

}  // namespace

bool is_npy(const File& file) { return file.bytes.starts_with(npy_magic); }

std::vector<Real> read_npy(const File& file) {
  const NpyLayout layout = read_layout(file);
  Real count = 1;
  for (const Index size : layout.shape) {
    count *= static_cast<Real>(size);
  }
  if (count * static_cast<Real>(layout.width) != static_cast<Real>(layout.data.size())) {
    throw FileError(file.name, 0,
                    concat("the .npy header promises ", count, " numbers, and the file holds ",
                           layout.data.size() / layout.width));
  }
  const bool is_transposed = layout.is_column_major && layout.shape.size() > 1;
  if (is_transposed && layout.shape.size() > 2) {
    throw FileError(file.name, 0, "an array in Fortran order may have at most two axes");
  }
  std::vector<Real> values(static_cast<std::size_t>(count));
  for (Index k = 0; k < std::ssize(values); ++k) {
    values[k] = element(
        layout, is_transposed ? k % layout.shape[1] * layout.shape[0] + k / layout.shape[1] : k);
  }
  return values;
}

std::string npy_header(Index n) {
  constexpr std::size_t total = 128;  // a multiple of 64, as the format asks
  std::string header = concat(npy_magic, '\1', '\0', static_cast<char>(total - 10), '\0',
                              "{'descr': '<f8', 'fortran_order': False, 'shape': (", n, ",), }");
  header.resize(total - 1, ' ');
  return header + '\n';
}

}  // namespace boxtrust::detail

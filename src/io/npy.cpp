#include "src/io/npy.hpp"

#include <bit>

#include "src/io/text.hpp"

namespace boxtrust::detail {
namespace {

constexpr std::string_view npy_magic = "\x93NUMPY";
/// NumPy allows no more.
constexpr std::size_t most_axes = 64;

struct NpyLayout {
  bool is_big_endian = false;
  char kind = 'f';
  std::size_t width = 8;
  bool is_column_major = false;
  std::vector<Index> shape;
  std::string_view data;
};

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
  if (words.size() > most_axes) {
    throw FileError(file.name, 0, concat("the .npy shape has more than ", most_axes, " axes"));
  }
  std::vector<Index> shape;
  for (const std::string_view word : words) {
    const Index size = parse_integer(word).value_or(-1);
    if (size < 0) {
      throw FileError(file.name, 0, concat("the .npy shape has the size ", quote(word)));
    }
    shape.push_back(size);
  }
  return shape;
}

struct NpyParts {
  std::string_view header, data;
};

NpyParts split_npy(const File& file) {
  const std::string_view bytes = file.bytes;
  if (!is_npy(file)) {
    throw FileError(file.name, 0, "this is not in the .npy format");
  }
  if (bytes.size() < 12) {
    throw FileError(file.name, 0, "the .npy header is cut short");
  }
  if (bytes[6] < 1 || bytes[6] > 3) {
    throw FileError(file.name, 0, concat(".npy version ", int{bytes[6]}, " is not supported"));
  }
  const std::size_t start = bytes[6] == 1 ? 10 : 12;
  const std::uint64_t length = read_unsigned(bytes.substr(8, start - 8));
  if (length > bytes.size() - start) {
    throw FileError(file.name, 0, "the .npy header is cut short");
  }
  return {bytes.substr(start, length), bytes.substr(start + length)};
}

NpyLayout read_layout(const File& file) {
  const auto [header, data] = split_npy(file);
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
          data};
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

/// Where Fortran order, in which the first index runs fastest, puts the k-th number of C order.
Index column_major_place(const std::vector<Index>& shape, Index k) {
  Index place = 0;
  for (Index axis = std::ssize(shape) - 1; axis >= 0; --axis) {
    place = place * shape[axis] + k % shape[axis];
    k /= shape[axis];
  }
  return place;
}

}  // namespace

bool is_npy(const File& file) { return file.bytes.starts_with(npy_magic); }

DenseArray read_npy(const File& file) {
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
  require_memory(count * sizeof(Real), file.name, 0, "the array");
  std::vector<Real> values(static_cast<std::size_t>(count));
  for (Index k = 0; k < std::ssize(values); ++k) {
    values[k] = element(layout, layout.is_column_major ? column_major_place(layout.shape, k) : k);
  }
  return {layout.shape, std::move(values)};
}

/// Unicode takes four bytes a letter, of which three are zero for ASCII.
std::string read_npy_word(const File& file) {
  std::string word(split_npy(file).data);
  std::erase(word, '\0');
  return word;
}

std::string npy_header(Index n) {
  constexpr std::size_t total = 128;  // a multiple of 64, as the format asks
  std::string header = concat(npy_magic, '\1', '\0', static_cast<char>(total - 10), '\0',
                              "{'descr': '<f8', 'fortran_order': False, 'shape': (", n, ",), }");
  header.resize(total - 1, ' ');
  return header + '\n';
}

}  // namespace boxtrust::detail

// Arrays in NumPy's .npy format, versions 1 to 3.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

/// Numbers with any number of axes, stored row by row.
struct DenseArray {
  std::vector<Index> shape;
  std::vector<Real> values;
};

bool is_npy(const File& file);

/// Floats of 4 or 8 bytes, integers or booleans, in either byte order.
DenseArray read_npy(const File& file);
/// An array that holds one word in ASCII, as bytes or as Unicode.
std::string read_npy_word(const File& file);

/// What precedes n little-endian doubles.
std::string npy_header(Index n);

}  // namespace boxtrust::detail

// Vectors in NumPy's .npy format, versions 1 to 3.
#pragma once

#include "src/io/text.hpp"

namespace boxtrust::detail {

bool is_npy(const File& file);

/// Floats of 4 or 8 bytes or integers, in either byte order. An array with several axes is
/// flattened row by row, as the built-in problems store their grids.
std::vector<Real> read_npy(const File& file);

/// What precedes n little-endian doubles.
std::string npy_header(Index n);

}  // namespace boxtrust::detail

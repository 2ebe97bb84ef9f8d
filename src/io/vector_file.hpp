// Writing a vector as .npy, Matrix Market or text.
#pragma once

#include "src/io/array_file.hpp"

namespace boxtrust::detail {

enum class VectorFormat : std::uint8_t { npy, matrix_market, text };

/// By extension, in either case.
VectorFormat format_for(std::string_view path);
/// A file is the header for its length, then the body of each of its parts in turn.
std::string vector_header(VectorFormat format, Index n);
std::string vector_body(VectorFormat format, ConstSpan values);

}  // namespace boxtrust::detail

#include "src/io/vector_file.hpp"

#include "src/io/npy.hpp"
#include "src/io/text.hpp"

namespace boxtrust::detail {

VectorFormat format_for(std::string_view path) {
  const std::string name = upper_case(path);
  if (name.ends_with(".NPY")) {
    return VectorFormat::npy;
  }
  return name.ends_with(".MTX") ? VectorFormat::matrix_market : VectorFormat::text;
}

std::string vector_header(VectorFormat format, Index n) {
  if (format == VectorFormat::npy) {
    return npy_header(n);
  }
  return format == VectorFormat::matrix_market
             ? concat("%%MatrixMarket matrix array real general\n", n, " 1\n")
             : "";
}

std::string vector_body(VectorFormat format, ConstSpan values) {
  if (format == VectorFormat::npy) {
    return {reinterpret_cast<const char*>(values.begin()),
            reinterpret_cast<const char*>(values.end())};
  }
  std::string text;
  for (const Real value : values) {
    text += concat(value, '\n');
  }
  return text;
}

}  // namespace boxtrust::detail

#include "src/io/vector_file.hpp"

#include <algorithm>
#include <cmath>

#include "src/io/delimited.hpp"
#include "src/io/matrix_market.hpp"
#include "src/io/npy.hpp"

namespace boxtrust::detail {
namespace {

std::vector<Real> read_any(File file, Index expected) {
  if (is_npy(file)) {
    return read_npy(file);
  }
  Lines lines(std::move(file));
  if (!is_matrix_market(lines)) {
    return read_delimited(lines, expected);
  }
  const HostCsr matrix = read_matrix_market(lines, true);
  if (matrix.rows != 1 && matrix.columns != 1) {
    throw FileError(lines.name(), 0,
                    concat("expected one row or one column, and the matrix is ", matrix.rows,
                           " by ", matrix.columns));
  }
  std::vector<Real> values(matrix.rows * matrix.columns, 0);
  matrix.for_each([&](Index row, Index column, Real value) { values[row + column] = value; });
  return values;
}

}  // namespace

std::vector<Real> read_vector(File file, Index expected) {
  const std::string name = file.name;
  std::vector<Real> values = read_any(std::move(file), expected);
  if (std::ssize(values) != expected) {
    throw FileError(name, 0,
                    concat("has ", values.size(), " numbers, and the problem needs ", expected));
  }
  const auto bad =
      std::find_if(values.begin(), values.end(), [](Real value) { return std::isnan(value); });
  if (bad != values.end()) {
    throw FileError(name, 0, concat("the number at index ", bad - values.begin(), " is NaN"));
  }
  return values;
}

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

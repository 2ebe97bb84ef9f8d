// Taking a vector or a matrix out of a table whose shape is known.
#pragma once

#include "src/io/npy.hpp"
#include "src/io/table.hpp"

namespace boxtrust::detail {

/// One way to understand a file.
struct TableReading {
  DenseArray array;
  Notes notes;
};

/// The one column or the one row of numbers; or the column or row that `part` names.
/// Throws FileError if there is no such thing.
TableReading vector_in(const Table& table, std::string_view part);

/// All the columns of numbers. Only a header can mark one as labels.
TableReading matrix_in(const Table& table);

}  // namespace boxtrust::detail

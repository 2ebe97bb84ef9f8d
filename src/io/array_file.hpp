// Reading a vector or a matrix from a file in any format. The contents tell which, not the name.
#pragma once

#include "kernels/sparse/host_csr.hpp"
#include "src/io/file.hpp"

namespace boxtrust::detail {

/// A file as the user names it: FILE, or FILE:PART for one column or row of a table, or one array
/// of an archive.
struct ArraySource {
  /// A file whose own name has a colon comes first.
  static ArraySource parse(const std::string& argument);

  std::string path;
  std::string part{};
};

/// Throws InvalidInput unless there are `expected` numbers, none of them NaN. `expected` has no
/// say in how the file is read. `notes` may be null.
std::vector<Real> read_vector(File file, Index expected, std::string_view part = {},
                              Notes* notes = nullptr);

/// Throws InvalidInput unless all entries are finite. The zeros of a dense matrix are left out.
HostCsr read_matrix(File file, std::string_view part = {}, Notes* notes = nullptr);

}  // namespace boxtrust::detail

// Vectors and dense matrices in text or CSV, as people and spreadsheets save them.
//
// The shape of the table comes from the file alone, never from the size that a problem needs: a
// reader that tries until the count fits will find a way to misread a file of the wrong length.
#pragma once

#include "src/io/npy.hpp"
#include "src/io/text.hpp"

namespace boxtrust::detail {

/// One row or one column; or, if `part` is not empty, the one that it names. What was skipped is
/// added to `notes`. A file that can be read in two ways is refused, with both.
std::vector<Real> read_delimited_vector(Lines& lines, std::string_view part, Notes& notes);

DenseArray read_delimited_matrix(Lines& lines, Notes& notes);

}  // namespace boxtrust::detail

// A vector in text or CSV, as people and spreadsheets save it.
#pragma once

#include "src/io/text.hpp"

namespace boxtrust::detail {

/// Reads one row or one column. Knowing the length that is `expected` settles what "1,5" means.
std::vector<Real> read_delimited(Lines& lines, Index expected);

}  // namespace boxtrust::detail

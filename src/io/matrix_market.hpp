// Matrix Market files: coordinate or array; real, integer or pattern; general or (skew-)symmetric.
#pragma once

#include "kernels/sparse/host_csr.hpp"
#include "src/io/text.hpp"

namespace boxtrust::detail {

/// Whether the first line with anything on it is the format's banner. Leaves `lines` rewound.
bool is_matrix_market(Lines& lines);

/// Duplicate entries add up. Infinite values are refused unless `allows_infinite`.
HostCsr read_matrix_market(Lines& lines, bool allows_infinite = false);

}  // namespace boxtrust::detail

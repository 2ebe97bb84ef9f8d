// Sums, selections and sorts of integers on CPU threads. A build for the CPU alone has no Thrust.
#pragma once

#include "kernels/runtime/backend.hpp"

namespace boxtrust::detail {

std::unique_ptr<Indexing> make_cpu_indexing(int threads);

}  // namespace boxtrust::detail

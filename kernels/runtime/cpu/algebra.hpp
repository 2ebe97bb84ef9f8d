// The CPU's counterparts of cuBLAS and CUB.
#pragma once

#include "kernels/runtime/backend.hpp"

namespace boxtrust::detail {

std::unique_ptr<TallProducts> make_cpu_tall_products(int threads, Span scratch);
Index cpu_tall_scratch_size(Index columns);
std::unique_ptr<Sorter> make_cpu_sorter(Index n);

}  // namespace boxtrust::detail

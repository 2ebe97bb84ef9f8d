// Many reductions in one launch: a block for each, or several if they are few and long.
#pragma once

#include "boxtrust/detail/cuda_launch.cuh"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

/// Each segment is shared by `parts` blocks. If that is more than 1, there is a block for every
/// part, and the last to finish combines the parts in order.
template <class Kernel>
__global__ void __launch_bounds__(block_size)
    reduce_segments(Segments segments, Index parts, Kernel kernel, Real* partials,
                    unsigned* finished, Real* results) {
  using T = TotalsOf<decltype(kernel.in(0))>;
  for (Index part = blockIdx.x; part < segments.count * parts; part += gridDim.x) {
    const Index s = part / parts;
    const auto element = kernel.in(s);
    const Index last = segments.first(s + 1);
    T mine{};
    for (Index i = segments.first(s) + part % parts * block_size + threadIdx.x; i < last;
         i += parts * block_size) {
      mine = mine + totals_of(element, Line::at(i));
    }
    const T total = reduce_block(mine);
    if (threadIdx.x == 0) {
      store_totals(total, (parts > 1 ? partials : results) + part * T::count);
    }
    __syncthreads();  // the next segment reuses the shared memory
  }
  if (parts == 1 || !is_last_block(finished)) {
    return;
  }
  for (Index s = threadIdx.x; s < segments.count; s += block_size) {
    T total{};
    for (Index part = s * parts; part < (s + 1) * parts; ++part) {
      total = total + load_totals<T>(partials + part * T::count);
    }
    store_totals(total, results + s * T::count);
  }
}

template <class Kernel>
void run_segments_on_gpu(Stream stream, Segments segments, const Kernel& kernel, Real* results) {
  constexpr Index most_parts = 256;  // one thread combines them
  const GpuResources gpu = gpu_resources(stream);
  const Index parts =
      reduction_blocks(segments.n / segments.count,
                       std::clamp<Index>(most_partials / segments.count, 1, most_parts));
  const Index blocks =
      parts > 1 ? segments.count * parts : std::min(segments.count, gpu.max_blocks);
  launch_blocks(stream, blocks, reduce_segments<Kernel>, segments, parts, kernel, gpu.partials,
                gpu.finished, results);
}

}  // namespace boxtrust::detail

// Many short reductions in one launch: a block for each.
#pragma once

#include "boxtrust/detail/cuda_launch.cuh"
#include "kernels/runtime/launch.hpp"

namespace boxtrust::detail {

template <class Kernel>
__global__ void __launch_bounds__(block_size)
    reduce_segments(Segments segments, Kernel kernel, Real* results) {
  using T = TotalsOf<decltype(kernel.in(0))>;
  for (Index s = blockIdx.x; s < segments.count; s += gridDim.x) {
    const auto element = kernel.in(s);
    const Index last = segments.first(s + 1);
    T mine{};
    for (Index i = segments.first(s) + threadIdx.x; i < last; i += block_size) {
      mine = mine + totals_of(element, Line::at(i));
    }
    const T total = reduce_block(mine);
    if (threadIdx.x == 0) {
      for (int k = 0; k < T::count; ++k) {
        results[s * T::count + k] = total[k];
      }
    }
    __syncthreads();  // the next segment reuses the shared memory
  }
}

template <class Kernel>
void run_segments_on_gpu(Stream stream, Segments segments, const Kernel& kernel, Real* results) {
  const CurrentDevice current(stream);
  const auto blocks =
      static_cast<unsigned>(std::min(segments.count, gpu_resources(stream).max_blocks));
  reduce_segments<<<blocks, block_size, 0, stream.cuda()>>>(segments, kernel, results);
  check_launch(stream);
}

}  // namespace boxtrust::detail

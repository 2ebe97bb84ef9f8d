// Running a kernel on a GPU: one grid-stride launch, with its reductions in a fixed tree.
#pragma once

#include <cub/block/block_reduce.cuh>

#include <algorithm>

#include "boxtrust/detail/kernel.hpp"
#include "boxtrust/detail/runtime.hpp"

namespace boxtrust::detail {

inline constexpr int block_size = 256;

/// Combines the totals of a block's threads. The result is valid in thread 0.
template <class T>
__device__ T reduce_block(const T& mine) {
  using BlockReduce = cub::BlockReduce<T, block_size>;
  __shared__ typename BlockReduce::TempStorage storage;
  return BlockReduce(storage).Reduce(mine, [](const T& a, const T& b) { return a + b; });
}

/// Each block leaves its totals in `partials`, and the last to finish combines them by block
/// number. The order of the sum is thus the same whichever block that is.
template <class T>
__device__ void reduce_grid(const T& mine, Real* partials, unsigned* finished, Real* result) {
  __shared__ bool is_last;
  T total = reduce_block(mine);
  if (gridDim.x > 1) {
    if (threadIdx.x == 0) {
      for (int k = 0; k < T::count; ++k) {
        partials[blockIdx.x * T::count + k] = total[k];
      }
      __threadfence();
      is_last = atomicInc(finished, gridDim.x - 1) == gridDim.x - 1;  // wraps to 0 for the next
      __threadfence();
    }
    __syncthreads();
    if (!is_last) {
      return;
    }
    total = T{};
    for (unsigned block = threadIdx.x; block < gridDim.x; block += block_size) {
      for (int k = 0; k < T::count; ++k) {
        total.value[k] = T::combine(k, total[k], __ldcg(partials + block * T::count + k));
      }
    }
    total = reduce_block(total);
  }
  if (threadIdx.x == 0) {
    for (int k = 0; k < T::count; ++k) {
      result[k] = total[k];
    }
  }
}

template <class Domain, class Kernel>
__global__ void __launch_bounds__(block_size)
    grid_stride(Domain domain, Kernel kernel, Real* partials, unsigned* finished, Real* result) {
  using T = TotalsOf<Kernel, Domain>;
  prepare(kernel);
  T mine{};
  const Index stride = Index{gridDim.x} * block_size;
  for (Index i = Index{blockIdx.x} * block_size + threadIdx.x; i < domain.size(); i += stride) {
    mine = mine + totals_of(kernel, domain.at(i));
  }
  if constexpr (T::count > 0) {
    reduce_grid(mine, partials, finished, result);
  }
}

template <class Domain, class Kernel>
void run_on_gpu(Stream stream, Domain domain, const Kernel& kernel, Real* result) {
  const CurrentDevice current(stream);
  const GpuResources gpu = gpu_resources(stream);
  const auto blocks = static_cast<unsigned>(
      std::clamp<Index>((domain.size() + block_size - 1) / block_size, 1, gpu.max_blocks));
  grid_stride<<<blocks, block_size, 0, stream.cuda()>>>(domain, kernel, gpu.partials, gpu.finished,
                                                        result);
  check_launch(stream);
}

}  // namespace boxtrust::detail

// Many short passes in one launch: one block, with a barrier after each.
#pragma once

#include "boxtrust/detail/cuda_launch.cuh"

namespace boxtrust::detail {

struct BlockTeam {
  template <class Domain, class Kernel>
  BOXTRUST_HD void run([[maybe_unused]] Domain domain,
                       [[maybe_unused]] const Kernel& kernel) const {
#ifdef __CUDA_ARCH__
    for (Index i = threadIdx.x; i < domain.size(); i += block_size) {
      kernel(domain.at(i));
    }
    __syncthreads();
#endif
  }
};

template <class Program>
__global__ void __launch_bounds__(block_size) run_in_block(Program program) {
  program(BlockTeam{});
}

template <class Program>
void run_team_on_gpu(Stream stream, const Program& program) {
  launch_blocks(stream, 1, run_in_block<Program>, program);
}

}  // namespace boxtrust::detail

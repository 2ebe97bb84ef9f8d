// The two allocators that CUDA itself offers.
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust {
namespace detail {
namespace {

/// Running out of memory is for the caller to report.
void check_allocation(cudaError_t code, void*& memory) {
  if (code == cudaErrorMemoryAllocation) {
    discard(code);
    memory = nullptr;
  } else {
    check_cuda(code, "allocating device memory");
  }
}

class PlainAllocator final : public CudaAllocator {
 public:
  void* allocate(std::size_t bytes, cudaStream_t /*stream*/) override {
    void* memory = nullptr;
    check_allocation(cudaMalloc(&memory, bytes), memory);
    return memory;
  }

  void release(void* memory, std::size_t /*bytes*/, cudaStream_t /*stream*/) noexcept override {
    discard(cudaFree(memory));
  }
};

class PoolAllocator final : public CudaAllocator {
 public:
  void* allocate(std::size_t bytes, cudaStream_t stream) override {
    void* memory = nullptr;
    check_allocation(cudaMallocAsync(&memory, bytes, stream), memory);
    return memory;
  }

  void release(void* memory, std::size_t /*bytes*/, cudaStream_t stream) noexcept override {
    discard(cudaFreeAsync(memory, stream));
  }
};

}  // namespace

std::shared_ptr<CudaAllocator> make_pool_allocator() { return std::make_shared<PoolAllocator>(); }

}  // namespace detail

std::shared_ptr<CudaAllocator> CudaAllocator::plain() {
  return std::make_shared<detail::PlainAllocator>();
}

}  // namespace boxtrust

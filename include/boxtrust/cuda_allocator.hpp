// Where a GPU's vectors get their memory.
#pragma once

#include <cstddef>
#include <memory>

struct CUstream_st;  // NOLINT(readability-identifier-naming): cudaStream_t points to this

namespace boxtrust {

/// A source of GPU memory, such as a framework's pool. Its functions are called with the GPU
/// current, by every thread that uses the Device.
class CudaAllocator {
 public:
  /// What cudaMalloc gives, and cuBLAS asks of its workspace.
  static constexpr std::size_t alignment = 256;

  /// cudaMalloc and cudaFree. CUDA-aware MPI can send this memory between GPUs.
  static std::shared_ptr<CudaAllocator> plain();

  virtual ~CudaAllocator() = default;

  /// Aligned memory that work queued on `stream` from now on may use. If there is no room, it
  /// returns null or throws std::bad_alloc.
  virtual void* allocate(std::size_t bytes, CUstream_st* stream) = 0;
  /// Work that is already queued on `stream` may still be using the memory.
  virtual void release(void* memory, std::size_t bytes, CUstream_st* stream) noexcept = 0;
};

}  // namespace boxtrust

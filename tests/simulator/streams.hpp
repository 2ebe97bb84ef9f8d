// Streams, and what each host thread holds.
//
// A stream is a queue of jobs that run only when something waits for them, so a program that
// forgets to wait finds its results missing.
#pragma once

#include <cuda_runtime_api.h>

#include <deque>
#include <functional>

#include "tests/simulator/simulator.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): the name is CUDA's
struct CUstream_st {
  int device = 0;
  bool is_blocking = true;  ///< it takes turns with the default stream
  bool is_destroyed = false;
  std::deque<std::function<void()>> jobs{};
  simulator::Word issued = 0, done = 0, last_use = 0;
};

namespace simulator {

struct HostThread {
  int device = 0;
  cudaError_t last_error = cudaSuccess;
  bool has_unchecked_launch = false;
};

HostThread& this_thread();

/// Records an error for cudaGetLastError, and returns it.
cudaError_t refuse(cudaError_t error);

/// Begins a call of the runtime or a library. A failed launch that nobody has looked at is a fault.
[[nodiscard]] std::unique_lock<std::recursive_mutex> enter();

/// The queue behind a handle, which may name the default stream.
CUstream_st& queue_of(cudaStream_t stream);
void enqueue(cudaStream_t stream, std::function<void()> job);
void wait_for_stream(cudaStream_t stream);
void wait_for_device();

}  // namespace simulator

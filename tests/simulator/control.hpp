// What a test can read from the simulator and set in it. On a real GPU the function is absent.
#pragma once

#include <cstdint>

namespace simulator {

struct Counters {
  std::int64_t launches = 0;
  std::int64_t unchecked_launches = 0;  ///< not followed by cudaGetLastError
  std::int64_t library_calls = 0;       ///< that queue work
  std::int64_t host_waits = 0;
  std::int64_t device_wide_waits = 0;
  std::int64_t default_stream_uses = 0;
  std::int64_t stream_changes = 0;  ///< from one queued job to the next
  std::int64_t allocations = 0;
  std::int64_t largest_transfer = 0;  ///< in bytes, between host and device
  /// By kernels, in allocations of at least Control::counted_size.
  std::int64_t bytes_read = 0;
  std::int64_t bytes_written = 0;
};

struct Control {
  Counters counters;
  std::uint64_t counted_size = 0;
  std::uint64_t memory_size = std::uint64_t{4} << 30U;  ///< of all devices together
  std::uint64_t memory_in_use = 0;
  std::uint64_t memory_peak = 0;
};

}  // namespace simulator

extern "C" simulator::Control* boxtrust_simulator_control();

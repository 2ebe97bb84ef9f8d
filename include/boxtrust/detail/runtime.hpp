// What the launch templates need from the compiled library.
#pragma once

#include <mutex>

#include "boxtrust/device.hpp"

namespace boxtrust::detail {

/// Makes the stream's GPU the current one for a scope. Does nothing on a CPU.
class CurrentDevice {
 public:
  explicit CurrentDevice(Stream stream);
  CurrentDevice(const CurrentDevice&) = delete;
  CurrentDevice& operator=(const CurrentDevice&) = delete;
  ~CurrentDevice();

 private:
  Backend& backend_;
  int previous_;
};

/// Scratch memory for reductions. Launches on one stream take turns with it.
struct GpuResources {
  Index max_blocks;
  Real* partials;      ///< max_blocks times max_totals numbers
  unsigned* finished;  ///< counts blocks, and is 0 between launches
  Real* sum;           ///< where `sum` leaves its result
  std::mutex* sum_mutex;
};

GpuResources gpu_resources(Stream stream);

/// Throws DeviceError if the last launch was refused.
void check_launch(Stream stream);

[[noreturn]] void throw_not_compiled_for_cuda();

}  // namespace boxtrust::detail

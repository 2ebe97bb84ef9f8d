// Making a GPU current for a while, without touching any other.
//
// The runtime's way is cudaSetDevice there and back. But a thread that has chosen no GPU is said to
// be on number 0, and going "back" makes a context there: half a gigabyte in every rank, or an
// error in exclusive mode. The driver's stack of contexts can return to having none.
#pragma once

#include <cuda.h>

namespace boxtrust::detail {

/// The context that every CUDA runtime in the process uses for a GPU.
class PrimaryContext {
 public:
  /// Makes it if need be. As with the runtime, it then lasts as long as the process. Throws
  /// DeviceError.
  explicit PrimaryContext(int ordinal);

  /// Makes it current, unless the thread has a context on this GPU already. Returns whether it did.
  /// After a failure, the calls that needed the context report their own.
  [[nodiscard]] bool push() const noexcept;
  static void pop() noexcept;

 private:
  CUdevice device_ = 0;
  CUcontext context_ = nullptr;
};

}  // namespace boxtrust::detail

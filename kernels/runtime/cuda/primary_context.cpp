#include "kernels/runtime/cuda/primary_context.hpp"

#include "boxtrust/error.hpp"
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

/// Not linked, so that the library loads on a machine without it.
struct DriverLibrary {
  SharedLibrary library{"libcuda.so.1"};
  BOXTRUST_IMPORT(library, cuGetErrorString);
  BOXTRUST_IMPORT(library, cuDeviceGet);
  BOXTRUST_IMPORT(library, cuDevicePrimaryCtxRetain);
  BOXTRUST_IMPORT(library, cuCtxGetDevice);
  BOXTRUST_IMPORT(library, cuCtxPushCurrent_v2);
  BOXTRUST_IMPORT(library, cuCtxPopCurrent_v2);
};

/// Never destroyed, because a Device in static storage may outlive it.
const DriverLibrary& driver() {
  static const auto* const functions = new DriverLibrary;
  return *functions;
}

}  // namespace

PrimaryContext::PrimaryContext(int ordinal) {
  CUresult result = driver().cuDeviceGet(&device_, ordinal);
  if (result == CUDA_SUCCESS) {
    result = driver().cuDevicePrimaryCtxRetain(&context_, device_);
  }
  if (result != CUDA_SUCCESS) {
    const char* reason = nullptr;
    driver().cuGetErrorString(result, &reason);
    throw DeviceError("cannot open cuda:" + std::to_string(ordinal) + ": " +
                      (reason != nullptr ? reason : "error " + std::to_string(result)));
  }
}

bool PrimaryContext::push() const noexcept {
  CUdevice current = 0;
  if (driver().cuCtxGetDevice(&current) == CUDA_SUCCESS && current == device_) {
    return false;
  }
  return driver().cuCtxPushCurrent_v2(context_) == CUDA_SUCCESS;
}

void PrimaryContext::pop() noexcept {
  CUcontext popped = nullptr;
  driver().cuCtxPopCurrent_v2(&popped);
}

}  // namespace boxtrust::detail

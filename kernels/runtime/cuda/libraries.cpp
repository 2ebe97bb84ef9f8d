#include "kernels/runtime/cuda/libraries.hpp"

#include <dlfcn.h>

#include "boxtrust/error.hpp"

namespace boxtrust::detail {

void check_cuda(cudaError_t code, const char* call) {
  if (code == cudaSuccess) {
    return;
  }
  cudaGetLastError();  // reported here, so not again by the next launch
  throw DeviceError(std::string(call) + " failed: " + cudaGetErrorString(code) + " (" +
                    cudaGetErrorName(code) + ")");
}

void discard(cudaError_t code) noexcept {
  if (code != cudaSuccess) {
    cudaGetLastError();
  }
}

SharedLibrary::SharedLibrary(std::string name)
    : name_(std::move(name)), handle_(dlopen(name_.c_str(), RTLD_NOW | RTLD_LOCAL)) {
  if (handle_ == nullptr) {
    throw DeviceError("cannot load " + name_ + ": " + dlerror());
  }
}

void* SharedLibrary::address_of(const char* symbol) const {
  void* address = dlsym(handle_, symbol);
  if (address == nullptr) {
    throw DeviceError(name_ + " has no function " + symbol);
  }
  return address;
}

}  // namespace boxtrust::detail

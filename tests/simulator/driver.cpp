// The driver's functions for contexts. Each device has one, its primary context.
#include <cuda.h>

#include "tests/simulator/streams.hpp"

using namespace simulator;

// NOLINTNEXTLINE(readability-identifier-naming): the name is CUDA's
struct CUctx_st {
  int device;
};

namespace {

std::array<CUctx_st, device_count> primary_contexts{{{0}, {1}}};

}  // namespace

CUresult cuGetErrorString(CUresult error, const char** text) {
  *text = error == CUDA_ERROR_DEVICE_UNAVAILABLE ? "the device is busy or unavailable" : "an error";
  return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice* device, int ordinal) {
  *device = ordinal;
  return ordinal >= 0 && ordinal < device_count ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext* context, CUdevice device) {
  *context = &primary_contexts.at(device);
  return try_to_make_context(device) ? CUDA_SUCCESS : CUDA_ERROR_DEVICE_UNAVAILABLE;
}

CUresult cuCtxGetCurrent(CUcontext* context) {
  const std::vector<int>& stack = this_thread().contexts;
  *context = stack.empty() ? nullptr : &primary_contexts.at(stack.back());
  return CUDA_SUCCESS;
}

CUresult cuCtxGetDevice(CUdevice* device) {
  if (this_thread().contexts.empty()) {
    return CUDA_ERROR_INVALID_CONTEXT;
  }
  *device = this_thread().contexts.back();
  return CUDA_SUCCESS;
}

CUresult cuCtxPushCurrent(CUcontext context) {
  this_thread().contexts.push_back(context->device);
  return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent(CUcontext* context) {
  if (this_thread().contexts.empty()) {
    fault("a context is popped from an empty stack");
  }
  cuCtxGetCurrent(context);
  this_thread().contexts.pop_back();
  return CUDA_SUCCESS;
}

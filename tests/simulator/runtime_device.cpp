// The runtime's functions for devices and errors.
#include <cstdio>
#include <map>
#include <utility>

#include "tests/simulator/streams.hpp"

using namespace simulator;

namespace {

bool exists(int device) { return device >= 0 && device < device_count; }

}  // namespace

cudaError_t cudaPeekAtLastError() {
  this_thread().has_unchecked_launch = false;
  return this_thread().last_error;
}

cudaError_t cudaGetLastError() {
  const cudaError_t error = cudaPeekAtLastError();
  this_thread().last_error = cudaSuccess;
  return error;
}

const char* cudaGetErrorName(cudaError_t error) {
  switch (error) {
    case cudaSuccess: return "cudaSuccess";
    case cudaErrorInvalidValue: return "cudaErrorInvalidValue";
    case cudaErrorMemoryAllocation: return "cudaErrorMemoryAllocation";
    case cudaErrorInvalidConfiguration: return "cudaErrorInvalidConfiguration";
    case cudaErrorInvalidDevice: return "cudaErrorInvalidDevice";
    case cudaErrorInvalidResourceHandle: return "cudaErrorInvalidResourceHandle";
    case cudaErrorDevicesUnavailable: return "cudaErrorDevicesUnavailable";
    case cudaErrorNoKernelImageForDevice: return "cudaErrorNoKernelImageForDevice";
    default: return "cudaErrorUnknown";
  }
}

const char* cudaGetErrorString(cudaError_t error) { return cudaGetErrorName(error); }

cudaError_t cudaGetDeviceCount(int* count) {
  *count = device_count;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  const HostThread& thread = this_thread();
  *device = thread.contexts.empty() ? thread.selected_device : thread.contexts.back();
  return cudaSuccess;
}

/// Since CUDA 12 this makes the device's context at once.
cudaError_t cudaSetDevice(int device) {
  if (!exists(device)) {
    return refuse(cudaErrorInvalidDevice);
  }
  if (!try_to_make_context(device)) {
    return refuse(cudaErrorDevicesUnavailable);
  }
  HostThread& thread = this_thread();
  thread.selected_device = device;
  thread.contexts.resize(std::max<std::size_t>(thread.contexts.size(), 1));
  thread.contexts.back() = device;
  return cudaSuccess;
}

/// The device is tiny, so that small problems already need several passes of a grid-stride loop.
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device) {
  if (!exists(device)) {
    return refuse(cudaErrorInvalidDevice);
  }
  const std::map<cudaDeviceAttr, int> known{
      {cudaDevAttrMaxThreadsPerBlock, 1024},
      {cudaDevAttrMaxGridDimX, 0x7FFFFFFF},
      {cudaDevAttrMaxSharedMemoryPerBlock, 49152},
      {cudaDevAttrWarpSize, 32},
      {cudaDevAttrMultiProcessorCount, control().multiprocessors},
      {cudaDevAttrMaxThreadsPerMultiProcessor, 1024},
      {cudaDevAttrComputeCapabilityMajor, control().capability / 10},
      {cudaDevAttrComputeCapabilityMinor, control().capability % 10},
      {cudaDevAttrMemoryPoolsSupported, 1}};
  if (!known.contains(attribute)) {
    fault("unsupported device attribute ", static_cast<int>(attribute));
  }
  *value = known.at(attribute);
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  *properties = {};
  std::snprintf(properties->name, sizeof properties->name, "boxtrust simulator (not a GPU)");
  properties->totalGlobalMem = control().memory_size;
  cudaDeviceGetAttribute(&properties->major, cudaDevAttrComputeCapabilityMajor, device);
  return cudaDeviceGetAttribute(&properties->minor, cudaDevAttrComputeCapabilityMinor, device);
}

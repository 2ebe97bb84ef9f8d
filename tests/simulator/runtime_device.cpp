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
    default: return "cudaErrorUnknown";
  }
}

const char* cudaGetErrorString(cudaError_t error) { return cudaGetErrorName(error); }

cudaError_t cudaGetDeviceCount(int* count) {
  *count = device_count;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* device) {
  *device = this_thread().device;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  if (!exists(device)) {
    return refuse(cudaErrorInvalidDevice);
  }
  this_thread().device = device;
  return cudaSuccess;
}

/// The device is tiny, so that small problems already need several passes of a grid-stride loop.
cudaError_t cudaDeviceGetAttribute(int* value, cudaDeviceAttr attribute, int device) {
  if (!exists(device)) {
    return refuse(cudaErrorInvalidDevice);
  }
  const std::map<cudaDeviceAttr, int> known{
      {cudaDevAttrMaxThreadsPerBlock, 1024},       {cudaDevAttrMaxGridDimX, 0x7FFFFFFF},
      {cudaDevAttrMaxSharedMemoryPerBlock, 49152}, {cudaDevAttrWarpSize, 32},
      {cudaDevAttrMultiProcessorCount, 1},         {cudaDevAttrMaxThreadsPerMultiProcessor, 1024},
      {cudaDevAttrComputeCapabilityMajor, 7},      {cudaDevAttrComputeCapabilityMinor, 5},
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

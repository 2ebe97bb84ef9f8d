// Stands in for the CUDA back end in a build without it.
#include "boxtrust/error.hpp"
#include "kernels/runtime/backend.hpp"

namespace boxtrust {

std::shared_ptr<detail::Backend> detail::make_cuda_backend(const CudaOptions& /*options*/) {
  throw DeviceError("no usable GPU: this build of boxtrust has no CUDA support");
}

int detail::count_cuda_devices() { return 0; }

std::optional<int> detail::find_cuda_device(const void* /*address*/) { return std::nullopt; }

/// No Device could use it.
std::shared_ptr<CudaAllocator> CudaAllocator::plain() { return nullptr; }

}  // namespace boxtrust

// Stands in for the CUDA back end in a build without it.
#include "boxtrust/error.hpp"
#include "kernels/runtime/backend.hpp"

namespace boxtrust::detail {

std::shared_ptr<Backend> make_cuda_backend(int /*ordinal*/, bool /*own_stream*/,
                                           CUstream_st* /*stream*/) {
  throw DeviceError("no usable GPU: this build of boxtrust has no CUDA support");
}

int count_cuda_devices() { return 0; }

}  // namespace boxtrust::detail

// The CUDA back end: one device, one stream, and its memory.
#include "kernels/runtime/backend.hpp"

#include <nvtx3/nvToolsExt.h>

#include <cstring>
#include <mutex>

#include "boxtrust/detail/kernel.hpp"
#include "boxtrust/error.hpp"
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

class CudaBackend final : public Backend {
 public:
  explicit CudaBackend(int ordinal) : Backend(true, 1), ordinal_(ordinal) {}

  /// Apart from the constructor, so that the destructor frees what a failure leaves behind.
  void open(bool own_stream, cudaStream_t stream) {
    const CurrentDevice current(this->stream());
    if (own_stream) {
      check_cuda(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking),
                 "cudaStreamCreateWithFlags");
    }
    stream_ = stream;
    owns_stream_ = own_stream;
    has_pools_ = attribute(cudaDevAttrMemoryPoolsSupported) != 0;

    // As many blocks of 256 threads as the device can hold at once.
    max_blocks_ = Index{attribute(cudaDevAttrMultiProcessorCount)} *
                  (attribute(cudaDevAttrMaxThreadsPerMultiProcessor) / 256);
    const std::size_t bytes = static_cast<std::size_t>(max_blocks_ * max_totals + 2) * sizeof(Real);
    scratch_ = static_cast<Real*>(allocate(bytes));
    if (scratch_ == nullptr) {
      throw OutOfMemory("out of memory on " + name(), bytes);
    }
    check_cuda(cudaMemsetAsync(scratch_, 0, sizeof(Real), stream_), "cudaMemsetAsync");
    check_cuda(cudaHostAlloc(&pinned_, pinned_bytes, cudaHostAllocDefault), "cudaHostAlloc");
  }

  CudaBackend(const CudaBackend&) = delete;
  CudaBackend& operator=(const CudaBackend&) = delete;

  // Failures here cannot be reported, and mean that the runtime has already gone.
  ~CudaBackend() override {
    const int previous = switch_device();
    cusparse_.reset();
    if (scratch_ != nullptr) {
      release(scratch_);
    }
    if (pinned_ != nullptr) {
      discard(cudaFreeHost(pinned_));
    }
    if (owns_stream_) {
      discard(cudaStreamDestroy(stream_));
    }
    restore_current(previous);
  }

  [[nodiscard]] std::string name() const override { return "cuda:" + std::to_string(ordinal_); }

  [[nodiscard]] std::string description() const override {
    cudaDeviceProp properties{};
    check_cuda(cudaGetDeviceProperties(&properties, ordinal_), "cudaGetDeviceProperties");
    return std::string(properties.name) + ", " + format_bytes(properties.totalGlobalMem) +
           ", compute capability " + std::to_string(properties.major) + "." +
           std::to_string(properties.minor);
  }

  std::size_t available_memory() override {
    const CurrentDevice current(stream());
    synchronize();  // lets the pool return what has been freed
    std::size_t free = 0;
    std::size_t total = 0;
    check_cuda(cudaMemGetInfo(&free, &total), "cudaMemGetInfo");
    return free;
  }

  // Memory is taken and freed in stream order, because cudaFree waits for the whole device.
  void* allocate(std::size_t bytes) override {
    const CurrentDevice current(stream());
    void* memory = nullptr;
    const cudaError_t code =
        has_pools_ ? cudaMallocAsync(&memory, bytes, stream_) : cudaMalloc(&memory, bytes);
    if (code == cudaErrorMemoryAllocation) {
      discard(code);
      return nullptr;
    }
    check_cuda(code, "allocating device memory");
    return memory;
  }

  void release(void* memory) noexcept override {
    const int previous = switch_device();
    discard(has_pools_ ? cudaFreeAsync(memory, stream_) : cudaFree(memory));
    restore_current(previous);
  }

  bool can_access(const void* address) override {
    cudaPointerAttributes attributes{};
    check_cuda(cudaPointerGetAttributes(&attributes, address), "cudaPointerGetAttributes");
    return attributes.type == cudaMemoryTypeManaged ||
           (attributes.type == cudaMemoryTypeDevice && attributes.device == ordinal_);
  }

  void copy(const void* from, void* to, std::size_t bytes) override {
    const CurrentDevice current(stream());
    check_cuda(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, stream_), "cudaMemcpyAsync");
    synchronize();
  }

  void download(const void* from, void* to, std::size_t bytes) override {
    if (bytes > pinned_bytes) {
      return copy(from, to, bytes);
    }
    const std::scoped_lock lock(pinned_mutex_);
    copy(from, pinned_, bytes);
    std::memcpy(to, pinned_, bytes);
  }

  void synchronize() override {
    const CurrentDevice current(stream());
    check_cuda(cudaStreamSynchronize(stream_), "cudaStreamSynchronize");
  }

  std::unique_ptr<LibraryProduct> make_library_product(const Device& device,
                                                       const CsrArrays& matrix) override {
    std::call_once(cusparse_made_, [&] { cusparse_ = make_cusparse_handle(stream()); });
    return make_cusparse_product(device, matrix, *cusparse_);
  }
  std::unique_ptr<TallProducts> make_tall_products(Span scratch) override {
    return make_cublas_products(stream(), scratch);
  }
  /// The 4 MiB that cuBLAS asks for to avoid allocating by itself.
  [[nodiscard]] Index tall_scratch_size(Index /*columns*/) const override { return Index{1} << 19; }
  std::unique_ptr<Sorter> make_sorter(Index n, Span scratch) override {
    return make_cub_sorter(stream(), n, scratch);
  }
  Index sorter_scratch_size(Index n) override { return cub_scratch_size(stream(), n); }

  [[nodiscard]] CUstream_st* cuda_stream() const override { return stream_; }

  int make_current() override {
    int previous = 0;
    check_cuda(cudaGetDevice(&previous), "cudaGetDevice");
    if (previous != ordinal_) {
      check_cuda(cudaSetDevice(ordinal_), "cudaSetDevice");
    }
    return previous;
  }

  void restore_current(int previous) noexcept override {
    if (previous != ordinal_) {
      discard(cudaSetDevice(previous));
    }
  }

  GpuResources gpu_resources() override {
    return {max_blocks_, scratch_ + 2, reinterpret_cast<unsigned*>(scratch_), scratch_ + 1,
            &sum_mutex_};
  }

  void check_launch() override { check_cuda(cudaGetLastError(), "a kernel launch"); }
  void begin_phase(const char* name) override { nvtxRangePushA(name); }
  void end_phase() override { nvtxRangePop(); }

 private:
  static constexpr std::size_t pinned_bytes = 4096;

  Stream stream() { return Stream(*this); }

  /// Clears an error that is dealt with or cannot be, so that no later call is blamed for it.
  static void discard(cudaError_t code) noexcept {
    if (code != cudaSuccess) {
      cudaGetLastError();
    }
  }

  /// make_current for code that cannot throw.
  [[nodiscard]] int switch_device() const noexcept {
    int previous = ordinal_;
    discard(cudaGetDevice(&previous));
    if (previous != ordinal_) {
      discard(cudaSetDevice(ordinal_));
    }
    return previous;
  }

  [[nodiscard]] int attribute(cudaDeviceAttr which) const {
    int value = 0;
    check_cuda(cudaDeviceGetAttribute(&value, which, ordinal_), "cudaDeviceGetAttribute");
    return value;
  }

  int ordinal_;
  cudaStream_t stream_ = nullptr;
  bool owns_stream_ = false;
  bool has_pools_ = false;
  Index max_blocks_ = 1;
  Real* scratch_ = nullptr;  ///< the counter of blocks, the result of `sum`, then the partials
  void* pinned_ = nullptr;
  std::mutex sum_mutex_, pinned_mutex_;
  std::once_flag cusparse_made_;
  std::shared_ptr<CusparseHandle> cusparse_;
};

}  // namespace

std::shared_ptr<Backend> make_cuda_backend(int ordinal, bool own_stream, CUstream_st* stream) {
  int count = 0;
  if (const cudaError_t code = cudaGetDeviceCount(&count); code != cudaSuccess) {
    cudaGetLastError();
    throw DeviceError(
        std::string("no usable GPU: ") + cudaGetErrorString(code) +
        (code == cudaErrorInsufficientDriver ? ", or no NVIDIA driver is installed" : ""));
  }
  if (ordinal < 0 || ordinal >= count) {
    throw DeviceError("there is no GPU number " + std::to_string(ordinal) + ": CUDA sees " +
                      std::to_string(count));
  }
  auto backend = std::make_shared<CudaBackend>(ordinal);
  backend->open(own_stream, stream);
  return backend;
}

int count_cuda_devices() {
  int count = 0;
  if (cudaGetDeviceCount(&count) == cudaSuccess) {
    return count;
  }
  cudaGetLastError();
  return 0;
}

}  // namespace boxtrust::detail

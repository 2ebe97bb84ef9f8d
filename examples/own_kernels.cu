// An objective with its own __global__ kernels: a string under a load, held up by a floor.
//   f = sum of (x_i - x_(i-1))^2 / 2 + load x_i,   with x = 0 beyond both ends.
#include <boxtrust/boxtrust.hpp>
#include <cub/device/device_reduce.cuh>

#include <iostream>

using boxtrust::ConstSpan, boxtrust::Index, boxtrust::Span, boxtrust::Stream;

constexpr double load = 1e-4;
constexpr int block_size = 256;

__device__ double tension(ConstSpan v, Index i) {
  return 2 * v[i] - (i > 0 ? v[i - 1] : 0) - (i + 1 < v.size() ? v[i + 1] : 0);
}

__global__ void energy(ConstSpan x, Span g, Span terms) {
  const Index i = Index{blockIdx.x} * block_size + threadIdx.x;
  if (i < x.size()) {
    g[i] = tension(x, i) + load;
    terms[i] = x[i] * (tension(x, i) / 2 + load);
  }
}

__global__ void product(ConstSpan v, Span hv) {
  const Index i = Index{blockIdx.x} * block_size + threadIdx.x;
  if (i < v.size()) {
    hv[i] = tension(v, i);
  }
}

void check(cudaError_t error) {
  if (error != cudaSuccess) {
    throw std::runtime_error(cudaGetErrorString(error));
  }
}

class LoadedString : public boxtrust::Objective {
 public:
  LoadedString(const boxtrust::Device& gpu, Index n)
      : blocks_((n + block_size - 1) / block_size),
        terms_(gpu, n),
        total_(gpu, 1),
        scratch_(gpu, 0) {
    add_terms(gpu.stream());  // with no scratch memory, CUB only says how much it needs
    scratch_ = boxtrust::BasicVector<char>(gpu, static_cast<Index>(scratch_size_));
  }

  double value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    energy<<<blocks_, block_size, 0, stream>>>(x, g, terms_);
    check(cudaGetLastError());
    add_terms(stream);
    return total_.to_host()[0];
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    product<<<blocks_, block_size, 0, stream>>>(v, hv);  // no need to wait for it
    check(cudaGetLastError());
  }

 private:
  void add_terms(Stream stream) {
    check(cub::DeviceReduce::Sum(scratch_.data(), scratch_size_, terms_.data(), total_.data(),
                                 terms_.size(), stream));
  }

  unsigned blocks_;
  boxtrust::Vector terms_, total_;
  boxtrust::BasicVector<char> scratch_;
  std::size_t scratch_size_ = 0;
};

int main() {
  const auto gpu = boxtrust::Device::cuda();
  constexpr Index n = 299;
  LoadedString string(gpu, n);
  boxtrust::Vector x(gpu, n, 0.0);
  const boxtrust::Result result = boxtrust::solve(string, {.lower = -0.5}, x);
  std::cout << result.report();
  // The string is the parabola load k^2 / 2 - 0.5, at k nodes from where it meets the floor at node
  // 100.
  return result.converged() && std::abs(x.to_host()[49] + 0.375) < 1e-6 ? 0 : 1;
}

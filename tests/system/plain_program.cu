// A program as a newcomer writes it: its own work is on the default stream, and it never waits.
// It minimises the sum of (x_i - 2)^2 over x_i <= i / n.
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/parallel.hpp>

#include <iostream>

using namespace boxtrust;

constexpr int n = 256;

__global__ void ramp(double* y) { y[threadIdx.x] = threadIdx.x / double{n}; }
__global__ void negate(double* y, const double* x) { y[threadIdx.x] = -x[threadIdx.x]; }

struct Term {
  ConstSpan x;
  Span g;

  BOXTRUST_HD double operator()(Index i) const {
    g[i] = 2 * (x[i] - 2);
    return (x[i] - 2) * (x[i] - 2);
  }
};

struct Copy {
  ConstSpan from;
  Span to;

  BOXTRUST_HD void operator()(Index i) const { to[i] = from[i]; }
};

int main() try {
  const Device gpu = Device::cuda();
  std::vector<double> values(n, -1);
  Vector upper(gpu, n);
  Vector negated(gpu, n);
  {
    Vector x(gpu, n, 0.0);
    cudaMemcpy(x.data(), values.data(), n * sizeof(double), cudaMemcpyHostToDevice);
    const double start = sum(gpu.stream(), n, Term{x, negated});
    std::cout << "f starts at " << start << '\n';
    ramp<<<1, n>>>(upper.data());
    const auto f = [](ConstSpan at, Span g, Stream stream) { return sum(stream, n, Term{at, g}); };
    solve({.value_and_gradient = f}, {.upper = upper}, x);
    for_each(gpu.stream(), n, Copy{x, upper});
    negate<<<1, n>>>(negated.data(), upper.data());
    negate<<<1, n>>>(upper.data(), x.data());  // and x is freed while this is queued
  }
  std::cout << "-x[128] ends at " << negated.to_host()[128] << '\n';
  return 0;
} catch (const DeviceError& error) {
  std::cerr << error.what() << '\n';
  return 3;
}

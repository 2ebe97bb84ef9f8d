// An objective written with Thrust, on a thrust::device_vector: the point of [0, 1]^n that
// minimises the sum of cosh(x_i - sin i). Only f and g are given.
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/thrust.hpp>
#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/transform_reduce.h>

#include <iostream>

using boxtrust::ConstSpan, boxtrust::Index, boxtrust::Span, boxtrust::Stream;

struct Term {
  ConstSpan x;
  Span g;

  __host__ __device__ double operator()(Index i) const {
    const double miss = x[i] - sin(static_cast<double>(i));
    g[i] = sinh(miss);
    return cosh(miss);
  }
};

struct Add {
  __host__ __device__ double operator()(double a, double b) const { return a + b; }
};

int main() {
  const auto gpu = boxtrust::Device::cuda();
  thrust::device_vector<double> x(1000, 0.5);
  const boxtrust::Functions objective{
      .value_and_gradient = [](ConstSpan at, Span g, Stream stream) {
        const thrust::counting_iterator<Index> first(0);
        return thrust::transform_reduce(thrust::cuda::par.on(stream), first, first + at.size(),
                                        Term{at, g}, 0.0, Add{});
      }};
  const boxtrust::Result result = boxtrust::solve(objective, {0, 1}, boxtrust::view(x, gpu));
  std::cout << result.report();
  return result.converged() && std::abs(x[1] - std::sin(1.0)) < 1e-5 && x[4] == 0 ? 0 : 1;
}

// Opt-in, for nvcc: Thrust's vectors without a copy.
#pragma once

#include <thrust/device_ptr.h>
#include <thrust/device_vector.h>

#include "boxtrust/vector.hpp"

namespace boxtrust {

/// A device_vector as the variables of a solve on `gpu`. Work that fills it on a stream
/// other than the default one or that of `gpu` must have finished.
template <class Allocator>
VectorView view(thrust::device_vector<Real, Allocator>& x, const Device& gpu) {
  return {gpu, Span(thrust::raw_pointer_cast(x.data()), static_cast<Index>(x.size()))};
}

/// A device_vector as a bound or as other input.
template <class Allocator>
ConstSpan as_span(const thrust::device_vector<Real, Allocator>& values) {
  return {thrust::raw_pointer_cast(values.data()), static_cast<Index>(values.size())};
}

/// A callback's argument as an iterator for Thrust's algorithms.
template <class T>
thrust::device_ptr<T> as_thrust(BasicSpan<T> span) {
  return thrust::device_pointer_cast(span.data());
}

}  // namespace boxtrust

// Setting and copying device memory in stream order, without a wait.
#pragma once

#include "boxtrust/device.hpp"

namespace boxtrust::detail {

/// y = value, for T = Real, float, Index or std::int32_t. Writes n.
template <class T>
void fill(Stream stream, BasicSpan<T> y, T value);

/// to = from, for T = Real, float or std::int32_t. Reads n, writes n.
template <class T>
void copy(Stream stream, const T* from, BasicSpan<T> to);

}  // namespace boxtrust::detail

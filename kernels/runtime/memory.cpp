// nvcc compiles this file where there is one.
#include "kernels/runtime/memory.hpp"

#include "boxtrust/parallel.hpp"

namespace boxtrust::detail {

template <class T>
struct Fill {
  T* y;
  T value;

  BOXTRUST_HD void operator()(Index i) const { y[i] = value; }
};

template <class T>
struct Copy {
  const T* from;
  T* to;

  BOXTRUST_HD void operator()(Index i) const { to[i] = from[i]; }
};

template <class T>
void fill(Stream stream, BasicSpan<T> y, T value) {
  for_each(stream, y.size(), Fill<T>{y.data(), value});
}

template <class T>
void copy(Stream stream, const T* from, BasicSpan<T> to) {
  for_each(stream, to.size(), Copy<T>{from, to.data()});
}

template void fill(Stream, Span, Real);
template void fill(Stream, BasicSpan<float>, float);
template void fill(Stream, BasicSpan<std::int32_t>, std::int32_t);
template void fill(Stream, BasicSpan<Index>, Index);
template void copy(Stream, const std::int32_t*, BasicSpan<std::int32_t>);
template void copy(Stream, const Real*, Span);
template void copy(Stream, const float*, BasicSpan<float>);

}  // namespace boxtrust::detail

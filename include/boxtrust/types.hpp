// The scalar type, the index type and views of device memory.
#pragma once

#include <concepts>
#include <cstdint>
#include <limits>
#include <type_traits>

/// Marks a function that both the host and a CUDA device can call.
#ifdef __CUDACC__
#define BOXTRUST_HD __host__ __device__
#else
#define BOXTRUST_HD
#endif

namespace boxtrust {

using Real = double;
using Index = std::int64_t;

inline constexpr Real infinity = std::numeric_limits<Real>::infinity();

/// A view of contiguous elements that somebody else owns, in host or in device memory.
template <class T>
class BasicSpan {
 public:
  using IsSpan = void;

  constexpr BasicSpan() = default;
  BOXTRUST_HD constexpr BasicSpan(T* data, Index size) : data_(data), size_(size) {}

  /// Views a Vector, a std::vector, a std::array or a std::span.
  template <class Container>
    requires requires(Container& c) {
      { c.data() } -> std::convertible_to<T*>;
      c.size();
      requires !requires { c.innerStride(); };  // Eigen objects may have gaps: see eigen.hpp
      requires !requires { typename std::remove_cvref_t<Container>::IsSpan; };
    }
  constexpr BasicSpan(Container&& container)
      : data_(container.data()), size_(static_cast<Index>(container.size())) {}

  template <class U>
    requires std::is_same_v<const U, T>
  BOXTRUST_HD constexpr BasicSpan(BasicSpan<U> other) : data_(other.data()), size_(other.size()) {}

  [[nodiscard]] BOXTRUST_HD constexpr T* data() const { return data_; }
  [[nodiscard]] BOXTRUST_HD constexpr Index size() const { return size_; }
  [[nodiscard]] BOXTRUST_HD constexpr bool empty() const { return size_ == 0; }
  [[nodiscard]] BOXTRUST_HD constexpr T* begin() const { return data_; }
  [[nodiscard]] BOXTRUST_HD constexpr T* end() const { return data_ + size_; }
  [[nodiscard]] BOXTRUST_HD constexpr BasicSpan subspan(Index first, Index count) const {
    return {data_ + first, count};
  }
  /// Valid only in code that runs where the memory lives.
  BOXTRUST_HD constexpr T& operator[](Index i) const { return data_[i]; }

 private:
  T* data_ = nullptr;
  Index size_ = 0;
};

using Span = BasicSpan<Real>;
using ConstSpan = BasicSpan<const Real>;

}  // namespace boxtrust

// Comparing kernels with plain serial loops.
#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <random>

#include "kernels/bounds.hpp"
#include "tests/support/backends.hpp"

namespace boxtrust::testing {

/// An array on the device that starts 8 bytes off alignment and has a guard word on each side.
/// Indexing gives the values that it was made with.
class Array {
 public:
  Array(const Device& device, std::vector<Real> values)
      : initial_(std::move(values)), memory_(device, guarded(initial_)) {}

  operator Real*() { return memory_.data() + 1; }
  [[nodiscard]] detail::Field field() { return detail::Field::vector(*this); }
  Real operator[](Index i) const { return initial_.at(i); }

  [[nodiscard]] std::vector<Real> now() const {
    const std::vector<Real> all = memory_.to_host();
    EXPECT_TRUE(all.front() == guard && all.back() == guard) << "a kernel wrote outside its vector";
    return {all.begin() + 1, all.end() - 1};
  }

 private:
  static constexpr Real guard = 7e77;

  static std::vector<Real> guarded(std::vector<Real> values) {
    values.insert(values.begin(), guard);
    values.push_back(guard);
    return values;
  }

  std::vector<Real> initial_;
  Vector memory_;
};

using Formula = std::function<Real(Index)>;

/// Random data of one length: bounds of every kind, and an x that is on many of them.
class Lab {
 public:
  Lab(const Device& device, Index n) : n(n), context(device, n) {}

  Array& array(const Formula& formula) { return array(n, formula); }
  Array& array(Index count, const Formula& formula) {
    std::vector<Real> values(count);
    for (Index i = 0; i < count; ++i) {
      values[i] = formula(i);
    }
    return arrays_.emplace_back(context.device(), std::move(values));
  }
  Array& random() {
    return array([&](Index) { return uniform(); });
  }
  /// Random, but 0 at every third place.
  Array& sparse() {
    return array([&](Index i) { return i % 3 == 1 ? 0 : uniform(); });
  }

  [[nodiscard]] Real l(Index i) const { return lower[i] <= -1e20 ? -infinity : lower[i]; }
  [[nodiscard]] Real u(Index i) const { return upper[i] >= 1e20 ? infinity : upper[i]; }
  [[nodiscard]] Real project(Index i, Real value) const { return std::clamp(value, l(i), u(i)); }
  [[nodiscard]] Real projected_gradient(Index i, Real at, Real g) const {
    return at - project(i, at - g);
  }
  [[nodiscard]] bool is_fixed(Index i) const { return l(i) == u(i); }

  void expect(const Array& result, const Formula& formula) const {
    const std::vector<Real> values = result.now();
    for (Index i = 0; i < std::ssize(values); ++i) {
      const Real wanted = formula(i);
      if (values[i] != wanted) {
        ASSERT_NEAR(values[i], wanted, 1e-13 * (1 + std::abs(wanted))) << "at " << i << " of " << n;
      }
    }
  }

  void expect_sum(Real total, const Formula& term) const {
    Real sum = 0;
    Real size = 1;
    for (Index i = 0; i < n; ++i) {
      sum += term(i);
      size += std::abs(term(i));
    }
    EXPECT_NEAR(total, sum, 1e-12 * size) << "n = " << n;
  }

  /// The largest magnitude.
  void expect_max(Real total, const Formula& term) const {
    Real largest = 0;
    for (Index i = 0; i < n; ++i) {
      largest = std::max(largest, std::abs(term(i)));
    }
    if (total != largest) {
      EXPECT_NEAR(total, largest, 1e-9 * largest) << "n = " << n;
    }
  }

  const Index n;
  detail::Context context;

 private:
  Real uniform() { return static_cast<Real>(engine_() >> 11U) * 0x1p-52 - 1; }

  std::mt19937_64 engine_{static_cast<std::uint64_t>(n)};
  std::deque<Array> arrays_;

 public:
  Array& lower =
      array([](Index i) { return std::array{-0.5, -infinity, 0.25, -1e20, -0.75}.at(i % 5); });
  Array& upper = array(
      [](Index i) { return std::array{0.5, 0.25, infinity, 1e20, 0.25, 0.75, 1e30}.at(i % 7); });
  Array& x = array([this](Index i) { return project(i, uniform()); });
  Array& g = random();
  detail::Box box{lower.field(), upper.field()};
  detail::Region unrestricted = make_region(context, box, nullptr, infinity);
};

/// Runs a test at sizes on both sides of a warp, a block, a tile and a chunk.
inline void at_awkward_sizes(const Device& device, const std::function<void(Lab&)>& test) {
  for (const Index n : {0, 1, 31, 33, 255, 257, 65537}) {
    Lab lab(device, n);
    test(lab);
  }
}

}  // namespace boxtrust::testing

// Both solvers of a band, against products by a serial loop.
#include "kernels/band_solver.hpp"

#include "tests/support/kernel_lab.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(BandSolvers);

struct TestBand {
  Index n;
  Index half_width;
  Real diagonal;

  [[nodiscard]] Real entry(Index i, Index j) const {
    return i == j ? diagonal : std::sin(static_cast<Real>(i * j + i + j));
  }
  [[nodiscard]] Real stored(Index k) const {
    const Index i = k / (half_width + 1);
    const Index j = i - k % (half_width + 1);
    return j >= 0 ? entry(i, j) : 0;
  }
  [[nodiscard]] Real times(Index i, const Formula& v) const {
    Real total = 0;
    for (Index j = std::max<Index>(i - half_width, 0); j < std::min(n, i + half_width + 1); ++j) {
      total += entry(i, j) * v(j);
    }
    return total;
  }
};

constexpr std::array band_solvers{detail::make_serial_band_solver, detail::make_cyclic_band_solver};

TEST_P(BandSolvers, SolveOnEachFace) {
  for (const auto& [n, half_width] : {std::pair<Index, Index>{0, 1},
                                      {1, 0},
                                      {1, 3},
                                      {9, 0},
                                      {64, 1},
                                      {65, 1},
                                      {1031, 2},
                                      {100, 7},
                                      {33, 32},
                                      {170, 32}}) {
    const TestBand a{n, half_width, 2.0 * static_cast<Real>(half_width) + 1};
    Lab lab(device, n);
    Array& band = lab.array((half_width + 1) * n, [&](Index k) { return a.stored(k); });
    for (const auto make : band_solvers) {
      const auto solver = make(lab.context, 32);
      solver->forget();
      for (const Index held : {3, 20, 20}) {  // the later faces reuse some or all of the factors
        const Formula answer = [&](Index i) { return i % 25 == held ? 0 : lab.g[i]; };
        Array& is_free = lab.array([&](Index i) { return i % 25 == held ? 0 : 1; });
        Array& r = lab.array([&](Index i) { return is_free[i] * a.times(i, answer); });
        Array& z = lab.random();
        solver->solve({band, half_width}, is_free, r, z);
        lab.expect(z, answer);
      }
    }
  }
}

/// One negative entry on the diagonal, wherever it is, must lead both to the same shift.
TEST_P(BandSolvers, AgreeOnAnIndefiniteBand) {
  const TestBand a{23, 2, 5};
  Lab lab(device, a.n);
  Array& ones = lab.array([](Index) { return 1; });
  for (Index bad = 0; bad < a.n; ++bad) {
    Array& band = lab.array(3 * a.n, [&](Index k) { return k == 3 * bad ? -0.5 : a.stored(k); });
    const std::array<Array*, 2> z{&lab.random(), &lab.random()};
    for (std::size_t k = 0; k < z.size(); ++k) {
      const auto solver = band_solvers.at(k)(lab.context, 2);
      solver->forget();
      solver->solve({band, 2}, ones, lab.g, *z.at(k));
    }
    const std::vector<Real> serial = z[0]->now();
    const std::vector<Real> cyclic = z[1]->now();
    Real slope = 0;
    for (Index i = 0; i < a.n; ++i) {
      EXPECT_NEAR(cyclic[i], serial[i], 1e-9);
      slope += lab.g[i] * cyclic[i];
    }
    EXPECT_GT(slope, 0);
  }
}

}  // namespace
}  // namespace boxtrust::testing

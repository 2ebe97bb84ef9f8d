// The two-loop recursion against the BFGS formula on whole matrices.
#include <numeric>

#include "host/models/inverse_secant.hpp"
#include "tests/support/kernel_lab.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(SecantKernels);

using Reals = std::vector<Real>;

Real inner(const Reals& a, const Reals& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// H_k v, where H_k = (I - s y' / s'y) H_(k-1) (I - y s' / s'y) + s s' / s'y, and H_0 = `diagonal`.
Reals apply_bfgs(const std::vector<std::pair<Reals, Reals>>& pairs, std::size_t k,
                 const Reals& diagonal, Reals v) {
  if (k == 0) {
    std::ranges::transform(v, diagonal, v.begin(), std::multiplies{});
    return v;
  }
  const auto& [s, y] = pairs[k - 1];
  const Real along = inner(s, v) / inner(s, y);
  std::ranges::transform(v, y, v.begin(), [&](Real vi, Real yi) { return vi - along * yi; });
  v = apply_bfgs(pairs, k - 1, diagonal, v);
  const Real weight = along - inner(y, v) / inner(s, y);
  std::ranges::transform(v, s, v.begin(), [&](Real vi, Real si) { return vi + weight * si; });
  return v;
}

/// Five steps on a diagonal quadratic, with room for three pairs. Every fourth variable is fixed.
TEST_P(SecantKernels, TheDirectionIsThatOfBfgsOnTheFace) {
  for (const Index n : {3, 33, 9001}) {
    Lab lab(device, n);
    const auto is_free = [](Index i) { return i % 4 == 1 ? 0.0 : 1.0; };
    Array& lower = lab.array([&](Index i) { return -99 * is_free(i); });
    Array& upper = lab.array([&](Index i) { return 99 * is_free(i); });
    FunctionObjective unused({});
    const Options options;
    detail::Run run(lab.context, unused, nullptr, {ConstSpan(lower, n), ConstSpan(upper, n)},
                    nullptr, options);
    detail::InverseSecant inverse(run, 3);
    ASSERT_TRUE(inverse.acquire());

    Reals x(n, 0);
    Reals g(n, 1);
    Reals d(n, 1);
    std::vector<std::pair<Reals, Reals>> pairs;
    const auto put = [&](detail::Point& point) {
      lab.context.upload(x.data(), point.x, n);
      lab.context.upload(g.data(), point.g, n);
    };
    for (int step = 0; step < 5; ++step) {
      put(run.current);
      inverse.aim(1);
      auto& [s, y] = pairs.emplace_back(Reals(n), Reals(n));
      const Array& random = lab.random();
      Real ydy = 0;
      Real ss_over_d = 0;
      for (Index i = 0; i < n; ++i) {
        s[i] = is_free(i) * random[i];
        y[i] = s[i] * static_cast<Real>(1 + i % 9);
        x[i] += s[i];
        g[i] += y[i] + 1 - is_free(i);
        ydy += d[i] * y[i] * y[i];
        ss_over_d += s[i] * s[i] / d[i];
      }
      const Real sy = inner(s, y);
      for (Index i = 0; i < n; ++i) {
        d[i] = 1 /
               (ydy / sy * (1 / d[i] - s[i] * s[i] / (d[i] * d[i] * ss_over_d)) + y[i] * y[i] / sy);
      }
      put(run.trial);
      inverse.learn(inverse.measure());
    }
    put(run.current);
    inverse.aim(1);

    pairs.erase(pairs.begin(), pairs.end() - 3);
    const auto& [s, y] = pairs.back();
    const Real gamma = inner(s, y) / inner(y, apply_bfgs(pairs, 0, d, y));
    for (Index i = 0; i < n; ++i) {
      d[i] *= gamma;
      g[i] *= -is_free(i);
    }
    const Reals expected = apply_bfgs(pairs, 3, d, g);
    Reals found(n);
    lab.context.download(inverse.direction(), found.data(), n);
    for (Index i = 0; i < n; ++i) {
      ASSERT_NEAR(found[i], expected[i], 1e-5) << i << " of " << n;  // the pairs are floats
    }
  }
}

}  // namespace
}  // namespace boxtrust::testing

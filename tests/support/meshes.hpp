// Obstacle problems with a sparse Hessian and no grid.
#pragma once

#include <numeric>
#include <random>

#include "kernels/sparse/host_csr.hpp"
#include "tests/support/grids.hpp"

namespace boxtrust::testing {

inline detail::HostCsr to_csr(const RowMaps& rows) {
  std::vector<detail::Triplet> entries;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (const auto& [j, entry] : rows[i]) {
      entries.push_back({i, j, entry});
    }
  }
  return detail::HostCsr::from_triplets(std::ssize(rows), std::ssize(rows), entries);
}

inline CsrView<Index> view_of(const detail::HostCsr& a) {
  return {a.rows, a.columns, a.starts.data(), a.indices.data(), a.values.data()};
}

/// x'Ax/2 + load sum(x + quartic x^4) within bounds, with the variables numbered at random.
struct Mesh {
  RowMaps rows;
  Numbers lower, upper;
  Real load;

  /// Takes its bounds from a membrane of as many points.
  Mesh(const RowMaps& in_order, const Membrane& membrane)
      : rows(in_order.size()),
        lower(rows.size()),
        upper(rows.size()),
        load(4 / static_cast<Real>(membrane.n())) {
    std::vector<Index> number(rows.size());
    std::iota(number.begin(), number.end(), 0);
    std::shuffle(number.begin(), number.end(), std::mt19937(rows.size()));
    const Case bounded = membrane.problem(in_order);
    for (Index i = 0; i < n(); ++i) {
      lower[number[i]] = bounded.lower[i];
      upper[number[i]] = bounded.upper[i];
      for (const auto& [j, entry] : in_order[i]) {
        rows[number[i]][number[j]] = entry;
      }
    }
  }
  explicit Mesh(const Membrane& membrane) : Mesh(membrane.matrix(), membrane) {}

  [[nodiscard]] Index n() const { return std::ssize(rows); }

  void scale_rows(Real factor) {
    for (auto& row : rows) {
      std::ranges::for_each(row, [=](auto& entry) { entry.second *= factor; });
    }
  }

  /// It has no `multiply`: see `hessian`.
  [[nodiscard]] Case problem(Real quartic = 0) const {
    Numbers start = lower;
    std::ranges::replace_if(start, [](Real x) { return x < 0; }, 0);
    return {[a = to_csr(rows), load = load, quartic](ConstSpan x, Span g) {
              std::ranges::fill(g, 0);
              a.for_each([&](Index i, Index j, Real entry) { g[i] += entry * x[j]; });
              return add_load(x, g, load, quartic);
            },
            {},
            lower,
            upper,
            start};
  }

  /// For solve_case: gives the problem its hessian_matrix.
  [[nodiscard]] std::function<void(Functions&)> hessian(Real quartic = 0) const {
    return [a = to_csr(rows), factor = 12 * load * quartic](Functions& functions) {
      functions.hessian_matrix = [a, h = a, factor](ConstSpan x, Stream) mutable {
        for (Index i = 0; i < a.rows; ++i) {
          h.values[a.find(i, i)] = a.at(i, i) + factor * x[i] * x[i];
        }
        return view_of(h);
      };
    };
  }
};

/// Linear elements on a shaken grid whose cells are cut along either diagonal. Its obtuse triangles
/// give positive entries. The border is fixed, and so is a hole.
inline Mesh triangles(Index side) {
  std::mt19937 random(side);
  std::uniform_real_distribution<Real> shake(-0.2, 0.2);
  std::vector<std::array<Real, 2>> at;
  for (Index row = 0; row < side; ++row) {
    for (Index column = 0; column < side; ++column) {
      at.push_back(
          {static_cast<Real>(row) + shake(random), static_cast<Real>(column) + shake(random)});
    }
  }
  RowMaps rows(at.size());
  const auto add_triangle = [&](std::array<Index, 3> p) {
    const auto edge = [&](int k, int axis) {
      return at[p.at((k + 2) % 3)].at(axis) - at[p.at((k + 1) % 3)].at(axis);
    };
    const Real twice_area = std::abs(edge(0, 0) * edge(1, 1) - edge(0, 1) * edge(1, 0));
    for (int a = 0; a < 3; ++a) {
      for (int b = 0; b < 3; ++b) {
        rows[p.at(a)][p.at(b)] +=
            (edge(a, 0) * edge(b, 0) + edge(a, 1) * edge(b, 1)) / (2 * twice_area);
      }
    }
  };
  for (Index i = 0; i + side < side * side; ++i) {
    if ((i + 1) % side != 0) {
      const Index turn = random() % 2 == 0 ? 0 : 1;
      add_triangle({i, i + 1, i + side + turn});
      add_triangle({i + side, i + side + 1, i + 1 - turn});
    }
  }
  const Real margin = 0.5 - 1 / static_cast<Real>(side);
  return {rows, {.sides = {side, 1, side}, .is_fixed = [=](const Membrane::Place& p) {
                   return in_a_hole(p) ||
                          std::max(std::abs(p[0] - 0.5), std::abs(p[2] - 0.5)) > margin;
                 }}};
}

/// Joins a point to `count` others, by edges of this weight.
inline void add_hub(RowMaps& rows, Index hub, Index count, Real weight) {
  for (Index j = hub + 1; j <= hub + count; ++j) {
    rows[hub][j] -= weight;
    rows[j][hub] -= weight;
    rows[hub][hub] += weight;
    rows[j][j] += weight;
  }
}

}  // namespace boxtrust::testing

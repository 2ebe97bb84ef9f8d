// Obstacle problems on grids, written as plain lists of matrix entries.
#pragma once

#include <array>
#include <cmath>
#include <map>

#include "tests/support/cases.hpp"

namespace boxtrust::testing {

/// For each row, its entries by column.
using RowMaps = std::vector<std::map<Index, Real>>;

inline Numbers times(const RowMaps& a, const Real* v) {
  Numbers product(a.size(), 0);
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (const auto& [j, entry] : a[i]) {
      product[i] += entry * v[j];
    }
  }
  return product;
}

inline RowMaps transposed(const RowMaps& a, Index columns) {
  RowMaps result(columns);
  for (Index i = 0; i < std::ssize(a); ++i) {
    for (const auto& [j, entry] : a[i]) {
      result[j][i] = entry;
    }
  }
  return result;
}

inline RowMaps product_of(const RowMaps& a, const RowMaps& b) {
  RowMaps result(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    for (const auto& [k, left] : a[i]) {
      for (const auto& [j, right] : b[k]) {
        result[i][j] += left * right;
      }
    }
  }
  return result;
}

/// Given g = Ax, returns x'Ax/2 + load sum(x + quartic x^4), and makes g its gradient.
inline Real add_load(ConstSpan x, Span g, Real load, Real quartic) {
  Real f = 0;
  for (Index i = 0; i < x.size(); ++i) {
    const Real cube = quartic * x[i] * x[i] * x[i];
    f += x[i] * (g[i] / 2 + load * (1 + cube));
    g[i] += load * (1 + 4 * cube);
  }
  return f;
}

/// A membrane on a grid of three sides, some of which may be 1, that a load presses on a dome.
struct Membrane {
  using Place = std::array<Real, 3>;  ///< in the unit cube

  std::array<Index, 3> sides;
  /// The most axes that an edge moves along: 1 gives 3, 5 or 7 points, and 3 gives 3, 9 or 27.
  int diagonals = 1;
  /// Of an edge, from its middle and its last axis.
  std::function<Real(const Place&, int axis)> stiffness = [](const Place&, int) { return 1.0; };
  bool is_clamped = true;  ///< to 0 beyond the grid; else the border is loose
  std::function<bool(const Place&)> is_fixed = [](const Place&) { return false; };

  [[nodiscard]] Index n() const { return sides[0] * sides[1] * sides[2]; }

  [[nodiscard]] std::array<Index, 3> coordinates(Index i) const {
    return {i / (sides[1] * sides[2]), i / sides[2] % sides[1], i % sides[2]};
  }

  [[nodiscard]] Place place(Index i, std::array<Index, 3> move = {}) const {
    Place result{};
    for (int a = 0; a < 3; ++a) {
      result.at(a) = static_cast<Real>(2 * coordinates(i).at(a) + move.at(a) + 1) /
                     static_cast<Real>(2 * sides.at(a));
    }
    return result;
  }

  [[nodiscard]] RowMaps matrix() const {
    RowMaps rows(n());
    for (Index i = 0; i < n(); ++i) {
      for (Index code = 0; code < 27; ++code) {
        add_edge(rows[i], i, {code / 9 - 1, code / 3 % 3 - 1, code % 3 - 1});
      }
    }
    return rows;
  }

  /// x'Ax/2 + load sum(x + quartic x^4) over x >= the dome, from 0 or the dome.
  [[nodiscard]] Case problem(Real quartic = 0) const { return problem(matrix(), quartic); }

  [[nodiscard]] Case problem(const RowMaps& rows, Real quartic = 0) const {
    std::vector<std::tuple<Index, Index, Real>> list;  // quicker to go through than the maps
    for (Index i = 0; i < n(); ++i) {
      for (const auto& [j, entry] : rows[i]) {
        list.emplace_back(i, j, entry);
      }
    }
    const auto multiply = [list](ConstSpan v, Span av) {
      std::ranges::fill(av, 0);
      for (const auto& [i, j, entry] : list) {
        av[i] += entry * v[j];
      }
    };
    const Real load = 4 / std::pow(static_cast<Real>(std::ranges::max(sides)), 2);
    Case result{.evaluate =
                    [=](ConstSpan x, Span g) {
                      multiply(x, g);
                      return add_load(x, g, load, quartic);
                    },
                .multiply =
                    [=](ConstSpan x, ConstSpan v, Span hv) {
                      multiply(v, hv);
                      for (Index i = 0; i < x.size(); ++i) {
                        hv[i] += 12 * load * quartic * x[i] * x[i] * v[i];
                      }
                    },
                .lower = {},
                .upper = {},
                .start = {}};
    for (Index i = 0; i < n(); ++i) {
      const Place p = place(i);
      const Real dome = 0.3 - 3 * std::pow(std::hypot(p[0] - 0.45, p[1] - 0.5, p[2] - 0.55), 2);
      result.lower.push_back(is_fixed(p) ? 0.1 : dome);
      result.upper.push_back(is_fixed(p) ? 0.1 : infinity);
      result.start.push_back(std::max(result.lower.back(), 0.0));
    }
    return result;
  }

 private:
  void add_edge(std::map<Index, Real>& row, Index i, std::array<Index, 3> move) const {
    int moved = 0;
    int axis = 0;
    bool is_inside = true;
    for (int a = 0; a < 3; ++a) {
      if (move.at(a) != 0 && sides.at(a) == 1) {
        return;
      }
      const Index to = coordinates(i).at(a) + move.at(a);
      is_inside = is_inside && to >= 0 && to < sides.at(a);
      moved += move.at(a) != 0 ? 1 : 0;
      axis = move.at(a) != 0 ? a : axis;
    }
    if (moved == 0 || moved > diagonals || !(is_inside || is_clamped)) {
      return;
    }
    const Real weight = stiffness(place(i, move), axis) / moved;
    row[i] += weight;
    if (is_inside) {
      row[i + (move[0] * sides[1] + move[1]) * sides[2] + move[2]] -= weight;
    }
  }
};

/// Islands that are a thousand times as stiff as the rest.
inline Real islands(const Membrane::Place& p, int /*axis*/) {
  return std::sin(9 * p[0]) * std::sin(7 * p[1] + 10 * p[2]) > 0.3 ? 1000 : 1;
}

/// Different for every edge.
inline Real rippled(const Membrane::Place& p, int axis) {
  return 2 + std::sin(50 * p[0] + 70 * p[1] + 90 * p[2] + axis);
}

inline bool in_a_hole(const Membrane::Place& p) {
  return std::hypot(p[0] - 0.7, p[1] - 0.5, p[2] - 0.4) < 0.2;
}

}  // namespace boxtrust::testing

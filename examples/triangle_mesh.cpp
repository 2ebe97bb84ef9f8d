// Finite elements: a soap film on a circular wire, pushed up by a ball. The film's heights u at the
// points of a triangle mesh minimise its area, the sum over the triangles of area sqrt(1 + |grad
// u|^2). The Hessian is assembled on the device, and the solver builds algebraic multigrid from it.
//
//   triangle_mesh [RINGS]     the mesh has about 3 RINGS^2 points
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/parallel.hpp>

#include <array>
#include <cmath>
#include <iostream>
#include <numbers>

using boxtrust::BasicVector, boxtrust::ConstSpan, boxtrust::Index, boxtrust::Span, boxtrust::Stream;

struct Point {
  double x, y;

  [[nodiscard]] BOXTRUST_HD double dot(Point other) const { return x * other.x + y * other.y; }
};

/// A triangle as one of its points sees it: that point comes first.
struct Corner {
  int points[3];    // NOLINT(modernize-avoid-c-arrays): std::array is not usable in device code
  Point slopes[3];  // NOLINT(modernize-avoid-c-arrays): of the points' hat functions
  double area;

  [[nodiscard]] BOXTRUST_HD Point slope_of(ConstSpan u) const {
    Point slope{0, 0};
    for (int k = 0; k < 3; ++k) {
      slope = {slope.x + u[points[k]] * slopes[k].x, slope.y + u[points[k]] * slopes[k].y};
    }
    return slope;
  }
};

/// A disc of radius 1. Ring k has 6 k points.
struct Disc {
  std::vector<Point> points{{0, 0}};
  std::vector<Corner> corners;  ///< point by point
  /// Each corner adds three entries to its point's row of the Hessian. Duplicates add up, so one
  /// thread writes each row, and needs neither a search nor an atomic addition.
  std::vector<int> row_starts{0}, columns;

  explicit Disc(int rings) {
    const auto on_ring = [](int k, int j) {
      return k == 0 ? 0 : 1 + 3 * k * (k - 1) + j % (6 * k);
    };
    std::vector<std::vector<Corner>> corners_of(on_ring(rings + 1, 0));
    for (int k = 1; k <= rings; ++k) {
      for (int j = 0; j < 6 * k; ++j) {
        const double angle = std::numbers::pi * j / (3 * k);
        points.push_back({std::cos(angle) * k / rings, std::sin(angle) * k / rings});
      }
      for (int j = 0; j < 6 * k; ++j) {
        const int inner = j - j / k;
        add_triangle({on_ring(k, j), on_ring(k, j + 1), on_ring(k - 1, inner)}, corners_of);
        if (j % k > 0) {
          add_triangle({on_ring(k - 1, inner - 1), on_ring(k, j), on_ring(k - 1, inner)},
                       corners_of);
        }
      }
    }
    for (const std::vector<Corner>& around : corners_of) {
      for (const Corner& corner : around) {
        corners.push_back(corner);
        columns.insert(columns.end(), std::begin(corner.points), std::end(corner.points));
      }
      row_starts.push_back(static_cast<int>(columns.size()));
    }
  }

  /// The points come anticlockwise.
  void add_triangle(std::array<int, 3> triangle,
                    std::vector<std::vector<Corner>>& corners_of) const {
    const auto across = [&](int k) {
      const Point from = points[triangle.at((k + 1) % 3)];
      const Point to = points[triangle.at((k + 2) % 3)];
      return Point{from.y - to.y, to.x - from.x};
    };
    const double twice_area = across(0).x * across(1).y - across(0).y * across(1).x;
    for (int first = 0; first < 3; ++first) {
      Corner corner{.points = {}, .slopes = {}, .area = twice_area / 2};
      for (int k = 0; k < 3; ++k) {
        corner.points[k] = triangle.at((first + k) % 3);
        corner.slopes[k] = {across(first + k).x / twice_area, across(first + k).y / twice_area};
      }
      corners_of[triangle.at(first)].push_back(corner);
    }
  }
};

/// Writes g_i, and returns a third of the film over the triangles around point i.
struct AreaAround {
  const int* row_starts;
  const Corner* corners;
  ConstSpan u;
  Span g;

  BOXTRUST_HD double operator()(Index i) const {
    double area = 0;
    g[i] = 0;
    for (int c = row_starts[i] / 3; c < row_starts[i + 1] / 3; ++c) {
      const Point slope = corners[c].slope_of(u);
      const double stretch = std::sqrt(1 + slope.dot(slope));
      area += corners[c].area * stretch / 3;
      g[i] += corners[c].area * slope.dot(corners[c].slopes[0]) / stretch;
    }
    return area;
  }
};

/// Writes the three entries of corner c.
struct AssembleCorner {
  const Corner* corners;
  ConstSpan u;
  Span values;

  BOXTRUST_HD void operator()(Index c) const {
    const Corner& corner = corners[c];
    const Point slope = corner.slope_of(u);
    const double squared_stretch = 1 + slope.dot(slope);
    for (int k = 0; k < 3; ++k) {
      const double along =
          slope.dot(corner.slopes[0]) * slope.dot(corner.slopes[k]) / squared_stretch;
      values[3 * c + k] = corner.area * (corner.slopes[0].dot(corner.slopes[k]) - along) /
                          std::sqrt(squared_stretch);
    }
  }
};

class SoapFilm : public boxtrust::Objective {
 public:
  SoapFilm(const boxtrust::Device& device, const Disc& disc)
      : corners_(device, disc.corners),
        row_starts_(device, disc.row_starts),
        columns_(device, disc.columns),
        values_(device, columns_.size()) {}

  double value_and_gradient(ConstSpan u, Span g, Stream stream) override {
    return boxtrust::sum(stream, u.size(), AreaAround{row_starts_.data(), corners_.data(), u, g});
  }

  // With this, no hessian_product is needed.
  boxtrust::AnyCsrView hessian_matrix(ConstSpan u, Stream stream) override {
    boxtrust::for_each(stream, corners_.size(), AssembleCorner{corners_.data(), u, values_});
    return boxtrust::CsrView<int>{u.size(), u.size(), row_starts_.data(), columns_.data(),
                                  values_.data()};
  }

 private:
  BasicVector<Corner> corners_;
  BasicVector<int> row_starts_, columns_;
  boxtrust::Vector values_;
};

int main(int argc, char** argv) {
  const int rings = argc > 1 ? std::stoi(argv[1]) : 16;
  const Disc disc(rings);

  // The ball has radius 1. The exact film leaves it at the radius `contact`, as the catenoid
  // u = -neck acosh(r / neck) + constant that has the ball's slope there, and ends at u = 0.
  constexpr double contact = 0.4;
  constexpr double neck = contact * contact;
  const auto catenoid = [](double r) {
    return neck * (std::acosh(1 / neck) - std::acosh(r / neck));
  };
  const auto ball = [&](double r) {
    return catenoid(contact) - std::sqrt(1 - neck) + std::sqrt(std::max(1 - r * r, 0.0));
  };

  const auto radius = [&](std::size_t i) { return std::sqrt(disc.points[i].dot(disc.points[i])); };
  std::vector<double> lower;
  std::vector<double> upper;
  for (std::size_t i = 0; i < disc.points.size(); ++i) {
    const bool is_on_wire = radius(i) > 1 - 0.5 / rings;
    lower.push_back(is_on_wire ? 0 : ball(radius(i)));
    upper.push_back(is_on_wire ? 0 : boxtrust::infinity);
  }

  const auto device = boxtrust::Device::automatic();
  SoapFilm film(device, disc);
  boxtrust::Vector u(device, std::ssize(disc.points), 0.0);
  // On a large mesh the solver would choose this preconditioner by itself.
  const boxtrust::Result result =
      boxtrust::solve(film, {boxtrust::Vector(device, lower), boxtrust::Vector(device, upper)}, u,
                      {.preconditioner = boxtrust::Preconditioner::amg, .rel_tol = 1e-7});

  double error = 0;
  const std::vector<double> heights = u.to_host();
  for (std::size_t i = 0; i < heights.size(); ++i) {
    error = std::max(error, std::abs(heights[i] - (radius(i) < contact ? ball(radius(i))
                                                                       : catenoid(radius(i)))));
  }
  std::cout << result.report() << "largest error       " << error << '\n';
  return result.converged() && error < 0.5 / (rings * rings) ? 0 : 1;
}

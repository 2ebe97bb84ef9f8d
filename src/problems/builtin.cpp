// nvcc compiles this file where there is one.
#include "src/problems/builtin.hpp"

#include <array>

#include "boxtrust/error.hpp"
#include "src/problems/images.hpp"
#include "src/problems/membranes.hpp"
#include "src/problems/minimal_surface.hpp"
#include "src/problems/variation.hpp"

namespace boxtrust::detail {
namespace {

constexpr std::array<BuiltIn, 9> descriptions{{
    {"torsion", "elastic-plastic torsion, started on the upper bound"},
    {"torsion-zero", "the same, started at zero"},
    {"bearing", "pressure in a journal bearing"},
    {"obstacle", "a membrane between two obstacles"},
    {"deblur", "least-squares deblurring with pixels in [0, 1]"},
    {"minsurf", "a minimal surface over a bump: convex, not quadratic"},
    {"phasefield", "phase separation in a double well: not convex"},
    {"denoise", "total-variation denoising with pixels in [0, 1]"},
    {"tomography", "a matrix-free scan from 24 angles, with total variation and pixels >= 0"},
}};

constexpr std::array<Problem (*)(const Device&, Shape, Neighbours*), descriptions.size()> makers{
    membranes::torsion,  membranes::torsion_zero, membranes::bearing,
    membranes::obstacle, images::deblur,          surface::minsurf,
    images::phasefield,  variation::denoise,      variation::tomography};

/// The first ranks take the odd rows, so only the last can have none.
Shape share_rows(Index side, const Neighbours* neighbours) {
  const Index ranks = neighbours != nullptr ? neighbours->size() : 1;
  const Index rank = neighbours != nullptr ? neighbours->rank() : 0;
  return {side, rank * (side / ranks) + std::min(rank, side % ranks),
          side / ranks + (rank < side % ranks ? 1 : 0)};
}

}  // namespace

std::span<const BuiltIn> built_ins() { return descriptions; }

Problem make_built_in(std::string_view name, Index side, const Device& device,
                      Neighbours* neighbours) {
  if (side < 2 || side > 1000000) {
    throw InvalidInput("N = " + std::to_string(side) + ": it must be from 2 to 1000000");
  }
  for (std::size_t k = 0; k < descriptions.size(); ++k) {
    if (descriptions[k].name == name) {
      const Shape shape = share_rows(side, neighbours);
      Problem problem = makers[k](device, shape, neighbours);
      problem.first_index = shape.first_row * side;
      problem.total_n = side * side;
      return problem;
    }
  }
  throw InvalidInput("there is no built-in problem " + std::string(name));
}

}  // namespace boxtrust::detail

// Learning from products alone whether the Hessian is a stencil on a grid, and which.
#pragma once

#include "host/preconditioners/multigrid/level.hpp"
#include "host/preconditioners/preconditioner.hpp"

namespace boxtrust::detail {

class StencilProbe {
 public:
  StencilProbe(Run& run, Model& model, bool is_exact, Scratch scratch)
      : run_(run),
        context_(run.context),
        model_(model),
        is_exact_(is_exact),
        v_(scratch.v),
        q_(scratch.hv) {}

  /// |H 1| / |H v| for a random v, from two products. It is about the inverse of the side for a
  /// Laplacian, whose smooth modes are what makes it ill-conditioned, and near 1 where they are
  /// not.
  Real smooth_to_rough();

  /// The distances from the diagonal of the entries in a few rows, at a product for each. Nothing
  /// if a row has more entries than a stencil can.
  std::optional<std::set<Index>> find_offsets();

  struct Reading {
    Real scale;     ///< the level holds this multiple of H, which keeps it in the range of a float
    Index movable;  ///< the count of variables that are not fixed
  };
  /// Reads H into a finest level, with a product for each point of its stencil and one for the row
  /// sums. Returns nothing unless the result reproduces one more, random, product.
  std::optional<Reading> read(const Level& level);

 private:
  void multiply_probe(float level, float roughness);
  bool add_offsets(Real share, std::set<Index>& offsets);
  void read_edges(const Level& level, Real scale);

  Run& run_;
  Context& context_;
  Model& model_;
  bool is_exact_;  ///< else the products are differences
  Real* v_;
  Real* q_;
};

}  // namespace boxtrust::detail

#include "bench/hessian_assembly.hpp"

#include <algorithm>

#include "kernels/box.hpp"
#include "src/sif/layout.hpp"

namespace boxtrust::bench {
namespace {

using detail::HostCsr;
using detail::Triplet;

std::vector<Real> scrambled(Index n, std::uint64_t key) {
  std::vector<Real> values(n);
  for (Real& value : values) {
    value = 0.5 + 0.1 * detail::noise(key++);
  }
  return values;
}

std::vector<Real> product_at(detail::Problem& problem, const std::vector<Real>& x,
                             const std::vector<Real>& v) {
  std::vector<Real> hv(v.size());
  problem.objective->prepare_hessian(x, problem.x.device().stream());
  problem.objective->hessian_product(x, v, hv, problem.x.device().stream());
  return hv;
}

/// Adds to `columns` those of one row of a matrix that `seen_in` does not yet mark with `mark`.
void merge_row(const HostCsr& matrix, Index row, Index mark, std::vector<Index>& seen_in,
               std::vector<Index>& columns) {
  for (Index k = matrix.starts[row]; k < matrix.starts[row + 1]; ++k) {
    if (std::exchange(seen_in[matrix.indices[k]], mark) != mark) {
      columns.push_back(matrix.indices[k]);
    }
  }
}

}  // namespace

HostCsr sif_pattern(const detail::sif::Model& model) {
  const detail::sif::Layout layout = detail::sif::lay_out(model);
  const HostCsr& groups_of = layout.j_transposed.pattern;
  std::vector<Triplet> entries;
  std::vector<Index> seen_in(model.n(), -1);
  for (Index i = 0; i < model.n(); ++i) {
    std::vector<Index> columns;
    merge_row(layout.e.pattern, i, i, seen_in, columns);
    for (Index k = groups_of.starts[i]; k < groups_of.starts[i + 1]; ++k) {
      merge_row(layout.j.pattern, groups_of.indices[k], i, seen_in, columns);
    }
    for (const Index j : columns) {
      entries.push_back({i, j, 0});
    }
  }
  return HostCsr::from_triplets(model.n(), model.n(), entries);
}

HostCsr grid_pattern(detail::Problem& problem, Index side) {
  const Index n = side * side;
  const Index middle = side / 2;
  std::vector<Real> spike(n, 0);
  spike[middle * side + middle] = 1;
  const std::vector<Real> stencil = product_at(problem, scrambled(n, 0), spike);
  std::vector<Triplet> entries;
  for (Index k = 0; k < n; ++k) {
    for (Index node = 0; stencil[k] != 0 && node < n; ++node) {
      const Index row = node / side + k / side - middle;
      const Index column = node % side + k % side - middle;
      if (row >= 0 && row < side && column >= 0 && column < side) {
        entries.push_back({node, row * side + column, 0});
      }
    }
  }
  return HostCsr::from_triplets(n, n, entries);
}

HessianAssembly::HessianAssembly(detail::Problem& problem, HostCsr pattern)
    : problem_(problem), matrix_(std::move(pattern)) {
  const Index n = matrix_.rows;
  std::vector<Index> colour_of(n, -1);
  std::vector<Index> barred_for(n + 1, -1);
  std::vector<Index> seen_in(n, -1);
  for (Index j = 0; j < n; ++j) {
    std::vector<Index> rivals;
    for (Index k = matrix_.starts[j]; k < matrix_.starts[j + 1] && std::ssize(rivals) < n; ++k) {
      merge_row(matrix_, matrix_.indices[k], j, seen_in, rivals);
    }
    for (const Index rival : rivals) {
      barred_for[colour_of[rival] + 1] = j;
    }
    colour_of[j] = std::find_if(barred_for.begin() + 1, barred_for.end(),
                                [&](Index mark) { return mark != j; }) -
                   barred_for.begin() - 1;
    colours_.resize(std::max(std::ssize(colours_), colour_of[j] + 1));
    colours_[colour_of[j]].push_back(j);
  }
}

const HostCsr& HessianAssembly::assemble(const Real* x) {
  std::vector<Real> v(matrix_.rows);
  std::vector<Real> hv(matrix_.rows);
  for (const std::vector<Index>& columns : colours_) {
    std::ranges::fill(v, 0);
    for (const Index j : columns) {
      v[j] = 1;
    }
    problem_.objective->hessian_product({x, matrix_.rows}, v, hv, problem_.x.device().stream());
    for (const Index j : columns) {  // column j is row j
      for (Index k = matrix_.starts[j]; k < matrix_.starts[j + 1]; ++k) {
        matrix_.values[k] = hv[matrix_.indices[k]];
      }
    }
  }
  return matrix_;
}

bool HessianAssembly::is_constant() const {
  const Index n = matrix_.rows;
  const std::vector<Real> v = scrambled(n, 0);
  return product_at(problem_, scrambled(n, n), v) == product_at(problem_, scrambled(n, 2 * n), v);
}

}  // namespace boxtrust::bench

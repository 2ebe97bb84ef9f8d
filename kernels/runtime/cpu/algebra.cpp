#include "kernels/runtime/cpu/algebra.hpp"

#include <numeric>
#include <tuple>

#include "boxtrust/detail/cpu_launch.hpp"

namespace boxtrust::detail {
namespace {

struct DotTerm {
  const Real* x;
  const Real* y;
  Real operator()(Position i) const { return x[i] * y[i]; }
};

struct AddMultiple {
  Real* y;
  Real a;
  const Real* x;
  void operator()(Position i) const { y[i] += a * x[i]; }
};

/// Works through the rows in chunks, so that the long vector stays in the cache across the columns.
class CpuTallProducts final : public TallProducts {
 public:
  CpuTallProducts(int threads, Span scratch) : threads_(threads), partials_(scratch.data()) {}

  void multiply(TallMatrix a, const Real* c, Real beta, Real* y) override {
    const Chunks chunks(Line{a.rows});
    run_tasks(threads_, chunks.count(), [&](Index k) {
      with_widest_vectors([&] {
        for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
          y[i] = beta == 0 ? 0 : beta * y[i];
        }
        for (Index j = 0; j < a.columns; ++j) {
          fold(Line{a.rows}, AddMultiple{y, c[j], a.data + j * a.rows}, chunks.first(k),
               chunks.last(k));
        }
      });
    });
  }

  void multiply_transposed(TallMatrix a, const Real* v, Real* c) override {
    const Chunks chunks(Line{a.rows});
    run_tasks(threads_, chunks.count(), [&](Index k) {
      for (Index j = 0; j < a.columns; ++j) {
        partials_[j * chunks.count() + k] =
            dot(a.data + j * a.rows, v, chunks.first(k), chunks.last(k));
      }
    });
    for (Index j = 0; j < a.columns; ++j) {
      c[j] = std::accumulate(partials_ + j * chunks.count(), partials_ + (j + 1) * chunks.count(),
                             Real{0});
    }
  }

  void add_gram(TallMatrix a, Real* gram) override {
    const bool is_large = a.rows * a.columns > Chunks::least_elements;
    run_tasks(is_large ? threads_ : 1, a.columns, [&](Index task) {
      const Index j =
          task % 2 == 0 ? task / 2 : a.columns - 1 - task / 2;  // long and short in turn
      for (Index i = j; i < a.columns; ++i) {
        gram[j * a.columns + i] += dot(a.data + i * a.rows, a.data + j * a.rows, 0, a.rows);
      }
    });
  }

 private:
  static Real dot(const Real* x, const Real* y, Index first, Index last) {
    return with_widest_vectors([&] { return fold(Line{last}, DotTerm{x, y}, first, last)[0]; });
  }

  int threads_;
  Real* partials_;
};

class CpuSorter final : public Sorter {
 public:
  explicit CpuSorter(Index n) : n_(n) {}

  void sort(const Real* keys, const Index* indices, Real* sorted, Index* origins) override {
    std::iota(origins, origins + n_, Index{0});
    std::sort(origins, origins + n_,
              [&](Index a, Index b) { return std::tie(keys[a], a) < std::tie(keys[b], b); });
    for (Index k = 0; k < n_; ++k) {
      sorted[k] = keys[origins[k]];
      origins[k] = indices[origins[k]];
    }
  }

  void prefix_sums(Real* values) override { std::partial_sum(values, values + n_, values); }

 private:
  Index n_;
};

}  // namespace

std::unique_ptr<TallProducts> make_cpu_tall_products(int threads, Span scratch) {
  return std::make_unique<CpuTallProducts>(threads, scratch);
}

Index cpu_tall_scratch_size(Index columns) { return columns * Chunks::most; }

std::unique_ptr<Sorter> make_cpu_sorter(Index n) { return std::make_unique<CpuSorter>(n); }

}  // namespace boxtrust::detail

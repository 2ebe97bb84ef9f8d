// Running a kernel on the CPU: threaded over chunks, and vectorised within them.
//
// Chunks and tiles depend on the domain alone, and partial results are combined in a fixed tree,
// so the bits do not depend on the number of threads or on the instruction set.
#pragma once

#include <algorithm>
#include <array>

#include "boxtrust/detail/kernel.hpp"

#ifdef __clang__
#define BOXTRUST_INDEPENDENT_ITERATIONS
#define BOXTRUST_AVX512 "avx512f,avx512dq,avx512vl,avx512bw"
#else
#define BOXTRUST_INDEPENDENT_ITERATIONS _Pragma("GCC ivdep")
#define BOXTRUST_AVX512 "avx512f,avx512dq,avx512vl,avx512bw,prefer-vector-width=512"
#endif

namespace boxtrust::detail {

enum class InstructionSet : std::uint8_t { baseline, avx2, avx512 };

/// The widest that this processor has, or a narrower one named by BOXTRUST_ISA.
InstructionSet instruction_set();

/// Calls task(context, k) for 0 <= k < count on OpenMP threads.
void run_tasks(int threads, Index count, void (*task)(const void*, Index), const void* context);

template <class Task>
void run_tasks(int threads, Index count, const Task& task) {
  run_tasks(
      threads, count, [](const void* context, Index k) { (*static_cast<const Task*>(context))(k); },
      &task);
}

/// Running totals with one lane for each element of a tile, so that adding to them is
/// element-wise work, which a compiler may vectorise without reordering a sum.
template <class T>
class Lanes {
 public:
  explicit Lanes(Index elements) : width_(std::clamp<Index>(elements, 1, tile_size)) {
    for (auto& lane : lanes_) {
      std::fill_n(lane.begin(), width_, Real{0});
    }
  }

  /// Adds element(Position) for first <= position < last.
  template <class Element>
  void add(Index first, Index last, const Element& element) {
    for (Index tile = first; tile < last; tile += tile_size) {
      const Index width = std::min(tile_size, last - tile);
      BOXTRUST_INDEPENDENT_ITERATIONS
      for (Index offset = 0; offset < width; ++offset) {
        add_to_lane(offset, element(Position{tile, offset}));
      }
    }
  }

  void add_to_lane(Index lane, const T& terms) {
    for (int k = 0; k < T::count; ++k) {
      lanes_[k][lane] = T::combine(k, lanes_[k][lane], terms[k]);
    }
  }

  T total() {
    T result{};
    for (int k = 0; k < T::count; ++k) {
      for (Index width = width_; width > 1; width = (width + 1) / 2) {
        const Index half = (width + 1) / 2;
        for (Index lane = 0; lane < width / 2; ++lane) {
          lanes_[k][lane] = T::combine(k, lanes_[k][lane], lanes_[k][lane + half]);
        }
      }
      result.value[k] = lanes_[k][0];
    }
    return result;
  }

 private:
  alignas(64) std::array<std::array<Real, tile_size>, T::count> lanes_;
  Index width_;
};

// The kernel is copied so that the compiler knows that stores cannot change its fields.
template <class Kernel>
auto fold(Line /*domain*/, Kernel kernel, Index first, Index last) {
  prepare(kernel);
  Lanes<TotalsOf<Kernel>> lanes(last - first);
  lanes.add(first, last, [&](Position i) { return totals_of(kernel, i); });
  return lanes.total();
}

template <class Kernel>
auto fold(Grid grid, Kernel kernel, Index first_row, Index last_row) {
  prepare(kernel);
  Lanes<TotalsOf<Kernel, Grid>> lanes(grid.columns);
  const Index last_column = grid.columns - 1;
  for (Index row = first_row; row < last_row; ++row) {
    lanes.add(1, last_column,
              [&](Index j) { return totals_of(kernel, Cell{row, j, j - 1, j + 1}); });
    for (Index edge = 0; edge <= last_column; edge += std::max<Index>(last_column, 1)) {
      lanes.add_to_lane(0, totals_of(kernel, grid.cell(row, edge)));
    }
  }
  return lanes.total();
}

#ifdef __x86_64__
template <class Work>
__attribute__((target(BOXTRUST_AVX512), flatten)) auto with_avx512(const Work& work) {
  return work();
}

template <class Work>
__attribute__((target("avx2"), flatten)) auto with_avx2(const Work& work) {
  return work();
}
#endif

template <class Work>
__attribute__((flatten, noinline)) auto with_baseline(const Work& work) {
  return work();
}

/// Calls work(), inlined whole into a function that is compiled for this processor.
template <class Work>
auto with_widest_vectors(const Work& work) {
#ifdef __x86_64__
  switch (instruction_set()) {
    case InstructionSet::avx512: return with_avx512(work);
    case InstructionSet::avx2: return with_avx2(work);
    case InstructionSet::baseline: break;
  }
#endif
  return with_baseline(work);
}

/// The division of `items` (elements or rows) into chunks of `length`.
struct Chunks {
  static constexpr Index most = 512;
  /// Fewer elements than this do not repay waking a thread.
  static constexpr Index least_elements = 64 * tile_size;

  Index items;
  Index length;

  explicit Chunks(Line line) : items(line.n), length(ceil_div(line.n, most)) {
    length = line.coarse ? std::max<Index>(length, 1)
                         : std::max(least_elements, ceil_div(length, tile_size) * tile_size);
  }
  explicit Chunks(Grid grid)
      : items(grid.rows),
        length(std::max(ceil_div(grid.rows, most),
                        ceil_div(least_elements, std::max<Index>(grid.columns, 1)))) {}

  [[nodiscard]] Index count() const { return ceil_div(items, length); }
  [[nodiscard]] Index first(Index chunk) const { return chunk * length; }
  [[nodiscard]] Index last(Index chunk) const { return std::min(items, (chunk + 1) * length); }

  static constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
};

template <class Domain, class Kernel>
auto run_on_cpu(int threads, Domain domain, const Kernel& kernel) {
  using T = TotalsOf<Kernel, Domain>;
  const Chunks chunks(domain);
  const auto fold_chunk = [&](Index k) {
    return with_widest_vectors(
        [&] { return fold(domain, kernel, chunks.first(k), chunks.last(k)); });
  };
  if (chunks.items <= chunks.length) {
    return fold_chunk(0);
  }

  std::array<T, Chunks::most> partial;
  run_tasks(threads, chunks.count(), [&](Index k) { partial[k] = fold_chunk(k); });
  T total{};
  for (Index k = 0; k < chunks.count(); ++k) {
    total = total + partial[k];
  }
  return total;
}

}  // namespace boxtrust::detail

#include "kernels/runtime/cpu/indexing.hpp"

#include <bit>
#include <numeric>
#include <utility>

#include "boxtrust/detail/cpu_launch.hpp"
#include "kernels/runtime/workspace.hpp"

namespace boxtrust::detail {
namespace {

/// Each operation counts within chunks, sums the counts, and then writes within chunks.
class CpuIndexing final : public Indexing {
 public:
  explicit CpuIndexing(int threads) : threads_(threads) {}

  void exclusive_sums(BasicSpan<Index> values, Workspace& /*workspace*/) override {
    Index* const data = values.data();
    const Chunks chunks(Line{values.size()});
    const Offsets before = sum_chunks(chunks, [data](Index i) { return data[i]; });
    run_tasks(threads_, chunks.count(), [&](Index k) {
      Index sum = before[k];
      for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
        sum += std::exchange(data[i], sum);
      }
    });
  }

  Index select(BasicSpan<const std::int32_t> marks, std::int32_t* places,
               Workspace& /*workspace*/) override {
    const Chunks chunks(Line{marks.size()});
    const Offsets before = sum_chunks(chunks, [marks](Index i) { return marks[i] >= 0 ? 1 : 0; });
    run_tasks(threads_, chunks.count(), [&](Index k) {
      Index count = before[k];
      for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
        if (marks[i] >= 0) {
          places[count++] = static_cast<std::int32_t>(i);
        }
      }
    });
    return before[chunks.count()];
  }

  /// A radix sort, from the least digit. The passes are even in number, and so end where they
  /// began.
  void sort(BasicSpan<std::int32_t> keys, std::int32_t largest, std::int32_t* origins,
            Workspace& workspace) override {
    constexpr int most_digit_bits = 11;  // a chunk's counts then stay in the first cache
    const auto bits = static_cast<int>(std::bit_width(static_cast<std::uint32_t>(largest)));
    const int passes = bits <= 2 * most_digit_bits ? 2 : 4;
    const int digit_bits = (bits + passes - 1) / passes;
    const Index n = keys.size();
    const Chunks chunks(Line{n});

    Workspace::Loan loan(workspace);
    Pairs from{keys.data(), origins};
    Pairs to{loan.borrow<std::int32_t>(n), loan.borrow<std::int32_t>(n)};
    auto* const counts = loan.borrow<Index>(chunks.count() << digit_bits);
    run_tasks(threads_, chunks.count(), [&](Index k) {
      std::iota(origins + chunks.first(k), origins + chunks.last(k),
                static_cast<std::int32_t>(chunks.first(k)));
    });
    for (int pass = 0; pass < passes; ++pass) {
      sort_by_digit(chunks, {pass * digit_bits, Index{1} << digit_bits}, from, to, counts);
      std::swap(from, to);
    }
  }

 private:
  using Offsets = std::array<Index, Chunks::most + 1>;

  struct Pairs {
    std::int32_t* keys;
    std::int32_t* origins;
  };

  struct Digit {
    int shift;
    Index base;

    [[nodiscard]] Index of(std::int32_t key) const { return (key >> shift) & (base - 1); }
  };

  /// The sum of term(i) before each chunk, and then the whole sum.
  template <class Term>
  [[nodiscard]] Offsets sum_chunks(const Chunks& chunks, const Term& term) const {
    Offsets offsets{};
    run_tasks(threads_, chunks.count(), [&](Index k) {
      Index sum = 0;
      for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
        sum += term(i);
      }
      offsets[k + 1] = sum;
    });
    std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
    return offsets;
  }

  void sort_by_digit(const Chunks& chunks, Digit digit, Pairs from, Pairs to, Index* counts) const {
    run_tasks(threads_, chunks.count(), [=](Index k) {
      Index* const mine = counts + k * digit.base;
      std::fill_n(mine, digit.base, 0);
      for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
        ++mine[digit.of(from.keys[i])];
      }
    });
    Index place = 0;
    for (Index value = 0; value < digit.base; ++value) {
      for (Index k = 0; k < chunks.count(); ++k) {
        place += std::exchange(counts[k * digit.base + value], place);
      }
    }
    run_tasks(threads_, chunks.count(), [=](Index k) {
      Index* const next = counts + k * digit.base;
      for (Index i = chunks.first(k), last = chunks.last(k); i < last; ++i) {
        const Index target = next[digit.of(from.keys[i])]++;
        to.keys[target] = from.keys[i];
        to.origins[target] = from.origins[i];
      }
    });
  }

  int threads_;
};

}  // namespace

std::unique_ptr<Indexing> make_cpu_indexing(int threads) {
  return std::make_unique<CpuIndexing>(threads);
}

}  // namespace boxtrust::detail

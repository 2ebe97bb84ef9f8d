// Adding up the terms of one row of a sparse product, in the local memory of one thread. Terms are
// added in the order in which they come, so the sums are the same on every run.
#pragma once

#include <cstring>

#include "kernels/amg/level.hpp"
#include "kernels/sparse/rows.hpp"

namespace boxtrust::detail {

/// Knuth's multiplicative hash, whose highest bits are the best.
BOXTRUST_HD inline std::uint32_t hash_of(PointId point) {
  return static_cast<std::uint32_t>(point) * 0x9E3779B1U;
}

/// A hash table from points to sums, which lists them in the order of their arrival.
template <int Capacity, unsigned SlotBits>
class SumTable {
 public:
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): entries are set as they are reached
  BOXTRUST_HD SumTable() { clear(); }

  BOXTRUST_HD void clear() {
    std::memset(entry_in_, empty, sizeof entry_in_);
    size_ = 0;
  }

  /// A full table drops the terms of new points.
  BOXTRUST_HD void add(PointId point, float term) {
    const std::uint32_t slot = slot_of(point);
    if (entry_in_[slot] != empty) {
      entries_[entry_in_[slot]].weight += term;
    } else if (!is_full()) {
      entry_in_[slot] = static_cast<std::uint8_t>(size_);
      entries_[size_++] = {point, term};
    }
  }

  [[nodiscard]] BOXTRUST_HD float sum_for(PointId point) const {
    const std::uint8_t entry = entry_in_[slot_of(point)];
    return entry == empty ? 0 : entries_[entry].weight;
  }

  [[nodiscard]] BOXTRUST_HD bool is_full() const { return size_ == Capacity; }
  [[nodiscard]] BOXTRUST_HD Edge* begin() { return entries_; }
  [[nodiscard]] BOXTRUST_HD Edge* end() { return entries_ + size_; }

 private:
  static constexpr std::uint32_t slots = 1U << SlotBits;
  static constexpr std::uint8_t empty = 0xFF;
  static_assert(Capacity < slots && Capacity < empty);

  /// The slot that has this point, or the empty one that would.
  [[nodiscard]] BOXTRUST_HD std::uint32_t slot_of(PointId point) const {
    std::uint32_t slot = hash_of(point) >> (32 - SlotBits);
    while (entry_in_[slot] != empty && entries_[entry_in_[slot]].to != point) {
      slot = (slot + 1) % slots;
    }
    return slot;
  }

  // NOLINTBEGIN(modernize-avoid-c-arrays): std::array is not usable in device code
  alignas(16) std::uint8_t entry_in_[slots];
  Edge entries_[Capacity];
  // NOLINTEND(modernize-avoid-c-arrays)
  int size_ = 0;
};

// A kernel has a table for its row, and may have one for a step towards it. On a GPU the two are
// within the kilobyte of stack that every thread has anyway: more would be reserved for all the
// threads that the GPU can hold, which is hundreds of megabytes.
#ifdef __CUDA_ARCH__
using RowTable = SumTable<72, 7>;
using PassingTable = SumTable<24, 6>;
#else
using RowTable = SumTable<240, 9>;
using PassingTable = RowTable;
#endif

/// A row may take this many tables, one after the other.
inline constexpr std::uint32_t most_row_parts = 32;
/// The length of a row that needs more. No level is made with a row of this length or more.
inline constexpr Index overlong_row = 2 * longest_sparse_row;

struct MergedRow {
  Index length;
  Real sum;
};

/// Adds up the terms of row i of a matrix.
///
/// rows.for_each_term(i, add) calls add(j, term) for the terms of weight_ij, and returns the row's
/// sum. Terms for j = i are dropped. emit(k, edge) gets edge k, and may get it again, with another
/// value that then holds: a row that overflows a table is begun anew, in parts by the hash of j.
template <class Rows, class Emit>
BOXTRUST_HD MergedRow merge_row(const Rows& rows, Index i, const Emit& emit) {
  for (std::uint32_t parts = 1; parts <= most_row_parts; parts *= 2) {
    Index length = 0;
    for (std::uint32_t part = 0; part < parts; ++part) {
      RowTable table;
      const Real sum = rows.for_each_term(i, [&](PointId j, float term) {
        if (j != i && (hash_of(j) >> 16U & (parts - 1)) == part) {
          table.add(j, term);
        }
      });
      if (table.is_full()) {
        break;
      }
      for (const Edge& edge : table) {
        emit(length++, edge);
      }
      if (part + 1 == parts) {
        return {length, sum};
      }
    }
  }
  return {overlong_row, 0};
}

}  // namespace boxtrust::detail

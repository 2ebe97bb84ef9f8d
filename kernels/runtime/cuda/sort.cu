// Sorting and prefix sums through CUB, the layer under Thrust's sort and scan. Called directly, it
// works in memory that is set aside before the first iteration, and never waits for the stream.
#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>

#include <algorithm>

#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

class CubSorter final : public Sorter {
 public:
  CubSorter(Stream stream, Index n, Span scratch)
      : stream_(stream), n_(n), scratch_(scratch.data()), bytes_(scratch.size() * sizeof(Real)) {}

  void sort(const Real* keys, const Index* indices, Real* sorted, Index* origins) override {
    check_cuda(cub::DeviceRadixSort::SortPairs(scratch_, bytes_, keys, sorted, indices, origins, n_,
                                               0, 64, stream_.cuda()),
               "cub::DeviceRadixSort");
  }

  void prefix_sums(Real* values) override {
    check_cuda(cub::DeviceScan::InclusiveSum(scratch_, bytes_, values, values, n_, stream_.cuda()),
               "cub::DeviceScan");
  }

  /// Without scratch memory, each call above only sets this to what it would need.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  Stream stream_;
  Index n_;
  void* scratch_;
  std::size_t bytes_;
};

}  // namespace

std::unique_ptr<Sorter> make_cub_sorter(Stream stream, Index n, Span scratch) {
  return std::make_unique<CubSorter>(stream, n, scratch);
}

Index cub_scratch_size(Stream stream, Index n) {
  const CurrentDevice current(stream);
  CubSorter query(stream, n, {});
  query.sort(nullptr, nullptr, nullptr, nullptr);
  const std::size_t for_sort = query.bytes();
  query.prefix_sums(nullptr);
  return static_cast<Index>(std::max(for_sort, query.bytes()) / sizeof(Real) + 1);
}

}  // namespace boxtrust::detail

// Sorting and prefix sums through CUB, the layer under Thrust's sort and scan. Called directly, it
// works in memory that is set aside before the first iteration, and never waits for the stream.
#include <cub/block/block_scan.cuh>
#include <cub/device/device_radix_sort.cuh>

#include <algorithm>

#include "boxtrust/detail/cuda_launch.cuh"
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

Index tiles_of(Index n) { return (n + block_size - 1) / block_size; }

/// Prefix sums within each block's tile, and the tiles' totals.
__global__ void __launch_bounds__(block_size) scan_tiles(Real* values, Index n, Real* totals) {
  using BlockScan = cub::BlockScan<Real, block_size, cub::BLOCK_SCAN_WARP_SCANS>;
  __shared__ BlockScan::TempStorage storage;
  const Index i = Index{blockIdx.x} * block_size + threadIdx.x;
  Real sum = i < n ? values[i] : 0;
  BlockScan(storage).InclusiveSum(sum, sum);
  if (i < n) {
    values[i] = sum;
  }
  if (threadIdx.x == block_size - 1) {
    totals[blockIdx.x] = sum;
  }
}

/// Adds to each tile after the first the sum of those before it.
__global__ void __launch_bounds__(block_size)
    add_earlier_tiles(Real* values, Index n, const Real* sums) {
  const Index i = (Index{blockIdx.x} + 1) * block_size + threadIdx.x;
  if (i < n) {
    values[i] += sums[blockIdx.x];
  }
}

/// cub::DeviceScan adds in an order that depends on which blocks finish first, so its bits vary
/// from run to run. This tree is fixed.
void scan(Stream stream, Real* values, Index n, Real* scratch) {
  const Index tiles = tiles_of(n);
  if (tiles > 0) {
    launch_blocks(stream, tiles, scan_tiles, values, n, scratch);
  }
  if (tiles > 1) {
    scan(stream, scratch, tiles, scratch + tiles);
    launch_blocks(stream, tiles - 1, add_earlier_tiles, values, n, scratch);
  }
}

Index scan_scratch_size(Index n) {
  const Index tiles = tiles_of(n);
  return tiles > 1 ? tiles + scan_scratch_size(tiles) : 1;
}

class CubSorter final : public Sorter {
 public:
  CubSorter(Stream stream, Index n, Span scratch)
      : stream_(stream), n_(n), scratch_(scratch.data()), bytes_(scratch.size() * sizeof(Real)) {}

  void sort(const Real* keys, const Index* indices, Real* sorted, Index* origins) override {
    const CurrentDevice current(stream_);
    cudaGetLastError();  // CUB would report an error that the user has handled as its own
    check_cuda(cub::DeviceRadixSort::SortPairs(scratch_, bytes_, keys, sorted, indices, origins, n_,
                                               0, 64, stream_.cuda()),
               "cub::DeviceRadixSort");
  }

  void prefix_sums(Real* values) override { scan(stream_, values, n_, scratch_); }

  /// Without scratch memory, `sort` only sets this to what it would need.
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  Stream stream_;
  Index n_;
  Real* scratch_;
  std::size_t bytes_;
};

}  // namespace

std::unique_ptr<Sorter> make_cub_sorter(Stream stream, Index n, Span scratch) {
  return std::make_unique<CubSorter>(stream, n, scratch);
}

Index cub_scratch_size(Stream stream, Index n) {
  CubSorter query(stream, n, {});
  query.sort(nullptr, nullptr, nullptr, nullptr);
  return std::max(static_cast<Index>(query.bytes() / sizeof(Real) + 1), scan_scratch_size(n));
}

}  // namespace boxtrust::detail

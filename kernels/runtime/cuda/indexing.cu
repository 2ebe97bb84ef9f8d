// Sums, selections and sorts of integers through Thrust, whose memory comes from a Workspace.
#include <thrust/copy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/scan.h>
#include <thrust/sequence.h>
#include <thrust/sort.h>
#include <thrust/system/cuda/execution_policy.h>
#include <thrust/system_error.h>

#include "boxtrust/error.hpp"
#include "kernels/runtime/cuda/libraries.hpp"
#include "kernels/runtime/workspace.hpp"

namespace boxtrust::detail {
namespace {

/// Memory goes back when the loan ends. Work on the stream may outlast that, since whatever uses
/// the memory next is queued behind it.
struct LoanAllocator {
  using value_type = char;

  Workspace::Loan loan;

  char* allocate(std::size_t bytes) { return loan.borrow<char>(static_cast<Index>(bytes)); }
  void deallocate(char* /*memory*/, std::size_t /*bytes*/) noexcept {}
};

struct IsMarked {
  BOXTRUST_HD bool operator()(std::int32_t mark) const { return mark >= 0; }
};

class ThrustIndexing final : public Indexing {
 public:
  explicit ThrustIndexing(Stream stream) : stream_(stream) {}

  void exclusive_sums(BasicSpan<Index> values, Workspace& workspace) override {
    call("thrust::exclusive_scan", workspace, [&](const auto& policy) {
      thrust::exclusive_scan(policy, values.begin(), values.end(), values.begin());
    });
  }

  Index select(BasicSpan<const std::int32_t> marks, std::int32_t* places,
               Workspace& workspace) override {
    const thrust::counting_iterator<std::int32_t> first(0);
    const std::int32_t* end = places;
    call("thrust::copy_if", workspace, [&](const auto& policy) {
      end = thrust::copy_if(policy, first, first + marks.size(), marks.begin(), places, IsMarked{});
    });
    return end - places;
  }

  void sort(BasicSpan<std::int32_t> keys, std::int32_t /*largest*/, std::int32_t* origins,
            Workspace& workspace) override {
    call("thrust::stable_sort_by_key", workspace, [&](const auto& policy) {
      thrust::sequence(policy, origins, origins + keys.size());
      thrust::stable_sort_by_key(policy, keys.begin(), keys.end(), origins);
    });
  }

 private:
  template <class Work>
  void call(const char* name, Workspace& workspace, const Work& work) const {
    const CurrentDevice current(stream_);
    LoanAllocator allocator{Workspace::Loan(workspace)};
    cudaGetLastError();  // Thrust would report an error that the user has handled as its own
    try {
      work(thrust::cuda::par_nosync(allocator).on(stream_.cuda()));
    } catch (const thrust::system_error& error) {
      throw DeviceError(std::string(name) + " failed: " + error.what());
    }
  }

  Stream stream_;
};

}  // namespace

std::unique_ptr<Indexing> make_thrust_indexing(Stream stream) {
  return std::make_unique<ThrustIndexing>(stream);
}

}  // namespace boxtrust::detail

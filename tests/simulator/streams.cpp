#include "tests/simulator/streams.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>
#include <vector>

// NOLINTNEXTLINE(readability-identifier-naming): the name is CUDA's
struct CUevent_st {
  CUstream_st* stream = nullptr;
  simulator::Word position = 0;
};

namespace simulator {
namespace {

/// The default stream of each device comes first.
std::deque<CUstream_st>& streams() {
  static auto* const all = new std::deque<CUstream_st>{{0}, {1}};
  static_assert(device_count == 2);
  return *all;
}

void drain(CUstream_st& stream, Word position) {
  for (; stream.done < position; ++stream.done) {
    const std::function<void()> job = std::move(stream.jobs.front());
    stream.jobs.pop_front();
    job();
  }
}

void push(CUstream_st& stream, std::function<void()> job) {
  static Word ticks = 0;
  stream.jobs.push_back(std::move(job));
  ++stream.issued;
  stream.last_use = ++ticks;
}

void make_wait(CUstream_st& waiter, CUstream_st& other, Word position) {
  if (other.done < position) {
    push(waiter, [&other, position] { drain(other, position); });
  }
}

/// With BOXTRUST_SIMULATOR_ORDER=newest, every wait first runs all streams, the newest first. That
/// exposes a missing dependency even if the host happens to wait for the producer first.
void drain_adversely() {
  static const char* const order = std::getenv("BOXTRUST_SIMULATOR_ORDER");
  if (order == nullptr || std::string_view(order) != "newest") {
    return;
  }
  std::for_each(streams().rbegin(), streams().rend(),
                [](CUstream_st& stream) { drain(stream, stream.issued); });
}

}  // namespace

HostThread& this_thread() {
  thread_local HostThread state;
  return state;
}

cudaError_t refuse(cudaError_t error) { return this_thread().last_error = error; }

std::unique_lock<std::recursive_mutex> enter() {
  auto held = lock();
  if (std::exchange(this_thread().has_unchecked_launch, false)) {
    if (this_thread().last_error != cudaSuccess) {
      fault("a kernel launch failed, and its error was not checked");
    }
    ++control().counters.unchecked_launches;
  }
  return held;
}

CUstream_st& queue_of(cudaStream_t stream) {
  if (stream == cudaStreamPerThread) {
    fault("unsupported per-thread default stream");
  }
  if (stream == nullptr || stream == cudaStreamLegacy) {
    ++control().counters.default_stream_uses;
    return streams()[this_thread().device];
  }
  if (stream->is_destroyed) {
    fault("use of a destroyed stream");
  }
  return *stream;
}

void enqueue(cudaStream_t stream, std::function<void()> job) {
  static const CUstream_st* last = nullptr;
  CUstream_st& queue = queue_of(stream);
  control().counters.stream_changes += std::exchange(last, &queue) != &queue ? 1 : 0;
  CUstream_st& default_stream = streams()[queue.device];
  if (&queue == &default_stream) {
    for (CUstream_st& other : streams()) {
      if (&other != &queue && other.is_blocking && other.device == queue.device) {
        make_wait(queue, other, other.issued);
      }
    }
  } else if (queue.is_blocking) {
    make_wait(queue, default_stream, default_stream.issued);
  }
  push(queue, std::move(job));
}

void wait_for_stream(cudaStream_t stream) {
  ++control().counters.host_waits;
  enqueue(stream, [] {});
  drain_adversely();
  drain(queue_of(stream), queue_of(stream).issued);
}

/// The most recently used stream goes first: the order least likely to be intended.
void wait_for_device() {
  ++control().counters.device_wide_waits;
  drain_adversely();
  std::vector<CUstream_st*> order;
  for (CUstream_st& stream : streams()) {
    order.push_back(&stream);
  }
  std::ranges::sort(order, std::greater{}, &CUstream_st::last_use);
  for (CUstream_st* stream : order) {
    drain(*stream, stream->issued);
  }
}

}  // namespace simulator

using namespace simulator;

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags) {
  const auto held = enter();
  *stream = &streams().emplace_back(
      CUstream_st{this_thread().device, (flags & cudaStreamNonBlocking) == 0});
  return cudaSuccess;
}

cudaError_t cudaStreamCreate(cudaStream_t* stream) { return cudaStreamCreateWithFlags(stream, 0); }

/// What is queued still runs, as on a GPU.
cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const auto held = enter();
  drain(queue_of(stream), stream->issued);
  stream->is_destroyed = true;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const auto held = enter();
  wait_for_stream(stream);
  return cudaSuccess;
}

cudaError_t cudaDeviceSynchronize() {
  const auto held = enter();
  wait_for_device();
  return cudaSuccess;
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  const auto held = enter();
  enqueue(stream, [] {});
  *event = {&queue_of(stream), queue_of(stream).issued};
  return cudaSuccess;
}

cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned /*flags*/) {
  const auto held = enter();
  if (event->stream != nullptr) {
    make_wait(queue_of(stream), *event->stream, event->position);
  }
  return cudaSuccess;
}

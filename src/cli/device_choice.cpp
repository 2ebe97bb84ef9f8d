#include "src/cli/device_choice.hpp"

#include <algorithm>
#include <thread>
#include <utility>

#include "kernels/runtime/backend.hpp"
#include "src/cli/wording.hpp"
#include "src/io/text.hpp"

namespace boxtrust::cli {
namespace {

/// By the model in docs/benchmarks.md, below this size the launches of an iteration take a GPU as
/// long as all of it takes a CPU of many cores. Opening the GPU then costs more than it can save.
constexpr Index least_size_for_gpu = 100000;

Device open_cpu(int threads, const World* world) {
  if (threads != 0 || world == nullptr) {
    return Device::cpu(threads);
  }
  const int share = static_cast<int>(std::thread::hardware_concurrency()) / world->local_size();
  return Device::cpu(std::clamp(share, 1, Device::cpu().stream().threads()));
}

int ordinal_in(const std::string& argument) {
  const std::string name = detail::upper_case(argument);
  const Index ordinal =
      name.starts_with("CUDA:") ? detail::parse_integer(name.substr(5)).value_or(-1) : -1;
  if (ordinal < 0 || !std::in_range<int>(ordinal)) {
    throw InvalidInput(detail::concat(
        "--device ", detail::quote(argument), " is not auto, cpu, cuda or cuda:K",
        name == "GPU" ? "; did you mean cuda?" : suggestion(name, {"auto", "cpu", "cuda"})));
  }
  return static_cast<int>(ordinal);
}

}  // namespace

DeviceChoice::DeviceChoice(const ProblemArguments& arguments, const World* world)
    : world_(world),
      device_(speaking_in_flags([&] { return open_cpu(arguments.threads, world); })) {
  const std::string name = detail::upper_case(arguments.device);
  is_automatic_ = name == "AUTO";
  if (name == "CUDA") {
    device_ = open_any_gpu();
  } else if (name != "CPU" && !is_automatic_) {
    device_ = Device::cuda(ordinal_in(arguments.device));
  }
}

Device DeviceChoice::choose(Index size) {
  if (!is_automatic_) {
    return device_;
  }
  if (size < least_size_for_gpu) {
    reason_ = "as the problem is too small for a GPU to win";
    return device_;
  }
  try {
    return open_any_gpu();
  } catch (const DeviceError& error) {
    reason_ = "as there is no usable GPU";
    fault_ = Device::cuda_count() > 0 ? error.what() : "";
    return device_;
  }
}

Device DeviceChoice::open_any_gpu() const {
  if (world_ == nullptr) {
    return detail::first_usable_gpu();
  }
  return Device::cuda(world_->local_rank() % std::max(Device::cuda_count(), 1));
}

}  // namespace boxtrust::cli

// A stand-in for the CUDA runtime that runs nvcc's PTX on the CPU. It is test support only:
// docs/testing.md says what it catches and what it cannot see.
#pragma once

#include <cstdint>
#include <mutex>
#include <sstream>
#include <string>

#include "tests/simulator/control.hpp"

namespace simulator {

using Word = std::uint64_t;
/// A bit for each thread of a warp.
using Lanes = std::uint32_t;

inline constexpr int device_count = 2;
inline constexpr int fault_exit_code = 70;

[[noreturn]] void exit_with(const std::string& message);

/// Ends the process: the program under test has a bug, or needs something that is not simulated.
template <class... Parts>
[[noreturn]] void fault(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  exit_with(text.str());
}

/// Held by every entry point, so that several host threads may call.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock();

Control& control();

constexpr Word align_up(Word value, Word alignment) {
  return (value + alignment - 1) / alignment * alignment;
}

}  // namespace simulator

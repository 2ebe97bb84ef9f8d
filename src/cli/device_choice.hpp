// From --device and --threads to a device.
#pragma once

#include "src/cli/command.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {

class DeviceChoice {
 public:
  /// A device that is named is opened now, so that a failure comes before any file is read. `world`
  /// may be null.
  DeviceChoice(const ProblemArguments& arguments, const World* world);

  /// For a problem of this size on each rank, as a Placement measures it.
  Device choose(Index size);

  /// Why `auto` chose the CPU, as a clause that starts with "as". Otherwise empty.
  [[nodiscard]] const std::string& reason() const { return reason_; }
  /// What was wrong with a GPU that `auto` had to pass over. Otherwise empty.
  [[nodiscard]] const std::string& fault() const { return fault_; }

 private:
  [[nodiscard]] Device open_any_gpu() const;

  const World* world_;
  Device device_;
  bool is_automatic_ = false;
  std::string reason_, fault_;
};

}  // namespace boxtrust::cli

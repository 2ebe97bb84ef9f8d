// Which device a problem goes to, which may depend on its size.
#pragma once

#include <algorithm>
#include <functional>

#include "boxtrust/device.hpp"

namespace boxtrust::detail {

class Placement {
 public:
  /// This device, whatever the size.
  Placement(const Device& device) : choose_([device](Index /*size*/) { return device; }) {}
  explicit Placement(std::function<Device(Index size)> choose) : choose_(std::move(choose)) {}

  /// The size is the number of variables, unless the problem's matrices have more entries than a
  /// five-point stencil would.
  [[nodiscard]] Device device_for(Index variables, Index entries = 0) const {
    return choose_(std::max(variables, entries / 5));
  }

 private:
  std::function<Device(Index size)> choose_;
};

}  // namespace boxtrust::detail

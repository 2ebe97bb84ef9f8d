// The exceptions that boxtrust throws. A callback's own exception reaches the caller unchanged.
#pragma once

#include <cstddef>
#include <stdexcept>
#include <string>

namespace boxtrust {

class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A bad option, argument or file. The message names the value and the rule that it breaks.
class InvalidInput : public Error {
 public:
  using Error::Error;
};

/// An optional function of an Objective was called, but the objective does not have it.
class NotProvided : public InvalidInput {
 public:
  using InvalidInput::InvalidInput;
};

/// The operating system refused something, such as writing to a full disk.
class SystemError : public Error {
 public:
  using Error::Error;
};

/// There is no usable GPU, or a call to CUDA or one of its libraries failed.
class DeviceError : public Error {
 public:
  using Error::Error;
};

class OutOfMemory : public DeviceError {
 public:
  OutOfMemory(const std::string& message, std::size_t bytes_needed)
      : DeviceError(message), bytes_needed_(bytes_needed) {}

  [[nodiscard]] std::size_t bytes_needed() const noexcept { return bytes_needed_; }

 private:
  std::size_t bytes_needed_;
};

}  // namespace boxtrust

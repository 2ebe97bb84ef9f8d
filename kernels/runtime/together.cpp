#include "kernels/runtime/together.hpp"

#include <array>
#include <string>
#include <vector>

#include "boxtrust/error.hpp"

namespace boxtrust::detail {
namespace {

struct Failure {
  enum Kind : std::uint8_t { none, input, memory, device, system };
  Kind kind = none;
  std::string message{};
  std::size_t bytes = 0;
};

Failure attempt(const std::function<void()>& work) {
  try {
    work();
    return {};
  } catch (const InvalidInput& error) {
    return {Failure::input, error.what()};
  } catch (const OutOfMemory& error) {
    return {Failure::memory, error.what(), error.bytes_needed()};
  } catch (const DeviceError& error) {
    return {Failure::device, error.what()};
  } catch (const std::exception& error) {
    return {Failure::system, error.what()};
  }
}

}  // namespace

void run_together(Communicator* communicator, const std::function<void()>& work) {
  if (communicator == nullptr || communicator->size() == 1) {
    return work();
  }
  const Failure failure = attempt(work);
  Real seniority = failure.kind == Failure::none ? 0 : communicator->size() - communicator->rank();
  communicator->all_reduce({&seniority, 1}, 0);
  if (seniority == 0) {
    return;
  }

  // A sum to which one rank contributes is a broadcast.
  const int speaker = communicator->size() - static_cast<int>(seniority);
  std::array<Real, 3> header{};
  if (communicator->rank() == speaker) {
    header = {static_cast<Real>(failure.kind), static_cast<Real>(failure.message.size()),
              static_cast<Real>(failure.bytes)};
  }
  communicator->all_reduce(header, 3);
  std::vector<Real> letters(static_cast<std::size_t>(header[1]));
  if (communicator->rank() == speaker) {
    letters.assign(failure.message.begin(), failure.message.end());
  }
  communicator->all_reduce(letters, std::ssize(letters));
  const std::string message =
      std::string(letters.begin(), letters.end()) + " (on rank " + std::to_string(speaker) + ")";
  switch (static_cast<int>(header[0])) {
    case Failure::input: throw InvalidInput(message);
    case Failure::memory: throw OutOfMemory(message, static_cast<std::size_t>(header[2]));
    case Failure::device: throw DeviceError(message);
    default: throw SystemError(message);
  }
}

}  // namespace boxtrust::detail

#include "src/cli/process.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "src/cli/json.hpp"

namespace boxtrust::cli {
namespace {

std::atomic<bool> is_cancelled = false;
static_assert(std::atomic<bool>::is_always_lock_free, "it is set in a signal handler");

}  // namespace

/// open() returns the lowest free number. Writing to a file that is open for reading fails, just
/// as writing to the closed stream would.
void reserve_standard_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(stream, F_GETFD) < 0) {
      open("/dev/null", O_RDONLY);
    }
  }
}

void survive_failed_writes() {
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
}

const std::atomic<bool>& cancel_on_signals() {
  struct sigaction cancel{};
  cancel.sa_handler = [](int) { is_cancelled = true; };
  cancel.sa_flags = SA_RESTART;
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGXCPU}) {
    struct sigaction old{};
    sigaction(number, nullptr, &old);
    if (number != SIGHUP || old.sa_handler != SIG_IGN) {
      sigaction(number, &cancel, nullptr);
    }
  }
  return is_cancelled;
}

void tell(const std::string& message) {
  std::fputs(("boxtrust: " + valid_utf8(message) + '\n').c_str(), stderr);
}

}  // namespace boxtrust::cli

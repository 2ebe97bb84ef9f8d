#include "src/cli/progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <cstdio>

namespace boxtrust::cli {

ProgressDisplay::ProgressDisplay() : is_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressDisplay::~ProgressDisplay() {
  if (is_terminal_ && lines_ > 0) {
    std::fputs("\r\x1B[K", stderr);
  }
}

void ProgressDisplay::show(const Progress& progress, double least_interval) {
  constexpr int always_shown = 20;
  const bool is_early = lines_ < always_shown && least_interval < 1;
  if (!is_early && progress.seconds < last_shown_ + least_interval) {
    return;
  }
  last_shown_ = progress.seconds;
  ++lines_;
  std::string line =
      fmt::format("{:6.1f} s  iter {:<4} f {:<15.9g} |Pg| {:.1e} -> {:.1e}  Hv {}",
                  progress.seconds, progress.iteration, progress.f,
                  progress.projected_gradient_norm, progress.target, progress.hessian_products);
  if (progress.constraint_violation > 0) {
    line += fmt::format("  violation {:.1e}", progress.constraint_violation);
  }
  winsize window{};
  if (is_terminal_ && ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 1) {
    line = line.substr(0, window.ws_col - 1U);  // a line that wrapped could not be rewritten
  }
  std::fputs((is_terminal_ ? "\r" + line + "\x1B[K" : line + '\n').c_str(), stderr);
}

}  // namespace boxtrust::cli

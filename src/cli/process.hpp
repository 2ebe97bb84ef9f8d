// The process around a solve: its signals and its standard streams.
#pragma once

#include <atomic>
#include <string>

namespace boxtrust::cli {

/// A program that starts with standard error closed would give its number to the next file that it
/// opens, and print into that file. This takes the numbers of the closed streams first.
void reserve_standard_streams();

/// Makes a write to a closed pipe, or past `ulimit -f`, fail instead of ending the process.
void survive_failed_writes();

/// From now on Ctrl-C, SIGTERM, a hang-up and `ulimit -t` set the flag instead of ending the
/// process. A hang-up that nohup has switched off stays off.
const std::atomic<bool>& cancel_on_signals();

/// Prints a line on standard error, if that is possible, as UTF-8 whatever it quotes.
void tell(const std::string& message);

}  // namespace boxtrust::cli

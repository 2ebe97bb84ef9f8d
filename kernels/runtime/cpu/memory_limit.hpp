// How much more host memory this process may take, and what says so.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

namespace boxtrust::detail {

struct MemoryRoom {
  std::size_t bytes = SIZE_MAX;
  /// The limit that leaves least room, such as "3.8 GiB set by ulimit -v". Empty if it is the
  /// machine's own memory.
  std::string limit{};
  /// Whether that limit counts pages that were never written, as ulimit does.
  bool counts_untouched_pages = false;

  /// "1.2 GiB is free", and then the limit if there is one.
  [[nodiscard]] std::string describe() const;
};

/// The least room that is left by the machine, by ulimit -v and -d, and by the control groups of
/// either version that hold this process, as those of a container or a batch job do.
/// /proc and /sys are looked for in `root`.
MemoryRoom host_memory_room(const std::filesystem::path& root = "/");

}  // namespace boxtrust::detail

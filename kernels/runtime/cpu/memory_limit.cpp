#include "kernels/runtime/cpu/memory_limit.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <optional>
#include <sstream>
#include <string_view>

#include "kernels/runtime/backend.hpp"
#include "kernels/runtime/format.hpp"

namespace boxtrust::detail {
namespace {

using Path = std::filesystem::path;

constexpr std::size_t kibibyte = 1024;

/// The number after `key` on the first line that starts with it. There is none if the file or the
/// line is missing, or has "max" or "unlimited" there.
std::optional<std::size_t> number_after(const Path& path, std::string_view key = "") {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find_first_not_of(" \t", key.size());
    if (line.starts_with(key) && first != std::string::npos) {
      std::size_t number = 0;
      const auto error = std::from_chars(&line[first], line.data() + line.size(), number).ec;
      return error == std::errc{} ? std::optional(number) : std::nullopt;
    }
  }
  return std::nullopt;
}

void tighten(MemoryRoom& room, std::size_t limit, std::size_t used, std::string_view origin) {
  if (const std::size_t left = limit - std::min(limit, used); left < room.bytes) {
    room = {left, concat(format_bytes(limit), " set by ", origin)};
  }
}

void apply_process_limits(MemoryRoom& room, const Path& root) {
  struct ProcessLimit {
    std::string_view in_limits, in_status, command;
  };
  for (const auto& [in_limits, in_status, command] :
       {ProcessLimit{"Max address space", "VmSize:", "ulimit -v"},
        ProcessLimit{"Max data size", "VmData:", "ulimit -d"}}) {
    if (const auto limit = number_after(root / "proc/self/limits", in_limits)) {
      tighten(room, *limit,
              kibibyte * number_after(root / "proc/self/status", in_status).value_or(0), command);
    }
  }
}

/// What the two versions of control groups call the same things.
struct CgroupVersion {
  std::string_view file_system;
  std::string_view controller;  ///< in the lists of /proc; version 2 has one unnamed hierarchy
  std::string_view limit, usage;
  /// In memory.stat: cached files, which count as used but are dropped before the limit bites.
  std::array<std::string_view, 2> caches;
};

constexpr std::array cgroup_versions{
    CgroupVersion{
        "cgroup2", "", "memory.max", "memory.current", {"active_file ", "inactive_file "}},
    CgroupVersion{"cgroup",
                  "memory",
                  "memory.limit_in_bytes",
                  "memory.usage_in_bytes",
                  {"total_active_file ", "total_inactive_file "}}};

/// Version 1 writes "no limit" as a number just under 2^63.
constexpr std::size_t no_cgroup_limit = std::size_t{1} << 62U;

bool is_in_list(std::string_view item, std::string_view list) {
  return concat(',', list, ',').find(concat(',', item, ',')) != std::string::npos;
}

/// From lines of the form "number:controllers:group".
std::optional<Path> own_group(const Path& root, const CgroupVersion& version) {
  std::ifstream file(root / "proc/self/cgroup");
  for (std::string number, controllers, group; std::getline(file, number, ':') &&
                                               std::getline(file, controllers, ':') &&
                                               std::getline(file, group);) {
    if (is_in_list(version.controller, controllers)) {
      return group;
    }
  }
  return std::nullopt;
}

struct CgroupMount {
  Path top_group;  ///< a container sees only its own part of the hierarchy
  Path folder;
};

/// From lines of the form "id parent device top folder options... - type source controllers".
std::optional<CgroupMount> mount_holding(const Path& group, const Path& root,
                                         const CgroupVersion& version) {
  std::ifstream file(root / "proc/self/mountinfo");
  const std::string type = concat(" - ", version.file_system, ' ');
  for (std::string line; std::getline(file, line);) {
    if (line.find(type) == std::string::npos ||
        !(version.controller.empty() ||
          is_in_list(version.controller, line.substr(line.rfind(' ') + 1)))) {
      continue;
    }
    std::string skipped;
    std::string top;
    std::string folder;
    std::istringstream(line) >> skipped >> skipped >> skipped >> top >> folder;
    if (!group.lexically_relative(top).string().starts_with("..")) {
      return CgroupMount{top, root / Path(folder).relative_path()};
    }
  }
  return std::nullopt;
}

/// A group's limit holds for all groups below it, so each one up to the top is asked.
void apply_cgroup_limits(MemoryRoom& room, const Path& root, const CgroupVersion& version) {
  const std::optional<Path> own = own_group(root, version);
  const std::optional<CgroupMount> mount = own ? mount_holding(*own, root, version) : std::nullopt;
  if (!own || !mount) {
    return;
  }
  for (Path group = *own;; group = group.parent_path()) {
    const Path folder = mount->folder / group.lexically_relative(mount->top_group);
    if (const auto limit = number_after(folder / version.limit);
        limit && *limit < no_cgroup_limit) {
      std::size_t used = number_after(folder / version.usage).value_or(0);
      for (const std::string_view cache : version.caches) {
        used -= std::min(used, number_after(folder / "memory.stat", cache).value_or(0));
      }
      tighten(room, *limit, used,
              concat("the container or batch job (cgroup ", group.string(), ')'));
    }
    if (group == mount->top_group || !group.has_relative_path()) {
      return;
    }
  }
}

}  // namespace

std::string MemoryRoom::describe() const {
  return concat(format_bytes(bytes), " is free", limit.empty() ? "" : " under the limit of ",
                limit);
}

MemoryRoom host_memory_room(const Path& root) {
  MemoryRoom room;
  if (const auto available = number_after(root / "proc/meminfo", "MemAvailable:")) {
    room.bytes = kibibyte * *available;
  }
  for (const CgroupVersion& version : cgroup_versions) {
    apply_cgroup_limits(room, root, version);
  }
  const std::size_t physical = room.bytes;
  apply_process_limits(room, root);
  room.counts_untouched_pages = room.bytes < physical;
  return room;
}

}  // namespace boxtrust::detail

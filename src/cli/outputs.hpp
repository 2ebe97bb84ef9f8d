// Writing the files of a solve so that a failure of one costs none of the others.
#pragma once

#include <functional>
#include <map>

#include "src/api/replacement.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {

/// Gives the contents of a file to `put`, a piece at a time. Across ranks, the file is the pieces
/// of each rank in turn. It may be called more than once.
using Contents = std::function<void(const std::function<void(std::string_view)>& put)>;

/// All ranks make the same calls, and the first one writes.
class Outputs {
 public:
  /// Tries each path that is not empty, so that a bad one is InvalidInput before any work is done.
  /// `world` may be null.
  Outputs(const std::vector<std::string>& paths, World* world);

  /// Does nothing for an empty path. A failure is told and remembered, and not thrown.
  void write(const std::string& path, const Contents& contents);
  /// The same, but if a file fails, the contents go to a temporary folder instead.
  void write_or_rescue(const std::string& path, const Contents& contents);

  [[nodiscard]] bool has_failed() const { return has_failed_; }

 private:
  [[nodiscard]] bool is_writer() const { return world_ == nullptr || world_->rank() == 0; }
  void on_writer(const std::function<void()>& work) const;
  bool try_to_write(const std::string& path, const Contents& contents);
  void gather(const Contents& contents, const std::function<void(std::string_view)>& put) const;

  World* world_;
  /// Streams stay open from the start: to close a pipe would tell its reader that all is said.
  /// Files are opened again when it is time, so a solve that is killed leaves no drafts.
  std::map<std::string, std::unique_ptr<detail::Replacement>> streams_;
  bool has_failed_ = false;
};

}  // namespace boxtrust::cli

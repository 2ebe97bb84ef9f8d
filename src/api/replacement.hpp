// Replacing a file so that it is never seen half-written.
#pragma once

#include <filesystem>
#include <string_view>

namespace boxtrust::detail {

/// The new contents go to NAME.partial, which takes the name once it is on the disk. A target that
/// is no regular file, such as a pipe, is written directly.
class Replacement {
 public:
  /// Starts an empty draft. Throws InvalidInput if the target cannot be written. One process owns
  /// the draft; others may join it, to write their parts.
  enum class Role : std::uint8_t { owner, guest };
  explicit Replacement(const std::filesystem::path& target, Role role = Role::owner);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  /// Removes a draft that was not committed.
  ~Replacement();

  [[nodiscard]] const std::filesystem::path& draft() const { return draft_; }

  // These throw SystemError.
  void seek(std::uint64_t offset);
  void write(std::string_view bytes);
  /// Waits until this process's writes are on the disk.
  void flush();
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path target_;
  std::filesystem::path draft_;
  int descriptor_ = -1;
  bool must_remove_ = false;
};

}  // namespace boxtrust::detail

#include "src/api/replacement.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "boxtrust/error.hpp"

namespace boxtrust::detail {
namespace {

std::string cannot_write(const std::filesystem::path& path) {
  return "cannot write " + path.string() + ": " + std::generic_category().message(errno);
}

}  // namespace

Replacement::Replacement(const std::filesystem::path& target, Role role)
    : target_(target), draft_(target) {
  struct stat old{};
  const bool exists = stat(target.c_str(), &old) == 0;
  if (!exists || S_ISREG(old.st_mode)) {
    if (exists && access(target.c_str(), W_OK) != 0) {
      throw InvalidInput(cannot_write(target));
    }
    if (exists) {  // keeps a link a link
      target_ = std::filesystem::canonical(target);
    }
    draft_ = target_.string() + ".partial";
    must_remove_ = role == Role::owner;
  }
  descriptor_ = open(draft_.c_str(),
                     O_WRONLY | O_CLOEXEC | (role == Role::owner ? O_CREAT | O_TRUNC : 0), 0666);
  if (descriptor_ < 0) {
    throw InvalidInput(cannot_write(target));
  }
  if (exists && must_remove_) {
    fchmod(descriptor_, old.st_mode & 0777U);
  }
}

Replacement::~Replacement() {
  close(descriptor_);
  if (must_remove_) {
    unlink(draft_.c_str());
  }
}

void Replacement::fail() const { throw SystemError(cannot_write(target_)); }

void Replacement::seek(std::uint64_t offset) {
  if (lseek(descriptor_, static_cast<off_t>(offset), SEEK_SET) < 0) {
    fail();
  }
}

void Replacement::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(descriptor_, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) {
      fail();
    }
    bytes.remove_prefix(written < 0 ? 0 : static_cast<std::size_t>(written));
  }
}

void Replacement::flush() {
  if (draft_ != target_ && fsync(descriptor_) != 0) {
    fail();
  }
}

void Replacement::commit() {
  flush();
  if (draft_ != target_ && rename(draft_.c_str(), target_.c_str()) != 0) {
    fail();
  }
  must_remove_ = false;
}

}  // namespace boxtrust::detail

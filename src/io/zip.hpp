// ZIP archives, as far as NumPy's .npz needs them: stored or deflated members, and ZIP64.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

bool is_zip(const File& file);

class ZipArchive {
 public:
  /// Reads the directory. `file` must outlive the archive.
  explicit ZipArchive(const File& file);

  [[nodiscard]] std::vector<std::string> names() const;
  /// The member, checked against its checksum; nothing if there is none of this name.
  [[nodiscard]] std::optional<File> extract(std::string_view name) const;

 private:
  struct Member {
    std::string_view name;
    std::uint64_t flags, method, checksum;
    std::uint64_t packed_size, size, offset;
  };

  const File& file_;
  std::vector<Member> members_;
};

}  // namespace boxtrust::detail

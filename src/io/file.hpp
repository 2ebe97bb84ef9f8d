// Getting the bytes of a file, and saying what is wrong with them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "boxtrust/error.hpp"
#include "boxtrust/types.hpp"
#include "kernels/runtime/format.hpp"

namespace boxtrust::detail {

/// The bytes of a file, with the name to use in messages.
struct File {
  std::string name;
  std::string bytes;

  /// Unpacks a gzip file, whatever its name. Throws InvalidInput if it cannot be read.
  static File read(const std::string& path);
};

/// "file:line: text", or "file: text" for line 0.
inline std::string located(std::string_view file, Index line, std::string_view text) {
  return line > 0 ? concat(file, ':', line, ": ", text) : concat(file, ": ", text);
}

class FileError : public InvalidInput {
 public:
  FileError(std::string_view file, Index line, std::string_view cause)
      : InvalidInput(located(file, line, cause)) {}
};

/// What a reader skipped or decided, one located sentence each, for the user to check.
using Notes = std::vector<std::string>;

/// A file's extension in upper case, with its dot and without a last ".gz": ".MPS" for a.mps.gz.
std::string extension_of(std::string_view path);

/// Throws FileError, with the limit that is in the way, unless the host has this many bytes to
/// spare. `what` is the subject of "does not fit".
void require_memory(Real bytes, std::string_view file, Index line, std::string_view what);

/// Up to eight bytes as an integer.
std::uint64_t read_unsigned(std::string_view bytes, bool is_big_endian = false);

}  // namespace boxtrust::detail

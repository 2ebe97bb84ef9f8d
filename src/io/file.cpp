#include "src/io/file.hpp"

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>

#include "kernels/runtime/backend.hpp"
#include "kernels/runtime/cpu/memory_limit.hpp"
#include "src/io/compression.hpp"
#include "src/io/text.hpp"

namespace boxtrust::detail {

void require_memory(Real bytes, std::string_view file, Index line, std::string_view what) {
  constexpr Real worth_asking = 4e6;  // asking means reading several files in /proc
  constexpr Real largest_size = 0x1p63;
  if (bytes < worth_asking) {
    return;
  }
  if (const MemoryRoom room = host_memory_room(); bytes > static_cast<Real>(room.bytes)) {
    throw FileError(file, line,
                    concat(what, " does not fit in ", room.limit.empty() ? "this machine's " : "",
                           "memory: it needs about ",
                           format_bytes(static_cast<std::size_t>(std::min(bytes, largest_size))),
                           ", and ", room.describe()));
  }
}

File File::read(const std::string& path) {
  std::error_code error;
  if (std::filesystem::is_directory(path, error)) {
    throw FileError(path, 0, "this is a folder, not a file");
  }
  std::ifstream stream(path, std::ios::binary);
  if (!stream) {
    throw FileError(path, 0, "cannot be read: " + std::generic_category().message(errno));
  }
  File file{path, {}};
  const std::uintmax_t size = std::filesystem::file_size(path, error);  // a pipe has none
  std::string piece(std::size_t{1} << 20U, '\0');
  for (std::size_t room = error ? piece.size() : size; stream; room = 2 * file.bytes.size()) {
    if (file.bytes.size() == file.bytes.capacity() || file.bytes.empty()) {
      if (stream.peek() == std::ifstream::traits_type::eof()) {
        break;
      }
      // As much again is needed for whatever is made of the bytes.
      require_memory(2 * static_cast<Real>(room), path, 0, "the file");
      file.bytes.reserve(room);
    }
    stream.read(piece.data(), std::ssize(piece));
    file.bytes.append(piece, 0, static_cast<std::size_t>(stream.gcount()));
  }
  if (stream.bad()) {
    throw FileError(path, 0, "cannot be read to its end");
  }
  if (is_gzip(file)) {
    file.bytes = unpack_gzip(file);
  }
  return file;
}

std::string extension_of(std::string_view path) {
  std::string name = upper_case(path.substr(path.rfind('/') + 1));
  if (name.ends_with(".GZ")) {
    name.erase(name.rfind('.'));
  }
  return name.substr(std::min(name.rfind('.'), name.size()));
}

std::uint64_t read_unsigned(std::string_view bytes, bool is_big_endian) {
  std::uint64_t value = 0;
  for (std::size_t k = 0; k < bytes.size(); ++k) {
    value =
        value << 8U | static_cast<unsigned char>(bytes[is_big_endian ? k : bytes.size() - 1 - k]);
  }
  return value;
}

}  // namespace boxtrust::detail

// Deflate-compressed data, through zlib: gzip files, and the members of ZIP archives.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

/// Throws FileError, with the limit, if `file` would unpack to this size and may not. Deflate can
/// shrink data a thousandfold, so without a limit a small file could fill the memory.
void require_within_unpacked_limit(const File& file, std::size_t unpacked_size);

bool is_gzip(const File& file);
/// Joins all the members of the file, as gunzip does, and checks their checksums.
std::string unpack_gzip(const File& file);

/// Bare deflate data from within `file`, which must come to exactly `size` bytes.
std::string unpack_deflated(const File& file, std::string_view packed, std::size_t size);

/// The CRC-32 that ZIP archives record.
std::uint32_t checksum_of(std::string_view bytes);

}  // namespace boxtrust::detail

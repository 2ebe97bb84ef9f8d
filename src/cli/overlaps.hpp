// Keeping a command from destroying its own files.
#pragma once

#include "src/cli/command.hpp"

namespace boxtrust::cli {

/// Throws InvalidInput if an output is also an input or another output, however the two paths are
/// spelled. A solve may go on in place: --output may be --start, and --checkpoint may be --resume.
void refuse_overlapping_files(const Command& command);

}  // namespace boxtrust::cli

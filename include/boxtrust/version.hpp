// The release of the library.
#pragma once

#include <string_view>

namespace boxtrust {

/// "MAJOR.MINOR.PATCH".
std::string_view version();

}  // namespace boxtrust

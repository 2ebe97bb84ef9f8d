// JSON output.
#pragma once

#include <nlohmann/json.hpp>

namespace boxtrust::cli {

using Json = nlohmann::ordered_json;

/// Numbers keep every digit, and those that are not finite become null. Bytes of a file name that
/// are not UTF-8 are replaced.
inline std::string to_text(const Json& object) {
  return object.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

/// The text with the replacement character for each byte that is not UTF-8.
inline std::string valid_utf8(std::string_view text) {
  return Json::parse(to_text(Json(text))).get<std::string>();
}

}  // namespace boxtrust::cli

// Going through an enumeration's values by their names.
#pragma once

#include <string>
#include <vector>

#include "boxtrust/options.hpp"

namespace boxtrust::detail {

/// Whether a value is one of the enumerators.
template <class Enum>
bool is_known(Enum value) {
  return to_string(value) != "unknown";
}

/// The names of all enumerators, in their order.
template <class Enum>
std::vector<std::string> names_of() {
  std::vector<std::string> names;
  while (is_known(static_cast<Enum>(names.size()))) {
    names.emplace_back(to_string(static_cast<Enum>(names.size())));
  }
  return names;
}

}  // namespace boxtrust::detail

// Saying what to type: the library's messages in terms of flags, and guesses at what was meant.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "boxtrust/error.hpp"

namespace boxtrust::cli {

/// "; did you mean X?" if one of the names is close to the word, or starts with it; else nothing.
std::string suggestion(std::string_view word, const std::vector<std::string>& names);

/// The same for the value of --method, --step and their like, which may belong to another of them.
std::string choice_suggestion(std::string_view word, const std::vector<std::string>& own_names);

/// A message of the library, with flags in place of the names of its options.
std::string in_flags(std::string message);

/// Makes a call to the library, and rewords its complaints about options.
template <class Call>
auto speaking_in_flags(const Call& call) {
  try {
    return call();
  } catch (const InvalidInput& error) {
    throw InvalidInput(in_flags(error.what()));
  }
}

/// A message that the host is out of memory, with the limit that is the cause if there is one.
std::string with_memory_limit(std::string message);

}  // namespace boxtrust::cli

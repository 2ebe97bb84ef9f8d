// The lines of an MPS file, cut into their fields.
#pragma once

#include <functional>

#include "src/io/text.hpp"

namespace boxtrust::detail {

/// Removes a comment from the words of a line, and returns the line without it. A comment starts
/// with a '$' at the start of a field. Free format also lets a name start so, and
/// `is_name(k)` says whether word k is one.
std::string_view drop_dollar_comment(std::string_view line, std::vector<std::string_view>& words,
                                     const std::function<bool(std::size_t)>& is_name);

/// Replaces `words` by those of the six fields of the fixed format that are not empty. Fails
/// through `lines` if there is text between the fields.
void cut_fixed_fields(const Lines& lines, std::string_view line,
                      std::vector<std::string_view>& words);

/// PuLP writes the direction as a comment, "*SENSE:Maximize". Whether it asks for a maximum;
/// nothing for any other comment.
std::optional<bool> maximises_by_comment(std::string_view comment);

}  // namespace boxtrust::detail

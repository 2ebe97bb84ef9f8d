// Numbering names in the order in which a file introduces them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

class NameIndex {
 public:
  [[nodiscard]] Index size() const { return std::ssize(numbers_); }

  [[nodiscard]] std::optional<Index> find(std::string_view name) const {
    const auto found = numbers_.find(name);
    return found == numbers_.end() ? std::nullopt : std::optional(found->second);
  }

  /// The name's number; a new name gets the old `size()`.
  Index add(std::string_view name) {
    const std::optional<Index> known = find(name);
    return known ? *known : numbers_.emplace(name, size()).first->second;
  }

  /// The names in the order of their numbers. Leaves the index empty.
  std::vector<std::string> take_names() {
    std::vector<std::string> names(numbers_.size());
    while (!numbers_.empty()) {
      auto entry = numbers_.extract(numbers_.begin());
      names[entry.mapped()] = std::move(entry.key());
    }
    return names;
  }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming): the standard's name
  };

  std::unordered_map<std::string, Index, Hash, std::equal_to<>> numbers_;
};

}  // namespace boxtrust::detail

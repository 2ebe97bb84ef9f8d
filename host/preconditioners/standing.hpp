// When a hierarchy is kept for the next model, and when one is tried again after a failure.
#pragma once

#include "host/archive.hpp"
#include "host/models/model.hpp"

namespace boxtrust::detail {

/// Fewer cycles than this in a step leave the outer iteration too much to do.
inline constexpr Index least_cycles = 2;

class Standing {
 public:
  bool is_current = false;  ///< the hierarchy serves the present model

  [[nodiscard]] bool is_due() const { return rest_ == 0 && !is_current; }
  [[nodiscard]] bool has_failed() const { return last_rest_ > 1; }
  /// A step that follows a trusted one from the same hierarchy starts on about the right face.
  [[nodiscard]] bool needs_nested_start(bool is_trusted) const {
    return !(is_current && is_trusted);
  }

  void fail() {
    is_current = false;
    rest_ = last_rest_ = std::min(rest_factor * last_rest_, longest_rest);
  }

  void learn(const Lesson& lesson) {
    if (lesson.is_accepted) {
      rest_ = std::max<Index>(rest_ - 1, 0);
      is_current = is_current && lesson.model_error < confirming_error;
    }
  }

  void archive(Archive& archive, const std::string& prefix) {
    archive.scalar(prefix + "is_current", is_current);
    archive.count(prefix + "rest", rest_, longest_rest);
    archive.count(prefix + "last_rest", last_rest_, longest_rest);
  }

 private:
  /// A step whose decrease was predicted this well has hardly changed the Hessian.
  static constexpr Real confirming_error = 0.1;
  /// After a failure the next attempt waits for this many accepted steps, and this many times as
  /// long after each further one. So a long solve notices a change, and a short one pays once or
  /// twice.
  static constexpr Index rest_factor = 4;
  static constexpr Index longest_rest = Index{1} << 40;

  Index rest_ = 0;  ///< accepted steps until the next attempt
  Index last_rest_ = 1;
};

}  // namespace boxtrust::detail

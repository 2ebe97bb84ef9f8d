// Which jobs are certain to have ended before others begin, whatever order they happen to run in.
#pragma once

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "tests/simulator/simulator.hpp"

namespace simulator {

/// A vector clock: for each stream, how many of its jobs are certain to have come before.
class Clock {
 public:
  [[nodiscard]] Word at(Word stream) const { return stream < jobs_.size() ? jobs_[stream] : 0; }

  void advance(Word stream, Word jobs) {
    jobs_.resize(std::max<Word>(jobs_.size(), stream + 1));
    jobs_[stream] = std::max(jobs_[stream], jobs);
  }

  void include(const Clock& other) {
    for (Word stream = 0; stream < other.jobs_.size(); ++stream) {
      advance(stream, other.jobs_[stream]);
    }
  }

  [[nodiscard]] bool includes(const Clock& other) const {
    for (Word stream = 0; stream < other.jobs_.size(); ++stream) {
      if (at(stream) < other.jobs_[stream]) {
        return false;
      }
    }
    return true;
  }

 private:
  std::vector<Word> jobs_;
};

/// The place of a job in the order of all work. Its clock counts the job itself.
struct JobOrder {
  Word serial = 0;  ///< among all jobs, from 1
  Word stream = 0;
  Clock clock{};
};

/// Finds two jobs that use one allocation, of which one writes, with no order between them.
class StreamRaceDetector {
 public:
  /// Records an access, and returns whether it races.
  bool races(const JobOrder& job, bool is_write) {
    if (std::exchange(last_job_[is_write ? 1 : 0], job.serial) == job.serial) {
      return false;
    }
    const bool is_ordered =
        job.clock.includes(writes_) && (!is_write || job.clock.includes(reads_));
    (is_write ? writes_ : reads_).advance(job.stream, job.clock.at(job.stream));
    return !is_ordered;
  }

 private:
  Clock reads_, writes_;
  std::array<Word, 2> last_job_{};  ///< to read and to write, which need no second look
};

}  // namespace simulator

#include "src/cli/outputs.hpp"

#include <cstdlib>

#include "boxtrust/error.hpp"
#include "kernels/runtime/together.hpp"
#include "src/cli/process.hpp"

namespace boxtrust::cli {
namespace {

using detail::Replacement;

/// A path with the same file name in a new temporary folder; empty if there can be none.
std::string rescue_path_for(const std::filesystem::path& path) {
  std::error_code error;
  std::string folder = std::filesystem::temp_directory_path(error) / "boxtrust-XXXXXX";
  return error || mkdtemp(folder.data()) == nullptr ? std::string()
                                                    : (folder / path.filename()).string();
}

}  // namespace

Outputs::Outputs(const std::vector<std::string>& paths, World* world) : world_(world) {
  on_writer([&] {
    for (const std::string& path : paths) {
      if (path.empty()) {
        continue;
      }
      if (auto trial = std::make_unique<Replacement>(path); trial->is_stream()) {
        streams_[path] = std::move(trial);
      }
    }
  });
}

void Outputs::write(const std::string& path, const Contents& contents) {
  if (!path.empty()) {
    try_to_write(path, contents);
  }
}

void Outputs::write_or_rescue(const std::string& path, const Contents& contents) {
  if (path.empty() || try_to_write(path, contents)) {
    return;
  }
  std::string rescue;
  try {
    on_writer([&] {
      rescue = streams_.contains(path) ? "" : rescue_path_for(path);
      if (rescue.empty()) {
        throw SystemError("no place for a copy");
      }
    });
  } catch (const SystemError&) {
    return;  // the failure has been told
  }
  if (try_to_write(rescue, contents) && is_writer()) {
    tell("what was meant for " + path + " is in " + rescue);
  }
}

/// If the work throws, all ranks do.
void Outputs::on_writer(const std::function<void()>& work) const {
  detail::run_together(world_ != nullptr ? &world_->communicator() : nullptr, [&] {
    if (is_writer()) {
      work();
    }
  });
}

bool Outputs::try_to_write(const std::string& path, const Contents& contents) {
  try {
    std::optional<Replacement> draft;
    Replacement* file = nullptr;
    on_writer(
        [&] { file = streams_.contains(path) ? streams_[path].get() : &draft.emplace(path); });
    // The other ranks wait until their pieces are taken, so a failure is kept until then.
    std::exception_ptr failure;
    gather(contents, [&](std::string_view piece) {
      try {
        if (!failure) {
          file->write(piece);
        }
      } catch (const SystemError&) {
        failure = std::current_exception();
      }
    });
    on_writer([&] { failure ? std::rethrow_exception(failure) : file->commit(); });
    return true;
  } catch (const Error& error) {
    if (is_writer()) {
      tell(error.what());
    }
    has_failed_ = true;
    return false;
  }
}

/// An empty piece tells the writer that a rank has no more.
void Outputs::gather(const Contents& contents,
                     const std::function<void(std::string_view)>& put) const {
  if (!is_writer()) {
    contents([&](std::string_view piece) {
      if (!piece.empty()) {
        world_->send_to_first(piece);
      }
    });
    return world_->send_to_first({});
  }
  contents(put);
  for (int rank = 1; world_ != nullptr && rank < world_->size(); ++rank) {
    for (std::string piece = world_->receive_from(rank); !piece.empty();
         piece = world_->receive_from(rank)) {
      put(piece);
    }
  }
}

}  // namespace boxtrust::cli

// Checkpoint files. docs/checkpoints.md defines the format.
#pragma once

#include <filesystem>

#include "host/archive.hpp"
#include "kernels/runtime/context.hpp"

namespace boxtrust::detail {

class CheckpointFiles final : public CheckpointStore {
 public:
  CheckpointFiles(Context& context, const std::filesystem::path& output,
                  const std::filesystem::path& input)
      : context_(context), output_(output), input_(input) {}

  void save(const Fields& fields) override;
  void load(const Fields& fields) override;

 private:
  Context& context_;
  const std::filesystem::path& output_;
  const std::filesystem::path& input_;
};

}  // namespace boxtrust::detail

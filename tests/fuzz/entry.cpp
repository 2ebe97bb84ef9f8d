// libFuzzer's way in. BOXTRUST_FUZZ_TARGET names the target to build.
#include "tests/fuzz/targets.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): the name is libFuzzer's
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  try {
    boxtrust::detail::BOXTRUST_FUZZ_TARGET({"input", {data, size}});
  } catch (const boxtrust::InvalidInput&) {
    return 0;
  }
  return 0;
}

// A libFuzzer target for each parser; BOXTRUST_FUZZ_TARGET names the one to build. Any input must
// give a result or InvalidInput.
#include "src/io/delimited.hpp"
#include "src/io/matrix_market.hpp"
#include "src/io/mps.hpp"
#include "src/io/npy.hpp"
#include "src/sif/reader.hpp"

namespace boxtrust::detail {
namespace {

[[maybe_unused]] void fuzz_npy(const File& file) { read_npy(file); }

[[maybe_unused]] void fuzz_delimited(const File& file) {
  Lines lines(file);
  read_delimited(lines, 3);
}

[[maybe_unused]] void fuzz_matrix_market(const File& file) {
  Lines lines(file);
  // A valid empty matrix with millions of rows is only slow.
  for (std::vector<std::string_view> words; lines.next();) {
    split_words(lines.line(), words);
    for (const std::string_view word : words) {
      if (const Index size = parse_integer(word).value_or(0);
          size > 100000 && size < 100000000000) {
        return;
      }
    }
  }
  read_matrix_market(lines);
}

[[maybe_unused]] void fuzz_mps(const File& file) {
  Lines lines(file);
  read_mps(lines);
}

[[maybe_unused]] void fuzz_sif(const File& file) {
  constexpr Real short_loops = 300;
  const Device cpu = Device::cpu(1);
  Problem problem = sif::load(file, {}, cpu, short_loops);
  Vector result(cpu, problem.x.size());
  problem.objective->value_and_gradient(problem.x, result, cpu.stream());
  problem.objective->prepare_hessian(problem.x, cpu.stream());
  problem.objective->hessian_product(problem.x, problem.x, result, cpu.stream());
}

}  // namespace
}  // namespace boxtrust::detail

// NOLINTNEXTLINE(readability-identifier-naming): the name is libFuzzer's
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  try {
    boxtrust::detail::BOXTRUST_FUZZ_TARGET({"input", {data, size}});
  } catch (const boxtrust::InvalidInput&) {
    return 0;
  }
  return 0;
}

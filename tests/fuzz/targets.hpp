// A libFuzzer target for each reader. Any input must give a result or InvalidInput.
#pragma once

#include "src/io/file.hpp"

namespace boxtrust::detail {

void fuzz_checkpoint(const File& file);
void fuzz_delimited(const File& file);
void fuzz_gzip(const File& file);
void fuzz_matrix_market(const File& file);
void fuzz_mps(const File& file);
void fuzz_npy(const File& file);
void fuzz_npz(const File& file);
void fuzz_sif(const File& file);

}  // namespace boxtrust::detail

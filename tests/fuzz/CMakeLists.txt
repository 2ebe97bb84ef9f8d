# scripts/fuzz runs every program that this makes.
foreach(parser checkpoint delimited gzip matrix_market mps npy npz sif)
  add_executable(fuzz_${parser} entry.cpp)
  boxtrust_configure(fuzz_${parser})
  target_compile_definitions(fuzz_${parser} PRIVATE BOXTRUST_FUZZ_TARGET=fuzz_${parser})
  target_link_libraries(fuzz_${parser} PRIVATE fuzz_targets)
  target_link_options(fuzz_${parser} PRIVATE -fsanitize=fuzzer)
endforeach()

add_library(fuzz_targets STATIC targets.cpp)
boxtrust_configure(fuzz_targets)
target_link_libraries(fuzz_targets PUBLIC boxtrust_problems)

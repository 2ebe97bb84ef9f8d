# The built-in problems and the file readers, for the command line, the tests and the benchmarks.
file(GLOB sources CONFIGURE_DEPENDS io/*.cpp problems/*.cpp sif/*.cpp)
add_library(boxtrust_problems STATIC ${sources})
boxtrust_configure(boxtrust_problems)
boxtrust_kernel_sources(problems/builtin.cpp sif/evaluation.cpp)
boxtrust_require_zlib()
target_link_libraries(boxtrust_problems PUBLIC boxtrust PRIVATE ZLIB::ZLIB)
if(BOXTRUST_HAS_CUDA)
  target_link_libraries(boxtrust_problems PUBLIC CUDA::cudart)
endif()

if(BOXTRUST_CLI)
  add_subdirectory(cli)
endif()

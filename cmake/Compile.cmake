# The flags of the project's own targets. None of them reaches a consumer.

function(boxtrust_configure target)
  # The first two let loops with sqrt and with selects vectorise, and change no result. The third
  # keeps the bits the same on processors with and without fused multiply-add.
  set(host_flags -fno-math-errno -fno-trapping-math -ffp-contract=off)
  set(cxx_flags)
  set(cuda_flags --no-compress) # the simulator reads the PTX
  if(PROJECT_IS_TOP_LEVEL)
    list(APPEND host_flags -Wall -Wextra)
    list(APPEND cxx_flags -Wpedantic)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    list(APPEND host_flags -Wno-restrict) # false alarms in std::string: GCC bug 105329
  endif()
  if(BOXTRUST_WERROR)
    list(APPEND host_flags -Werror)
    list(APPEND cuda_flags --Werror=all-warnings)
  endif()
  list(APPEND cxx_flags ${host_flags})
  list(TRANSFORM host_flags PREPEND -Xcompiler=)
  list(APPEND cuda_flags ${host_flags} -Xcudafe=--diag_suppress=unrecognized_gcc_pragma)
  target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:${cxx_flags}>"
                                           "$<$<COMPILE_LANGUAGE:CUDA>:${cuda_flags}>")
  target_compile_features(${target} PRIVATE cxx_std_20)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR})
  set_target_properties(${target} PROPERTIES CXX_EXTENSIONS OFF CUDA_STANDARD 20)
endfunction()

# Marks C++ files that launch kernels: nvcc compiles them where there is one.
function(boxtrust_kernel_sources)
  set_source_files_properties(${ARGN} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  if(BOXTRUST_HAS_CUDA)
    set_source_files_properties(${ARGN} PROPERTIES LANGUAGE CUDA)
  endif()
endfunction()

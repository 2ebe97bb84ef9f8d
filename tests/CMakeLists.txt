set(INSTALL_GTEST OFF)
boxtrust_require(GTest 1.12 https://github.com/google/googletest.git v1.14.0)
include(GoogleTest)

file(GLOB sources CONFIGURE_DEPENDS unit/*.cpp support/*.cpp)
if(NOT BOXTRUST_HAS_CUDA)
  list(FILTER sources EXCLUDE REGEX "/cuda_[a-z]+_test")
endif()
add_executable(unit_tests ${sources})
boxtrust_configure(unit_tests)
target_link_libraries(unit_tests PRIVATE boxtrust_problems situations GTest::gtest_main ${CMAKE_DL_LIBS})
target_compile_definitions(unit_tests PRIVATE BOXTRUST_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                              $<$<BOOL:${BOXTRUST_HAS_CUDA}>:BOXTRUST_TESTS_HAVE_CUDA>)
# The time goes into compiling these, not running them.
target_compile_options(unit_tests PRIVATE -O0)
set_target_properties(unit_tests PROPERTIES UNITY_BUILD ON)
set_target_properties(unit_tests PROPERTIES CROSSCOMPILING_EMULATOR "${CMAKE_CURRENT_SOURCE_DIR}/with-gpu;${PROJECT_BINARY_DIR}"
                                            TEST_LAUNCHER "${CMAKE_CURRENT_SOURCE_DIR}/with-gpu;${PROJECT_BINARY_DIR}")
gtest_discover_tests(unit_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                     PROPERTIES TIMEOUT 600 ENVIRONMENT OMP_WAIT_POLICY=passive)

if(BOXTRUST_HAS_CUDA)
  add_dependencies(unit_tests simulator probes)

  # One user's program, built in each of the ways that nvcc offers.
  foreach(way shared static per_thread)
    add_executable(plain_program_${way} system/plain_program.cu)
    boxtrust_configure(plain_program_${way})
    target_link_libraries(plain_program_${way} PRIVATE boxtrust)
  endforeach()
  set_target_properties(plain_program_static PROPERTIES CUDA_RUNTIME_LIBRARY Static)
  target_compile_options(plain_program_per_thread PRIVATE --default-stream=per-thread)
endif()

if(MPI_CXX_FOUND)
  add_executable(rank_tests ranks/rank_tests.cpp)
  boxtrust_configure(rank_tests)
  target_link_libraries(rank_tests PRIVATE boxtrust MPI::MPI_CXX GTest::gtest)
  target_compile_options(rank_tests PRIVATE -O0)
endif()

# Whatever is tested from outside, as a user meets it, is in system/ and runs under pytest.

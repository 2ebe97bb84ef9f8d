# Each example checks its own answer, and so is a test.
function(add_example name source)
  add_executable(${name} ${source})
  boxtrust_configure(${name})
  target_link_libraries(${name} PRIVATE boxtrust::boxtrust ${ARGN})
  if(NOT name STREQUAL "distributed")
    add_test(NAME example.${name} COMMAND ${PROJECT_SOURCE_DIR}/tests/with-gpu ${PROJECT_BINARY_DIR} $<TARGET_FILE:${name}>)
  endif()
endfunction()

# The README's code, as it stands there.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/README.md)
file(READ ${PROJECT_SOURCE_DIR}/README.md readme)
string(REGEX MATCH "```cpp\n([^`]*)```" block "${readme}")
file(CONFIGURE OUTPUT readme.cpp CONTENT "${CMAKE_MATCH_1}" @ONLY)
boxtrust_kernel_sources(${CMAKE_CURRENT_BINARY_DIR}/readme.cpp)
add_example(readme ${CMAKE_CURRENT_BINARY_DIR}/readme.cpp)

# tests/system/test_tutorial.py holds docs/tutorial.md to these files and to what they print.
boxtrust_kernel_sources(tutorial/device.cpp)
foreach(stage gradient products device)
  add_example(tutorial_${stage} tutorial/${stage}.cpp)
endforeach()

boxtrust_kernel_sources(triangle_mesh.cpp)
add_example(triangle_mesh triangle_mesh.cpp)

add_example(eigen_fit eigen_fit.cpp Eigen3::Eigen)
target_compile_options(eigen_fit PRIVATE -O0) # Eigen takes long to optimise
if(BOXTRUST_HAS_CUDA)
  add_example(own_kernels own_kernels.cu)
  add_example(thrust_objective thrust_objective.cu)
  add_example(cusparse_least_squares cusparse_least_squares.cpp)
endif()
if(MPI_CXX_FOUND)
  boxtrust_kernel_sources(distributed.cpp)
  add_example(distributed distributed.cpp MPI::MPI_CXX)
endif()

boxtrust_require_cli_libraries()

add_executable(boxtrust_cli command.cpp device_choice.cpp history.cpp inspect.cpp load.cpp main.cpp outputs.cpp
                            overlaps.cpp process.cpp progress.cpp solution_files.cpp solve.cpp wording.cpp world.cpp)
boxtrust_configure(boxtrust_cli)
target_link_libraries(boxtrust_cli PRIVATE boxtrust_problems CLI11::CLI11 fmt::fmt-header-only nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
set_target_properties(boxtrust_cli PROPERTIES UNITY_BUILD ON OUTPUT_NAME boxtrust RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
# Parsing arguments and printing need no speed, and optimising these libraries takes long.
target_compile_options(boxtrust_cli PRIVATE $<$<CONFIG:Release>:-O1>)

if(MPI_CXX_FOUND)
  add_library(boxtrust_cli_mpi MODULE mpi_module.cpp)
  boxtrust_configure(boxtrust_cli_mpi)
  target_link_libraries(boxtrust_cli_mpi PRIVATE boxtrust MPI::MPI_CXX)
  set_target_properties(boxtrust_cli_mpi PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  add_dependencies(boxtrust_cli boxtrust_cli_mpi)
endif()

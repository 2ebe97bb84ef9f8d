# System packages where they are installed, and pinned downloads elsewhere.
include(FetchContent)

# boxtrust_require(<package> <least version> <repository> <tag>)
macro(boxtrust_require package version repository tag)
  find_package(${package} ${version} CONFIG QUIET)
  if(NOT ${package}_FOUND)
    message(STATUS "${package} is not installed: fetching ${tag}")
    FetchContent_Declare(${package} GIT_REPOSITORY ${repository} GIT_TAG ${tag} GIT_SHALLOW ON
                         SYSTEM ${ARGN})
    FetchContent_MakeAvailable(${package})
  endif()
endmacro()

macro(boxtrust_require_json)
  boxtrust_require(nlohmann_json 3.10 https://github.com/nlohmann/json.git v3.11.3)
endmacro()

macro(boxtrust_require_cli_libraries)
  set(FMT_INSTALL OFF)
  boxtrust_require(CLI11 2.1 https://github.com/CLIUtils/CLI11.git v2.4.2)
  boxtrust_require(fmt 9 https://github.com/fmtlib/fmt.git 10.2.1)
  boxtrust_require_json()
endmacro()

# For the file readers. libboxtrust does not link it.
macro(boxtrust_require_zlib)
  find_package(ZLIB 1.2.9 QUIET)
  if(NOT ZLIB_FOUND)
    message(STATUS "zlib is not installed: fetching v1.3.1")
    set(ZLIB_BUILD_EXAMPLES OFF)
    set(SKIP_INSTALL_ALL ON)
    FetchContent_Declare(zlib GIT_REPOSITORY https://github.com/madler/zlib.git GIT_TAG v1.3.1
                         GIT_SHALLOW ON SYSTEM)
    FetchContent_MakeAvailable(zlib)
    add_library(ZLIB::ZLIB ALIAS zlibstatic)
  endif()
endmacro()

find_package(OpenMP REQUIRED COMPONENTS CXX)

# Only Eigen's headers are wanted, so a download is pointed at a folder with no CMakeLists.txt.
if(NOT TARGET Eigen3::Eigen)
  boxtrust_require(Eigen3 3.4 https://gitlab.com/libeigen/eigen.git 3.4.0 SOURCE_SUBDIR Eigen)
endif()
if(NOT TARGET Eigen3::Eigen)
  add_library(Eigen3::Eigen INTERFACE IMPORTED)
  target_include_directories(Eigen3::Eigen INTERFACE ${eigen3_SOURCE_DIR})
endif()

if(BOXTRUST_MPI AND (BOXTRUST_CLI OR BOXTRUST_TESTS))
  set(MPI_CXX_SKIP_MPICXX ON)
  if(BOXTRUST_MPI STREQUAL "AUTO")
    find_package(MPI QUIET COMPONENTS CXX)
  else()
    find_package(MPI REQUIRED COMPONENTS CXX)
  endif()
endif()

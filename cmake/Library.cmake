# libboxtrust. It is shared, so a consumer needs none of Eigen, OpenMP's headers or nvcc.

file(GLOB kernel_headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} kernels/*_kernels.hpp)
list(TRANSFORM kernel_headers REPLACE ".+" "#include \"\\0\"\n")
string(JOIN "" kernel_includes ${kernel_headers})
file(CONFIGURE OUTPUT generated/all_kernels.hpp CONTENT "${kernel_includes}")

file(GLOB_RECURSE host_sources CONFIGURE_DEPENDS host/*.cpp)
file(GLOB other_sources CONFIGURE_DEPENDS kernels/*.cpp kernels/cpu/*.cpp src/*.cpp)
add_library(boxtrust SHARED ${other_sources} ${host_sources})
add_library(boxtrust::boxtrust ALIAS boxtrust)
boxtrust_configure(boxtrust)
boxtrust_kernel_sources(kernels/instantiate.cpp)

target_compile_features(boxtrust PUBLIC cxx_std_20)
target_compile_definitions(boxtrust PRIVATE BOXTRUST_VERSION="${PROJECT_VERSION}" EIGEN_DONT_PARALLELIZE)
target_include_directories(
  boxtrust PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(boxtrust PRIVATE Eigen3::Eigen OpenMP::OpenMP_CXX)
# Calls within the library go straight to their target, and may be inlined.
target_compile_options(boxtrust PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-fno-semantic-interposition>)
target_link_options(boxtrust PRIVATE LINKER:-Bsymbolic-functions)
set_target_properties(boxtrust PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  # A consumer that names no build type would get kernels ten times slower.
  target_compile_options(boxtrust PRIVATE -O3)
  target_compile_definitions(boxtrust PRIVATE NDEBUG)
endif()

if(BOXTRUST_HAS_CUDA)
  target_sources(boxtrust PRIVATE kernels/cuda/backend.cpp kernels/cuda/cublas.cpp kernels/cuda/cusparse.cpp
                                  kernels/cuda/libraries.cpp kernels/cuda/sort.cu)
  target_link_libraries(boxtrust PRIVATE CUDA::cudart ${CMAKE_DL_LIBS})
else()
  target_sources(boxtrust PRIVATE kernels/cuda/absent.cpp)
endif()

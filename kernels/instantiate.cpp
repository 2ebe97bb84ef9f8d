// Compiles every kernel for every back end.
#include "kernels/runtime/instantiation.hpp"

// Written by CMake: it includes each *_kernels.hpp.
#include "all_kernels.hpp"

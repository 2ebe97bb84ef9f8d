// Compiles the kernels of a cycle and of the nested start on algebraic levels for every back end.
#include "kernels/runtime/instantiation.hpp"

// This must come second.
#include "kernels/amg/cycle_kernels.hpp"

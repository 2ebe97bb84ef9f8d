// Compiles the kernels of a cycle and of the nested start for every back end.
#include "kernels/runtime/instantiation.hpp"

// These must come second.
#include "kernels/multigrid/cycle_kernels.hpp"
#include "kernels/multigrid/nested_kernels.hpp"

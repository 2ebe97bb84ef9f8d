// Compiles the kernels that set up a hierarchy for every back end.
#include "kernels/runtime/instantiation.hpp"

// These must come second.
#include "kernels/multigrid/coarsen_kernels.hpp"
#include "kernels/multigrid/probe_kernels.hpp"

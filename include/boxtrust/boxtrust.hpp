// The whole API but for the opt-in headers: parallel.hpp, eigen.hpp, thrust.hpp and mpi.hpp.
#pragma once

#include "boxtrust/bounds.hpp"
#include "boxtrust/check.hpp"
#include "boxtrust/constraints.hpp"
#include "boxtrust/cuda_allocator.hpp"
#include "boxtrust/device.hpp"
#include "boxtrust/error.hpp"
#include "boxtrust/host_objective.hpp"
#include "boxtrust/objective.hpp"
#include "boxtrust/options.hpp"
#include "boxtrust/result.hpp"
#include "boxtrust/solve.hpp"
#include "boxtrust/sparse.hpp"
#include "boxtrust/types.hpp"
#include "boxtrust/vector.hpp"
#include "boxtrust/version.hpp"

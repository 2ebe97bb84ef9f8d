// A first guess at a step, from the coarse levels of a hierarchy. Without it the edge of the held
// region creeps by a few grid lines an iteration, and the count of iterations grows with the grid.
#pragma once

#include "host/preconditioners/multigrid/hierarchy.hpp"
#include "kernels/cg_kernels.hpp"

namespace boxtrust::detail {

/// Sets v.d to a step from v.y within the region. The hierarchy holds `scale` times the Hessian.
/// The step is likely, but not sure, to lower the model.
void start_nested(Context& context, Hierarchy& hierarchy, Real scale, const CgVectors& v,
                  const Region& region);

}  // namespace boxtrust::detail

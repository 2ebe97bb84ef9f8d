// The small dual problems of the constrained method.
#pragma once

#include <Eigen/Core>

#include "host/user/limits.hpp"

namespace boxtrust::detail {

/// Minimises u'Mu/2 - b'u over u >= 0, for a positive semidefinite M, by the active-set method of
/// Lawson and Hanson. M is scaled to a unit diagonal and 1e-12 I is added. Where the diagonal of M
/// is 0, so is u. A change of the active set costs O(m^2), and `limits` may interrupt.
Eigen::VectorXd minimise_nonnegative(const Eigen::MatrixXd& m, const Eigen::VectorXd& b,
                                     Limits& limits);

}  // namespace boxtrust::detail

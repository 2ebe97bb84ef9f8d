// MPS and QPS files, in fixed or free format.
#pragma once

#include "kernels/sparse/host_csr.hpp"
#include "src/io/text.hpp"

namespace boxtrust::detail {

/// Optimise x'Qx/2 + c'x + constant subject to the bounds and to A x <= b.
struct QuadraticProgram {
  HostCsr q;
  std::vector<Real> c;
  Real constant = 0;
  bool is_maximisation = false;
  std::vector<Real> lower, upper;
  HostCsr a;
  std::vector<Real> b;
  std::vector<std::string> names;  ///< of the variables
  /// Whatever in the file is not part of the above, or had to be interpreted.
  std::vector<std::string> warnings;
};

/// Equalities, integer variables and quadratic constraints are refused, with their line.
QuadraticProgram read_mps(Lines& lines);

}  // namespace boxtrust::detail

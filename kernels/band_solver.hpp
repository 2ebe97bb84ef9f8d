// Solves with a band matrix on the free variables, by the factors that suit the device.
#pragma once

#include "kernels/runtime/context.hpp"

namespace boxtrust::detail {

/// As band_kernels.hpp lays it out.
struct BandMatrix {
  const Real* entries;
  Index half_width;
};

class BandSolver {
 public:
  explicit BandSolver(Context& context) : context_(context), was_free_(context.vector()) {}
  virtual ~BandSolver() = default;

  /// To be called when the matrix has changed, and before the first solve.
  void forget() { context_.fill(was_free_, -1); }
  /// z = A^-1 r on the variables where `is_free` is 1, and 0 on the others, where r is 0. The
  /// factors are kept until those change. An A that is not positive definite is shifted until it
  /// is.
  virtual void solve(BandMatrix a, const Real* is_free, const Real* r, Real* z) = 0;

 protected:
  Context& context_;
  Real* was_free_;
};

/// For half-widths up to `widest`. The first works down the rows, in runs that are independent of
/// each other. The second does about four times the arithmetic, and all of it in parallel.
std::unique_ptr<BandSolver> make_serial_band_solver(Context& context, Index widest);
std::unique_ptr<BandSolver> make_cyclic_band_solver(Context& context, Index widest);
std::unique_ptr<BandSolver> make_band_solver(Context& context, Index widest);

}  // namespace boxtrust::detail

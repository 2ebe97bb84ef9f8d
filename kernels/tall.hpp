// Products of a tall matrix on the device with short vectors on the host.
#pragma once

#include <memory>

#include "kernels/box.hpp"
#include "kernels/runtime/context.hpp"

namespace boxtrust::detail {

class TallAlgebra {
 public:
  /// For matrices of n rows and at most `columns` columns.
  TallAlgebra(Context& context, Index columns);

  /// y = A c + beta y, where A has a column for each element of c.
  void multiply(const Real* a, ConstSpan c, Real beta, Real* y);
  /// c = A'v, summed over all ranks.
  void multiply_transposed(const Real* a, const Real* v, Span c);
  TallProducts& on_device() { return *products_; }

 private:
  Context& context_;
  Real* coefficients_;
  std::unique_ptr<TallProducts> products_;
};

/// A'MA for a diagonal M of zeros and ones, a panel of rows at a time so that memory stays bounded.
class MaskedGram {
 public:
  MaskedGram(Context& context, TallAlgebra& algebra, Index columns);

  /// Fills the lower triangle of `gram`, in host memory and column by column.
  /// `note_work` gets the operations of each panel, and may throw.
  void compute(const Real* a, Index columns, Field mask, Real* gram,
               const std::function<void(Index)>& note_work);

 private:
  Context& context_;
  TallAlgebra& algebra_;
  Index panel_rows_;
  Real* panel_;
  Real* gram_;
};

}  // namespace boxtrust::detail

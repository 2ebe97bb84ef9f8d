#include "kernels/tall.hpp"

#include "kernels/constrained_kernels.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {

namespace {

/// A GPU needs long panels to be busy. On a CPU a short one stays in the cache, and with many
/// columns it is shorter still, so that limits are polled often.
Index panel_rows(const Context& context, Index columns) {
  constexpr Index many_columns = 128;
  const Index on_cpu = columns <= many_columns ? 64 * tile_size : tile_size;
  return std::min(context.n(), context.device().is_cuda() ? 2048 * tile_size : on_cpu);
}

}  // namespace

TallAlgebra::TallAlgebra(Context& context, Index columns)
    : context_(context), coefficients_(context.array(columns)) {
  Backend& backend = context.stream().backend();
  const Index size = backend.tall_scratch_size(columns);
  const Span scratch(context.array(size), size);
  if (!context.only_counts()) {
    products_ = backend.make_tall_products(scratch);
  }
}

void TallAlgebra::multiply(const Real* a, ConstSpan c, Real beta, Real* y) {
  if (c.empty() || context_.n() == 0) {
    return beta == 0 ? context_.fill(y, 0) : context_.apply(Scale{y, beta, y});
  }
  context_.upload(c.data(), coefficients_, c.size());
  products_->multiply({a, context_.n(), c.size()}, coefficients_, beta, y);
}

void TallAlgebra::multiply_transposed(const Real* a, const Real* v, Span c) {
  std::fill(c.begin(), c.end(), 0);
  if (!c.empty() && context_.n() > 0) {
    products_->multiply_transposed({a, context_.n(), c.size()}, v, coefficients_);
    context_.download(coefficients_, c.data(), c.size());
  }
  context_.combine_ranks(c, c.size());
}

MaskedGram::MaskedGram(Context& context, TallAlgebra& algebra, Index columns)
    : context_(context),
      algebra_(algebra),
      panel_rows_(panel_rows(context, columns)),
      panel_(context.array(panel_rows_ * columns)),
      gram_(context.array(columns * columns)) {}

void MaskedGram::compute(const Real* a, Index columns, Field mask, Real* gram,
                         const std::function<void(Index)>& note_work) {
  const Index n = context_.n();
  context_.fill(gram_, 0, columns * columns);
  for (Index first = 0; first < n && columns > 0; first += panel_rows_) {
    const Index rows = std::min(panel_rows_, n - first);
    const Field panel_mask{mask.data + (first & mask.tile_mask), mask.tile_mask};
    for (Index j = 0; j < columns; ++j) {
      launch(context_.stream(), rows, Mask{panel_ + j * rows, a + j * n + first, panel_mask});
    }
    algebra_.on_device().add_gram({panel_, rows, columns}, gram_);
    note_work(rows * columns * columns / 2);
  }
  context_.download(gram_, gram, columns * columns);
}

}  // namespace boxtrust::detail

// A matrix in compressed sparse row form, as kernels see it.
#pragma once

#include <cstdint>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

template <class Integer>
struct CsrRows {
  const Integer* starts;
  const Integer* indices;
  const Real* values;
};

/// A longer row of a Hessian counts as dense: it is too much work for one GPU thread.
inline constexpr Index longest_sparse_row = 1024;

}  // namespace boxtrust::detail

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is the name of a template
#define BOXTRUST_CSR_KERNELS(Kernel)     \
  BOXTRUST_KERNEL(Kernel<std::int32_t>); \
  BOXTRUST_KERNEL(Kernel<std::int64_t>)
// NOLINTEND(bugprone-macro-parentheses)

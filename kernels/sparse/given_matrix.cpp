#include "kernels/sparse/given_matrix.hpp"

#include "kernels/runtime/format.hpp"
#include "kernels/sparse/given_kernels.hpp"
#include "kernels/sparse/sparse_kernels.hpp"

namespace boxtrust::detail {
namespace {

template <class... Parts>
[[noreturn]] void refuse_matrix(const Parts&... parts) {
  throw InvalidInput(concat("hessian_matrix: ", parts...));
}

template <class Integer>
Index read_integer(Stream stream, const Integer* address) {
  Integer value = 0;
  stream.backend().download(address, &value, sizeof value);
  return value;
}

void require_on_device(Stream stream, const char* name, const void* array) {
  if (array == nullptr) {
    refuse_matrix(name, " is a null pointer");
  }
  if (!stream.backend().can_access(array)) {
    refuse_matrix(name, " is not in the memory of ", stream.backend().name());
  }
}

/// As cuSPARSE asks of vectors.
bool is_aligned(const void* array) { return reinterpret_cast<std::uintptr_t>(array) % 16 == 0; }

}  // namespace

Index count_entries(Stream stream, const AnyCsrView& view, Index n) {
  return std::visit(
      [&](const auto& a) {
        if (a.rows != n || a.columns != n) {
          refuse_matrix("it is ", a.rows, " by ", a.columns, ", and there are ", n, " variables");
        }
        require_on_device(stream, "row_starts", a.row_starts);
        const Index entries = read_integer(stream, a.row_starts + n);
        if (read_integer(stream, a.row_starts) != 0 || entries < 0) {
          refuse_matrix("row_starts must begin with 0 and never fall");
        }
        if (entries > 0) {
          require_on_device(stream, "column_indices", a.column_indices);
          require_on_device(stream, "values", a.values);
        }
        return entries;
      },
      view);
}

void GivenMatrix::set(const AnyCsrView& view) {
  entries_ = count_entries(context_.stream(), view, context_.n());
  view_ = view;
  visit([&](auto a) { check(a); });
}

template <class Integer>
void GivenMatrix::check(CsrRows<Integer> a) {
  using Starts = CheckRowStarts<Integer>;
  using Triangles = CountTriangles<Integer>;
  const Index n = context_.n();
  const auto rows = context_.reduce(Starts{a.starts, n});
  if (const auto fault = static_cast<Index>(rows[Starts::fault]); fault > 0) {
    refuse_matrix("row_starts falls after row_starts[", n - fault, "]");
  }
  longest_row_ = static_cast<Index>(rows[Starts::longest]);

  const Real fault = context_.reduce(CheckColumns<Integer>{a.indices, n, entries_}, entries_)[0];
  if (const Index k = entries_ - static_cast<Index>(fault); k < entries_) {
    refuse_matrix("column_indices[", k, "] = ", read_integer(context_.stream(), a.indices + k),
                  ", and the matrix has ", n, " columns");
  }

  is_sorted_ = context_.reduce(CountDescents<Integer>{a.indices}, entries_)[0] ==
               context_.reduce(CountDescentsAtStarts<Integer>{a})[0];

  if (!has_dense_row()) {
    const auto counts = context_.reduce(Triangles{a});
    if ((counts[Triangles::below] == 0) != (counts[Triangles::above] == 0)) {
      refuse_matrix("it has entries on one side of the diagonal only; give both triangles");
    }
  }
}

/// An objective mostly assembles into the same arrays, so this is done once.
void GivenMatrix::provide_library_product() {
  const Index n = context_.n();
  const CsrArrays arrays = visit([&](auto a) {
    return CsrArrays{n, n, entries_, sizeof *a.starts, a.starts, a.indices, a.values};
  });
  if (arrays == std::exchange(library_arrays_, arrays)) {
    return;
  }
  library_.reset();
  if (entries_ > 0 && is_aligned(arrays.starts) && is_aligned(arrays.indices) &&
      is_aligned(arrays.values)) {
    try {
      library_ = context_.stream().backend().make_library_product(context_.device(), arrays);
    } catch (const OutOfMemory&) {  // NOLINT(bugprone-empty-catch): our own kernel needs none
    }
  }
}

/// cuSPARSE promises nothing for duplicates.
void GivenMatrix::multiply(const Real* v, Real* hv) {
  if (is_sorted_) {
    provide_library_product();
  }
  const ConstSpan x(v, context_.n());
  const Span y(hv, context_.n());
  if (is_sorted_ && library_ && library_->accepts(x, y)) {
    return library_->multiply(x, 0, y);
  }
  visit([&]<class Integer>(CsrRows<Integer> a) {
    context_.apply(CsrMultiply<Integer>{hv, a, v, 0});
  });
}

void GivenMatrix::write_diagonal(Span diagonal) const {
  visit([&]<class Integer>(CsrRows<Integer> a) {
    context_.apply(CsrDiagonal<Integer>{diagonal.data(), a});
  });
}

}  // namespace boxtrust::detail

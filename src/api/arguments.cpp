#include "src/api/arguments.hpp"

#include "boxtrust/error.hpp"
#include "kernels/point_kernels.hpp"
#include "kernels/runtime/format.hpp"
#include "kernels/survey_kernels.hpp"

namespace boxtrust::detail {
namespace {

void check_vector(const Context& context, std::string_view name, ConstSpan vector) {
  if (vector.size() != context.n() || vector.size() < 0) {
    throw InvalidInput(concat(name, " has ", vector.size(), " elements, and x has ", context.n()));
  }
  if (vector.empty()) {
    return;
  }
  if (vector.data() == nullptr) {
    throw InvalidInput(concat(name, " is a null pointer"));
  }
  if (!context.stream().backend().can_access(vector.data())) {
    throw InvalidInput(concat(name, " is not in the memory of ", context.device().name(),
                              ", where the solve runs: copy it into a Vector on that device"));
  }
}

}  // namespace

void check_memory(Context& context, ConstSpan x, const Bounds& bounds, const Bound& scales) {
  context.stream().backend().follow_default_stream();  // where the caller may be filling them
  context.together([&] {
    check_vector(context, "x", x);
    if (const auto lower = bounds.lower.vector()) {
      check_vector(context, "the lower bound", *lower);
    }
    if (const auto upper = bounds.upper.vector()) {
      check_vector(context, "the upper bound", *upper);
    }
    if (const auto sizes = scales.vector()) {
      check_vector(context, "scales", *sizes);
    }
  });
}

void check_scales(Context& context, const Units& units) {
  constexpr Real most = 1e60;  // keeps their squares and quotients far from overflow
  if (units.are_uniform()) {
    return;
  }
  const Real mark = context.reduce(
      FirstOutside{units.field(), 1 / most, most, context.total_n() - context.first_index()})[0];
  if (mark > 0) {
    throw InvalidInput(concat("scales[", context.total_n() - static_cast<Index>(mark),
                              "] must be from ", 1 / most, " to ", most));
  }
}

BoundsFingerprint check_values(Context& context, const Real* x, const Box& box) {
  const Index first = context.first_index();
  const auto totals = context.reduce(InspectInput{x, box, context.total_n() - first});
  const Real mark = totals[InspectInput::bad_bound] > 0 ? totals[InspectInput::bad_bound]
                                                        : totals[InspectInput::bad_start];
  if (mark == 0) {
    return {totals[InspectInput::finite_bounds], totals[InspectInput::weighted_bounds],
            totals[InspectInput::bound_magnitudes]};
  }

  const Index index = context.total_n() - static_cast<Index>(mark);
  std::array<Real, 3> values{};
  if (index >= first && index < first + context.n()) {
    const Interval bounds = read_bounds(context, box, index - first);
    values = {bounds.lower, bounds.upper, context.read(x + index - first)};
  }
  context.combine_ranks(values, 3);
  const auto [lower, upper, start] = values;
  if (totals[InspectInput::bad_bound] == 0) {
    throw InvalidInput(concat("the start is not finite: x[", index, "] = ", start));
  }
  throw InvalidInput(concat("no point satisfies the bounds at index ", index,
                            " (counting from 0): lower = ", lower, ", upper = ", upper));
}

}  // namespace boxtrust::detail

#include "host/filter.hpp"

#include "kernels/filter_kernels.hpp"

namespace boxtrust::detail {
namespace {

/// Groups do not cross ranks, so each rank takes its share of them, rounded up.
Index share_of(Index groups, const Context& context) {
  if (groups == context.total_n()) {
    return context.n();
  }
  const Real fraction = static_cast<Real>(context.n()) / static_cast<Real>(context.total_n());
  return std::min(context.n(), static_cast<Index>(std::ceil(fraction * static_cast<Real>(groups))));
}

}  // namespace

Filter::Filter(Run& run, const FilterPlan& plan)
    : run_(run),
      total_components_(plan.groups),
      components_(share_of(total_components_, run.context)),
      capacity_(plan.capacity),
      keep_signs_(plan.keeps_signs),
      theta_(run.context.array(components_)),
      entries_(run.context.array(components_ * capacity_)),
      margins_(run.context.array(capacity_)),
      flags_(run.context.array(FilterTest::flag_count * capacity_)) {}

void Filter::measure(const Point& point) {
  Context& context = run_.context;
  if (components_ == context.n()) {
    context.apply(ProjectedGradient{theta_, point.x, point.g, run_.box, keep_signs_});
  } else {
    launch_segments(context.stream(), {context.n(), components_},
                    GroupSquares{point.x, point.g, run_.box}, theta_);
    context.apply(SquareRoot{theta_}, components_);
  }
}

bool Filter::admits(const Point& point, const Margins& margins) {
  Context& context = run_.context;
  const Phase phase(context.stream(), "filter");
  measure(point);
  tested_margin_ = margins.as_entry;
  host_flags_.resize(FilterTest::flag_count * size_);
  if (size_ == 0) {
    return true;
  }

  launch_segments(context.stream(), {size_ * components_, size_},
                  FilterTest{theta_, entries_, margins_, components_, margins.as_trial,
                             margins.removal.value_or(0), margins.removal.has_value()},
                  flags_);
  context.download(flags_, host_flags_.data(), std::ssize(host_flags_));
  context.combine_ranks(host_flags_, 0);
  for (Index entry = 0; entry < size_; ++entry) {
    if (host_flags_[FilterTest::flag_count * entry + FilterTest::passes] == 0) {
      return false;
    }
  }
  return true;
}

void Filter::move_entry(Index from, Index to) {
  run_.context.copy(entries_ + from * components_, entries_ + to * components_, components_);
  run_.context.copy(margins_ + from, margins_ + to, 1);
}

void Filter::add_last_tested() {
  for (Index entry = size_ - 1; entry >= 0; --entry) {
    if (host_flags_[FilterTest::flag_count * entry + FilterTest::survives] == 0) {
      move_entry(--size_, entry);
    }
  }
  run_.context.copy(theta_, entries_ + size_ * components_, components_);
  run_.context.write(margins_ + size_, tested_margin_);
  ++size_;
}

void Filter::archive(Archive& archive) {
  archive.require_same("filter_groups", total_components_);
  archive.require_same("filter_capacity", capacity_);
  archive.require_same("filter_signs", keep_signs_);
  archive.count("filter_size", size_, capacity_);
  archive.array("filter_entries", {entries_, size_ * components_});
  archive.array("filter_margins", {margins_, size_});
}

}  // namespace boxtrust::detail

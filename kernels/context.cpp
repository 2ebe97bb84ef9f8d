#include "kernels/context.hpp"

#include <numeric>

#include "kernels/together.hpp"
#include "kernels/vector_kernels.hpp"

namespace boxtrust::detail {

Context::Context(Device device, Index n, Communicator* communicator, Memory memory)
    : device_(std::move(device)),
      stream_(device_.stream()),
      n_(n),
      total_n_(n),
      communicator_(communicator != nullptr && communicator->size() > 1 ? communicator : nullptr),
      memory_(memory) {
  if (communicator_ != nullptr && !only_counts()) {
    const std::vector<Real> sizes = gather_ranks(static_cast<Real>(n));
    first_index_ = static_cast<Index>(std::accumulate(sizes.begin(), sizes.begin() + rank(), 0.0));
    total_n_ = static_cast<Index>(std::accumulate(sizes.begin(), sizes.end(), 0.0));
  }
  const auto mailbox_size = static_cast<Index>(received_.size());
  mailbox_ = array(mailbox_size);
  if (!only_counts()) {
    launch(stream_, mailbox_size, Fill{mailbox_, 0});
  }
  zeros_ = constant(0);
  ones_ = constant(1);
}

template <class T>
T* Context::take(std::vector<BasicVector<T>>& owners, Index count) {
  bytes_ += static_cast<std::size_t>(count) * sizeof(T);
  if (only_counts()) {
    return nullptr;
  }
  try {
    together([&] { owners.emplace_back(device_, count); });
  } catch (const OutOfMemory& error) {
    throw WorkspaceExhausted(error);
  }
  return owners.back().data();
}

Real* Context::array(Index count) { return take(arrays_, count); }
Index* Context::indices(Index count) { return take(index_arrays_, count); }

Field Context::constant(Real value) {
  Real* tile = array(tile_size);
  if (!only_counts()) {
    launch(stream_, tile_size, Fill{tile, value});
  }
  return Field::constant(tile);
}

Box Context::make_box(const Bounds& bounds) {
  const auto side = [&](const Bound& bound, Real absent) {
    const auto values = bound.vector();
    const Field scalar =
        constant(bound.scalar().value_or(absent));  // on all ranks, to keep in step
    return values ? Field::vector(values->data()) : scalar;
  };
  return {side(bounds.lower, -infinity), side(bounds.upper, infinity)};
}

std::shared_ptr<const Vector> Context::give_away(const Real* vector) {
  const auto owner = std::find_if(arrays_.begin(), arrays_.end(),
                                  [&](const Vector& v) { return v.data() == vector; });
  return std::make_shared<const Vector>(std::move(*owner));
}

void Context::copy(const Real* from, Real* to) const { apply(Scale{to, 1, from}); }

void Context::download(const Real* from, Real* to, Index count) const {
  if (count > 0) {
    stream_.backend().download(from, to, static_cast<std::size_t>(count) * sizeof(Real));
  }
}

void Context::upload(const Real* from, Real* to, Index count) const {
  stream_.copy({from, count}, {to, count});
}

Real Context::read(const Real* address) const {
  Real value = 0;
  download(address, &value, 1);
  return value;
}

void Context::write(Real* address, Real value) const { launch(stream_, 1, Fill{address, value}); }

Interval Context::read(const Box& box, Index i) const {
  const Real lower = read(box.lower.data + (i & box.lower.tile_mask));
  const Real upper = read(box.upper.data + (i & box.upper.tile_mask));
  return Box{Field::constant(&lower), Field::constant(&upper)}[Position{0, 0}];
}

void Context::combine_ranks(Span values, Index sums) {
  if (communicator_ == nullptr) {
    return;
  }
  message_.assign(values.begin(), values.end());
  message_.push_back(static_cast<Real>(pending_));
  communicator_->all_reduce(message_, sums);
  std::copy_n(message_.begin(), values.size(), values.begin());
  pending_ = Status::converged;
  if (message_.back() > 0) {
    throw Interruption{static_cast<Status>(static_cast<int>(message_.back()))};
  }
}

Real Context::sum_ranks(Real value) {
  combine_ranks({&value, 1}, 1);
  return value;
}

Real Context::max_ranks(Real value) {
  combine_ranks({&value, 1}, 0);
  return value;
}

std::vector<Real> Context::gather_ranks(Real value) {
  std::vector<Real> values(ranks(), 0);
  values[rank()] = value;
  combine_ranks(values, ranks());
  return values;
}

void Context::together(const std::function<void()>& work) { run_together(communicator_, work); }

void Context::interrupt(Status status) {
  if (communicator_ == nullptr) {
    throw Interruption{status};
  }
  pending_ = std::max(pending_, status);
}

}  // namespace boxtrust::detail

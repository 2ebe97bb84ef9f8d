// Opt-in: solving across MPI ranks. Only a program that includes this header needs MPI.
#pragma once

#include <mpi.h>

#include <cmath>
#include <string>
#include <vector>

#include "boxtrust/communicator.hpp"
#include "boxtrust/device.hpp"
#include "boxtrust/error.hpp"

namespace boxtrust {

namespace detail {
inline void check_mpi(int code, const std::string& action) {
  if (code == MPI_SUCCESS) {
    return;
  }
  std::string reason(MPI_MAX_ERROR_STRING, '\0');
  int length = 0;
  MPI_Error_string(code, reason.data(), &length);
  throw SystemError(action + " failed: " + reason.substr(0, static_cast<std::size_t>(length)));
}
}  // namespace detail

/// A private duplicate of an MPI communicator. All its ranks construct it together.
class MpiCommunicator final : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm communicator) {
    detail::check_mpi(MPI_Comm_dup(communicator, &communicator_), "MPI_Comm_dup");
    MPI_Comm_rank(communicator_, &rank_);
    MPI_Comm_size(communicator_, &size_);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(communicator_, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank_);
    MPI_Comm_size(machine, &local_size_);
    MPI_Comm_free(&machine);
    MPI_Op_create(combine, /*commute=*/0, &operation_);  // in rank order, for repeatable sums
  }

  MpiCommunicator(const MpiCommunicator&) = delete;
  MpiCommunicator& operator=(const MpiCommunicator&) = delete;

  ~MpiCommunicator() override {
    int finalized = 0;
    MPI_Finalized(&finalized);
    if (finalized == 0) {
      MPI_Op_free(&operation_);
      MPI_Comm_free(&communicator_);
    }
  }

  [[nodiscard]] int rank() const override { return rank_; }
  [[nodiscard]] int size() const override { return size_; }
  /// This rank's number among those on its machine, and how many those are.
  [[nodiscard]] int local_rank() const { return local_rank_; }
  [[nodiscard]] int local_size() const { return local_size_; }

  /// The GPU that the local rank picks. Throws DeviceError if the machine has none. Its vectors
  /// are in plain memory, which CUDA-aware MPI can send.
  [[nodiscard]] Device local_gpu() const {
    const int count = Device::cuda_count();
    return Device::cuda(CudaOptions{.ordinal = count == 0 ? 0 : local_rank_ % count,
                                    .allocator = CudaAllocator::plain()});
  }

  void all_reduce(Span values, Index sums) override {
    // MPI may hand an operation any part of the buffer, so each value carries its own rule.
    buffer_.clear();
    for (Index i = 0; i < values.size(); ++i) {
      buffer_.push_back({values[i], i < sums ? 1 : 0});
    }
    detail::check_mpi(MPI_Allreduce(MPI_IN_PLACE, buffer_.data(), static_cast<int>(buffer_.size()),
                                    MPI_DOUBLE_INT, operation_, communicator_),
                      "MPI_Allreduce");
    for (Index i = 0; i < values.size(); ++i) {
      values[i] = buffer_[static_cast<std::size_t>(i)].value;
    }
  }

  void exchange(ConstSpan to_previous, ConstSpan to_next, Span from_previous,
                Span from_next) override {
    const int previous = rank_ > 0 ? rank_ - 1 : MPI_PROC_NULL;
    const int next = rank_ + 1 < size_ ? rank_ + 1 : MPI_PROC_NULL;
    shift(to_next, next, from_previous, previous);
    shift(to_previous, previous, from_next, next);
  }

 private:
  void shift(ConstSpan sent, int destination, Span received, int source) {
    const auto count = static_cast<int>(sent.size());
    detail::check_mpi(MPI_Sendrecv(sent.data(), count, MPI_DOUBLE, destination, 0, received.data(),
                                   count, MPI_DOUBLE, source, 0, communicator_, MPI_STATUS_IGNORE),
                      "MPI_Sendrecv");
  }

  struct Entry {  // the layout of MPI_DOUBLE_INT
    double value;
    int is_sum;
  };

  // NOLINTNEXTLINE(readability-non-const-parameter): the signature is MPI_User_function
  static void combine(void* left, void* right, int* count, MPI_Datatype* /*type*/) {
    const auto* in = static_cast<const Entry*>(left);
    auto* out = static_cast<Entry*>(right);
    for (int i = 0; i < *count; ++i) {
      if (in[i].is_sum != 0) {
        out[i].value += in[i].value;
      } else if (in[i].value > out[i].value || std::isnan(in[i].value)) {
        out[i].value = in[i].value;
      }
    }
  }

  MPI_Comm communicator_ = MPI_COMM_NULL;
  MPI_Op operation_ = MPI_OP_NULL;
  int rank_ = 0, size_ = 1, local_rank_ = 0, local_size_ = 1;
  std::vector<Entry> buffer_;
};

}  // namespace boxtrust

// Using an objective that needs host memory in a CUDA solve.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "boxtrust/objective.hpp"

namespace boxtrust {

/// Copies every argument to the host, calls `objective` there, and copies the result back.
/// The copies usually cost more than the GPU saves: this is a first step in porting.
class HostObjective final : public Objective {
 public:
  explicit HostObjective(Objective& objective, int threads = 0)
      : objective_(objective), host_(Device::cpu(threads)) {}

  Real value_and_gradient(ConstSpan x, Span g, Stream stream) override;
  Real value(ConstSpan x, Stream stream) override;
  void prepare_hessian(ConstSpan x, Stream stream) override;
  void hessian_product(ConstSpan x, ConstSpan v, Span hv, Stream stream) override;
  void hessian_diagonal(ConstSpan x, Span diagonal, Stream stream) override;
  void precondition(ConstSpan x, ConstSpan r, Span z, Stream stream) override;
  void precondition_free(ConstSpan x, ConstSpan is_free, ConstSpan r, Span z,
                         Stream stream) override;
  AnyCsrView hessian_matrix(ConstSpan x, Stream stream) override;

 private:
  Span output(Index size);

  Objective& objective_;
  Device host_;
  std::vector<Real> prepared_x_, input_, output_, is_free_;
  std::shared_ptr<std::byte> row_starts_, column_indices_, values_;  ///< on the device
};

}  // namespace boxtrust

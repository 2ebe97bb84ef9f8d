// Which preconditioner serves each model.
//
// Unless one is asked for, or the objective has its own, CG first runs plain. If that proves slow,
// the candidates are tried from the strongest down, and one that is unfit is not tried again.
#pragma once

#include <vector>

#include "host/preconditioners/preconditioner.hpp"

namespace boxtrust::detail {

class PreconditionerChooser {
 public:
  /// Takes the memory of every candidate. Throws InvalidInput if the one asked for cannot be had.
  PreconditionerChooser(Run& run, const Plan& plan, Model& model);

  /// While plain CG is on trial, the products in which it must finish a step.
  [[nodiscard]] std::optional<Index> trial_products() const;
  /// Plain CG has proved slow.
  void end_trial();

  /// One that is ready for the present model, or null if none would help.
  FacePreconditioner* prepare();

  void commit();
  void archive(Archive& archive);

 private:
  struct Candidate {
    Preconditioner kind;
    std::unique_ptr<FacePreconditioner> preconditioner;
  };

  [[nodiscard]] FacePreconditioner* find(Preconditioner kind) const;
  [[nodiscard]] Preconditioner after(Preconditioner kind) const;

  Model& model_;
  Preconditioner wanted_;
  std::vector<Candidate> candidates_;  ///< the strongest first
  Preconditioner in_use_;              ///< `automatic` during the trial
  Preconditioner kept_;                ///< that, as of the last complete iteration
  Index prepared_version_ = -1;
  FacePreconditioner* prepared_ = nullptr;
};

}  // namespace boxtrust::detail

#include "host/preconditioners/chooser.hpp"

#include <array>

#include "boxtrust/error.hpp"

namespace boxtrust::detail {
namespace {

using enum Preconditioner;

/// Plain CG gets about as many products as finding a band would cost.
constexpr Index plain_products = 40;

struct Kind {
  Preconditioner kind;
  std::unique_ptr<FacePreconditioner> (*make)(Run&, const Plan&, Model&);
  /// Whether it is a candidate without being asked for.
  bool (*suits)(const Context&);
  const char* needs;  ///< the objective's function without which `make` gives nothing
};

bool always(const Context& /*context*/) { return true; }

/// The band's 67 vectors are set aside only for a modest n.
bool suits_band(const Context& context) {
  constexpr Index most_variables = 30000;
  return context.ranks() == 1 && context.n() <= most_variables;
}

/// The strongest first.
constexpr std::array kinds{Kind{user, make_user_preconditioner, always, "precondition"},
                           Kind{band, make_band_preconditioner, suits_band, ""},
                           Kind{jacobi, make_jacobi_preconditioner, always, "hessian_diagonal"}};

}  // namespace

PreconditionerChooser::PreconditionerChooser(Run& run, const Plan& plan, Model& model)
    : model_(model), wanted_(plan.preconditioner), in_use_(wanted_) {
  // A secant model is not the matrix that the objective's functions describe, and has no structure.
  const bool may_choose = wanted_ == automatic && !plan.has_secant_model();
  for (const Kind& row : kinds) {
    if (row.kind != wanted_ && !(may_choose && row.suits(run.context))) {
      continue;
    }
    if (auto made = row.make(run, plan, model)) {
      candidates_.push_back({row.kind, std::move(made)});
    } else if (row.kind == wanted_) {
      throw InvalidInput("preconditioner " + std::string(to_string(wanted_)) +
                         " needs Objective::" + row.needs + ", which this objective lacks");
    }
    if (find(user) != nullptr) {
      in_use_ = user;  // its author knows the problem, so it needs no trial and no stand-in
      break;
    }
  }
  if (candidates_.empty()) {
    in_use_ = none;
  }
  kept_ = in_use_;
}

FacePreconditioner* PreconditionerChooser::find(Preconditioner kind) const {
  const auto found = std::ranges::find(candidates_, kind, &Candidate::kind);
  return found != candidates_.end() ? found->preconditioner.get() : nullptr;
}

/// The next weaker candidate.
Preconditioner PreconditionerChooser::after(Preconditioner kind) const {
  const auto next = std::ranges::find(candidates_, kind, &Candidate::kind) + 1;
  return next != candidates_.end() ? next->kind : none;
}

std::optional<Index> PreconditionerChooser::trial_products() const {
  return in_use_ == automatic ? std::optional(plain_products) : std::nullopt;
}

void PreconditionerChooser::end_trial() {
  in_use_ = candidates_.front().kind;
  while (in_use_ != none && !find(in_use_)->is_plausible()) {
    in_use_ = after(in_use_);
  }
}

FacePreconditioner* PreconditionerChooser::prepare() {
  if (prepared_version_ == model_.version()) {
    return prepared_;
  }
  prepared_ = nullptr;
  while (FacePreconditioner* const candidate = find(in_use_)) {
    if (const Fitness fitness = candidate->prepare(); fitness != Fitness::unfit) {
      prepared_ = fitness == Fitness::ready ? candidate : nullptr;
      break;
    }
    in_use_ = after(in_use_);
  }
  prepared_version_ = model_.version();
  return prepared_;
}

void PreconditionerChooser::commit() {
  kept_ = in_use_;
  for (const Candidate& candidate : candidates_) {
    candidate.preconditioner->commit();
  }
}

void PreconditionerChooser::archive(Archive& archive) {
  archive.require_same("preconditioner", wanted_);
  archive.scalar("preconditioner_in_use", kept_);
  if (archive.is_loading()) {
    const bool has_trial = !candidates_.empty() && find(user) == nullptr;
    if (kept_ == automatic ? !has_trial : kept_ != none && find(kept_) == nullptr) {
      archive.refuse("it uses a preconditioner that this solve does not have");
    }
    in_use_ = kept_;
  }
  if (find(band) == nullptr) {
    archive_absent_band(archive);
  }
  for (const Candidate& candidate : candidates_) {
    candidate.preconditioner->archive(archive);
  }
}

}  // namespace boxtrust::detail

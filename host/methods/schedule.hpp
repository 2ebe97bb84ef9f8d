// When to take secant steps and when Newton's. It goes by counts and values alone.
//
// A secant step costs one call of the objective, and learns from it. A Newton step costs many, on a
// model that the next step discards. That repays if the Hessian holds still, or if secant steps
// would be very many.
#pragma once

#include "host/methods/secant_search.hpp"
#include "host/methods/trust_region.hpp"

namespace boxtrust::detail {

class Schedule {
 public:
  Schedule(const Run& run, const Plan& plan) : run_(run), plan_(plan) {}

  [[nodiscard]] bool is_secant() const { return state_.is_secant; }
  /// Whether there are enough variables for a hierarchy to be tried.
  [[nodiscard]] bool is_large() const;
  void turn_to_secant();
  void turn_to_newton() { begin(false); }

  /// Each takes note of a step that has led to run.current. `calls` are those of the objective.
  void note(const SecantStep& step);
  void note(const NewtonStep& step, const Point& before, Index calls,
            Preconditioner preconditioner);
  /// Whether the Hessian suits CG: it is local, so that products are cheap and a band or a
  /// hierarchy may be found, and it needs no scaling that secant steps are still learning. A large
  /// problem is spared the second test, because a hierarchy follows the scales by itself.
  void note_suits_cg(bool does) { suits_cg_ = does ? Answer::yes : Answer::no; }

  /// Whether a few steps in a row have brought nothing.
  [[nodiscard]] bool suspects_noise() const;

  // During a run of secant steps:
  [[nodiscard]] bool prefers_newton() const;
  /// Whether that answer waits on `note_suits_cg`.
  [[nodiscard]] bool asks_about_cg() const;
  /// Whether many have brought nothing.
  [[nodiscard]] bool is_secant_idle() const;

  // During a run of Newton's steps:
  [[nodiscard]] bool prefers_secant() const;

  void archive(Archive& archive);

 private:
  enum class Answer : std::uint8_t { unknown, yes, no };

  /// Of the present run of either kind.
  struct State {
    bool is_secant = false;
    Real least_f = 0;
    Real least_criticality = 0;
    Index idle_steps = 0;  ///< since either of those fell

    // Secant steps:
    Index quadratic_steps = 0;    ///< in a row
    std::vector<Real> history{};  ///< the least Euclidean criticality, at first and after each step
    std::vector<Real> values{};   ///< f, likewise
    Real least_stiffness = infinity;
    Real most_stiffness = 0;

    // Newton's, in calls:
    Index repaid = 0;
    Index wasted = 0;
  };

  /// What f fell by in the third and in the last quarter of this run.
  struct Gains {
    Real earlier;
    Real later;
  };

  void begin(bool is_secant);
  void note_progress(bool has_criticality_fallen);
  [[nodiscard]] bool is_dense() const { return plan_.step == StepSolver::dense; }
  [[nodiscard]] bool is_quadratic() const;
  [[nodiscard]] Gains recent_gains() const;
  [[nodiscard]] bool is_travelling() const;
  [[nodiscard]] bool is_leaving_saddle() const;
  [[nodiscard]] bool has_repaid(const NewtonStep& step, const Point& before, bool was_easy) const;
  [[nodiscard]] Real newton_cost(bool suits_cg) const;
  [[nodiscard]] bool would_newton_pay(bool suits_cg) const;

  const Run& run_;
  const Plan& plan_;
  State state_;
  Answer suits_cg_ = Answer::unknown;
  /// To change the kind of step. It doubles with each return to secant steps, so that changes cost
  /// a bounded share of the work.
  Real reluctance_ = 1;
};

}  // namespace boxtrust::detail

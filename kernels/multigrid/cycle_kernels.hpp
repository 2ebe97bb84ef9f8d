// The passes of a V-cycle: one Jacobi sweep from 0, a correction from the next level, and one more
// sweep.
//
// The hierarchy ignores which variables are held. On the level where the cycle starts they stay 0,
// and each free point gets a penalty: the sum of its |weights| to held points. The coarser levels
// add that penalty, restricted like a residual, to their diagonals. So one hierarchy serves every
// face.
#pragma once

#include "kernels/multigrid/level.hpp"

namespace boxtrust::detail {

/// The weight of a sweep, once `penalty` is added to the diagonal.
BOXTRUST_HD inline float penalised(float smoothing, float penalty) {
  return smoothing / (1 + smoothing * penalty * (1 / damping));
}

/// On the first level: t = b - A (smoothing b) on the free points, and their penalty, which is kept
/// in x until that is needed. Reads E + 4, writes 2.
template <int Edges>
struct FaceResidual {
  Stencil<Edges> a;
  const float* smoothing;
  const float* b;
  const float* is_free;
  float* t;
  float* penalty;

  BOXTRUST_HD explicit FaceResidual(const LevelView& level)
      : a(level),
        smoothing(level.smoothing),
        b(level.b),
        is_free(level.face),
        t(level.t),
        penalty(level.x) {}

  BOXTRUST_HD void operator()(Index i) const {
    const float product = a.times(i, [&](Index j) { return smoothing[j] * b[j]; });
    const float to_held =
        a.sum_edges(i, [&](float weight, Index j) { return std::fabs(weight) * (1 - is_free[j]); });
    const float mask = is_free[i];
    t[i] = mask * (b[i] - product);
    penalty[i] = mask * to_held;
  }
};
BOXTRUST_STENCIL_KERNELS(FaceResidual);

/// Below it: t = b - (A + penalty) x. Reads E + 4, writes 1.
template <int Edges>
struct PenaltyResidual {
  Stencil<Edges> a;
  const float* b;
  const float* x;
  const float* penalty;
  float* t;

  BOXTRUST_HD explicit PenaltyResidual(const LevelView& level)
      : a(level), b(level.b), x(level.x), penalty(level.face), t(level.t) {}

  [[nodiscard]] BOXTRUST_HD float at(Index i) const {
    return b[i] - penalty[i] * x[i] - a.times_array(i, x);
  }
  BOXTRUST_HD void operator()(Index i) const { t[i] = at(i); }
};
BOXTRUST_COARSE_KERNELS(PenaltyResidual);

/// The coarse b = P't and penalty, and its first sweep. Reads 3.5, writes 1.5.
template <bool Innermost>
struct Restrict {
  Transfer<Innermost> transfer;
  const float* t;
  const float* penalty;
  const float* coarse_smoothing;
  float* coarse_b;
  float* coarse_penalty;
  float* coarse_x;

  BOXTRUST_HD Restrict(const LevelView& fine, const float* penalty, const LevelView& coarse)
      : transfer(fine.halving, coarse),
        t(fine.t),
        penalty(penalty),
        coarse_smoothing(coarse.smoothing),
        coarse_b(coarse.b),
        coarse_penalty(coarse.face),
        coarse_x(coarse.x) {}

  BOXTRUST_HD void operator()(Cell cell) const {
    const Halving::Place p = transfer.place(cell);
    const float b = transfer.gather(p, t);
    const float added = transfer.gather(p, penalty);
    coarse_x[p.coarse] = penalised(coarse_smoothing[p.coarse], added) * b;
    coarse_b[p.coarse] = b;
    coarse_penalty[p.coarse] = added;
  }
};
BOXTRUST_HALVING_KERNELS(Restrict);

/// x += P e, where e is the coarse level's answer. Reads 2.5, writes 1.
template <bool Innermost>
struct Correct {
  Transfer<Innermost> transfer;
  const float* e;
  float* x;

  BOXTRUST_HD Correct(const LevelView& fine, const LevelView& coarse)
      : transfer(fine.halving.covering_all_fine(), coarse), e(coarse.t), x(fine.x) {}

  BOXTRUST_HD void operator()(Cell cell) const {
    const Halving::Place p = transfer.place(cell);
    const float even = x[p.fine] + e[p.coarse];
    const float odd = x[p.next] + transfer.between(p, e);
    x[p.next] = odd;
    x[p.fine] = even;
  }
};
BOXTRUST_HALVING_KERNELS(Correct);

/// On the first level: x = smoothing b + P e on the free points. Reads 4.5, writes 1.
template <bool Innermost>
struct FaceCorrect {
  Transfer<Innermost> transfer;
  const float* e;
  float* x;
  const float* smoothing;
  const float* b;
  const float* is_free;

  BOXTRUST_HD FaceCorrect(const LevelView& fine, const LevelView& coarse)
      : transfer(fine.halving.covering_all_fine(), coarse),
        e(coarse.t),
        x(fine.x),
        smoothing(fine.smoothing),
        b(fine.b),
        is_free(fine.face) {}

  BOXTRUST_HD void operator()(Cell cell) const {
    const Halving::Place p = transfer.place(cell);
    const auto corrected = [&](Index i, float correction) {
      return smoothing[i] * b[i] + is_free[i] * correction;
    };
    const float even = corrected(p.fine, e[p.coarse]);
    const float odd = corrected(p.next, transfer.between(p, e));
    x[p.next] = odd;
    x[p.fine] = even;
  }
};
BOXTRUST_HALVING_KERNELS(FaceCorrect);

/// t = x after a sweep on A + penalty. Reads E + 5, writes 1.
template <int Edges>
struct PenaltySweep {
  PenaltyResidual<Edges> residual;
  const float* smoothing;

  BOXTRUST_HD explicit PenaltySweep(const LevelView& level)
      : residual(level), smoothing(level.smoothing) {}

  BOXTRUST_HD void operator()(Index i) const {
    residual.t[i] = residual.x[i] + penalised(smoothing[i], residual.penalty[i]) * residual.at(i);
  }
};
BOXTRUST_COARSE_KERNELS(PenaltySweep);

/// On the first level: t = x after a sweep on the free points. Reads E + 5, writes 1.
template <int Edges>
struct FaceSweep {
  Stencil<Edges> a;
  const float* smoothing;
  const float* b;
  const float* x;
  const float* is_free;
  float* t;

  BOXTRUST_HD explicit FaceSweep(const LevelView& level)
      : a(level),
        smoothing(level.smoothing),
        b(level.b),
        x(level.x),
        is_free(level.face),
        t(level.t) {}

  BOXTRUST_HD void operator()(Index i) const {
    t[i] = x[i] + is_free[i] * smoothing[i] * (b[i] - a.times_array(i, x));
  }
};
BOXTRUST_STENCIL_KERNELS(FaceSweep);

/// The rest of a cycle, from a small level that Restrict has filled, in one launch. Each of these
/// passes would take a GPU less time than launching it.
template <int Edges>
struct SmallCycle {
  const LevelView* levels;  ///< in device memory
  int count;

  template <class Team>
  BOXTRUST_HD void operator()(const Team& team) const {
    for (int k = 0; k + 1 < count; ++k) {
      const LevelView& fine = levels[k];
      team.run(Line{fine.size}, PenaltyResidual<Edges>(fine));
      transfer<Restrict>(team, fine, fine.face, levels[k + 1]);
    }
    for (int k = count - 1; k >= 0; --k) {
      if (k + 1 < count) {
        transfer<Correct>(team, levels[k], levels[k + 1]);
      }
      team.run(Line{levels[k].size}, PenaltySweep<Edges>(levels[k]));
    }
  }

 private:
  template <template <bool> class Kernel, class Team, class... Rest>
  BOXTRUST_HD static void transfer(const Team& team, const LevelView& fine, const Rest&... rest) {
    if (fine.halving.is_innermost()) {
      team.run(fine.halving.cells(), Kernel<true>(fine, rest...));
    } else {
      team.run(fine.halving.cells(), Kernel<false>(fine, rest...));
    }
  }
};
BOXTRUST_TEAM_PROGRAM(SmallCycle<1>);
BOXTRUST_TEAM_PROGRAM(SmallCycle<4>);
BOXTRUST_TEAM_PROGRAM(SmallCycle<13>);

}  // namespace boxtrust::detail

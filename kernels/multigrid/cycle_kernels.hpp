// The kernels of a V-cycle on a grid: those of passes.hpp, and the transfers between levels.
#pragma once

#include "kernels/multigrid/level.hpp"
#include "kernels/multigrid/passes.hpp"

namespace boxtrust::detail {

BOXTRUST_STENCIL_KERNELS(FaceResidual);
BOXTRUST_STENCIL_KERNELS(FaceSweep);
BOXTRUST_COARSE_KERNELS(PenaltyResidual);
BOXTRUST_COARSE_KERNELS(PenaltySweep);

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

template <template <bool> class Kernel, class Team, class... Rest>
BOXTRUST_HD void transfer_in(const Team& team, const LevelView& fine, const Rest&... rest) {
  if (fine.halving.is_innermost()) {
    team.run(fine.halving.cells(), Kernel<true>(fine, rest...));
  } else {
    team.run(fine.halving.cells(), Kernel<false>(fine, rest...));
  }
}

template <class Team>
BOXTRUST_HD void restrict_in(const Team& team, const LevelView& fine, const LevelView& coarse) {
  transfer_in<Restrict>(team, fine, fine.face, coarse);
}

template <class Team>
BOXTRUST_HD void correct_in(const Team& team, const LevelView& fine, const LevelView& coarse) {
  transfer_in<Correct>(team, fine, coarse);
}

BOXTRUST_TEAM_PROGRAM(SmallCycle<Stencil<1>>);
BOXTRUST_TEAM_PROGRAM(SmallCycle<Stencil<4>>);
BOXTRUST_TEAM_PROGRAM(SmallCycle<Stencil<13>>);

}  // namespace boxtrust::detail

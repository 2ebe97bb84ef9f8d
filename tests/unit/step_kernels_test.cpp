// The kernels of CG, the Cauchy search, the band and the filter, against serial loops.
#include <numeric>

#include "kernels/band_kernels.hpp"
#include "kernels/cauchy_kernels.hpp"
#include "kernels/filter_kernels.hpp"
#include "kernels/pcg_kernels.hpp"
#include "tests/support/kernel_lab.hpp"

namespace boxtrust::testing {
namespace {

using namespace detail;

ON_EACH_BACKEND(StepKernels);

/// CG's vectors, and where a step of 0.3 takes them.
struct CgState {
  Lab& lab;
  Array& y = lab.array([this](Index i) { return lab.x[i]; });
  Array& r = lab.random();
  Array& d = lab.array([this](Index i) { return -lab.projected_gradient(i, lab.x[i], lab.g[i]); });
  Array& q = lab.random();
  CgVectors v{y, r, d, q};
  Formula next_y = [this](Index i) { return y[i] + 0.3 * d[i]; };
  Formula next_r = [this](Index i) { return r[i] + 0.3 * q[i]; };

  [[nodiscard]] bool is_held(Index i, Real at, Real gradient) const {
    return at == (gradient > 0 ? lab.l(i) : lab.u(i));
  }
  [[nodiscard]] Real clip(Index i, Real at, Real direction, Real reach) const {
    return (lab.project(i, at + reach * direction) - at) / reach;
  }
  [[nodiscard]] Real inverse_limit(Index i, Real at, Real direction) const {
    return direction == 0 ? 0 : direction / ((direction > 0 ? lab.u(i) : lab.l(i)) - at);
  }
};

TEST_P(StepKernels, FusedCg) {
  at_awkward_sizes(device, [](Lab& lab) {
    CgState s{lab};
    Array& w = lab.array([](Index i) { return 1 + i % 3; });
    const auto sums = lab.context.reduce(CgCurvature{s.v, w.field()});
    lab.expect_sum(sums[CgCurvature::dq], [&](Index i) { return s.d[i] * s.q[i]; });
    lab.expect_sum(sums[CgCurvature::qq],
                   [&](Index i) { return s.d[i] == 0 ? 0 : s.q[i] * w[i] * s.q[i]; });

    const auto totals = lab.context.reduce(CgAdvance{s.v,
                                                     make_region(lab.context, lab.box, lab.x, 10),
                                                     w.field(),
                                                     {CgMove::Kind::step, 0.3, 1, 0.7, 0.5}});
    const Formula next_d = [&](Index i) {
      return s.is_held(i, s.next_y(i), s.next_r(i))
                 ? 0
                 : s.clip(i, s.next_y(i), 0.7 * s.d[i] - w[i] * s.next_r(i), 0.5);
    };
    lab.expect(s.y, s.next_y);
    lab.expect(s.r, s.next_r);
    lab.expect(s.d, next_d);
    lab.expect_sum(totals[CgAdvance::slope], [&](Index i) { return s.next_r(i) * next_d(i); });
    lab.expect_sum(totals[CgAdvance::qd], [&](Index i) { return s.q[i] * next_d(i); });
    lab.expect_max(totals[CgAdvance::residual],
                   [&](Index i) { return lab.projected_gradient(i, s.next_y(i), s.next_r(i)); });
    lab.expect_max(totals[CgAdvance::d_max], next_d);
    lab.expect_max(totals[CgAdvance::step_max], [&](Index i) { return 0.3 * s.d[i]; });
    if (lab.n > 30) {
      EXPECT_NEAR(totals[CgAdvance::inverse_limit_max], 2, 1e-12)
          << "a clipped component arrives at the reach";
    }

    lab.context.apply(CgStart{s.v, lab.x, lab.g, w.field()});
    lab.expect(s.y, [&](Index i) { return lab.x[i]; });
    lab.expect(s.r, [&](Index i) { return lab.g[i]; });
    lab.expect(s.d, [&](Index i) { return w[i]; });
    lab.expect(s.q, [](Index) { return 0; });
  });
}

TEST_P(StepKernels, PreconditionedCg) {
  at_awkward_sizes(device, [](Lab& lab) {
    CgState s{lab};
    const auto line = lab.context.reduce(PcgLine{s.v, lab.unrestricted});
    lab.expect_sum(line[PcgLine::slope], [&](Index i) { return s.r[i] * s.d[i]; });
    lab.expect_sum(line[PcgLine::curvature], [&](Index i) { return s.d[i] * s.q[i]; });
    lab.expect_max(line[PcgLine::inverse_limit_max],
                   [&](Index i) { return s.inverse_limit(i, s.y[i], s.d[i]); });

    Array& free_r = lab.random();
    Array& is_free = lab.random();
    Array& z = lab.random();
    const Formula freedom = [&](Index i) { return s.is_held(i, s.next_y(i), s.next_r(i)) ? 0 : 1; };
    const FaceVectors face{free_r, is_free, z};
    const auto given = lab.context.reduce(PcgGivenDirection{s.v, lab.unrestricted});
    lab.expect_sum(given[PcgDirection<FaceVectors>::slope],
                   [&](Index i) { return s.r[i] * s.d[i]; });
    const auto moved = lab.context.reduce(
        PcgDescend<FaceVectors>{.v = s.v, .face = face, .region = lab.unrestricted, .alpha = 0.3});
    lab.expect(s.y, s.next_y);
    lab.expect(is_free, freedom);
    lab.expect(free_r, [&](Index i) { return freedom(i) * s.next_r(i); });
    lab.expect_max(moved[PcgDescend<FaceVectors>::residual],
                   [&](Index i) { return lab.projected_gradient(i, s.next_y(i), s.next_r(i)); });
    using Measure = PcgMeasure<FaceVectors>;
    const auto measures = lab.context.reduce(Measure{s.q, face});
    lab.expect_sum(measures[Measure::zq], [&](Index i) { return freedom(i) * z[i] * s.q[i]; });
    lab.expect_sum(measures[Measure::zr], [&](Index i) { return freedom(i) * z[i] * s.next_r(i); });
    using Turn = PcgDirection<FaceVectors>;
    const auto turned = lab.context.reduce(
        Turn{s.v, face, lab.unrestricted, {CgMove::Kind::step, 0.3, 1, 0.7, 0.5}});
    const Formula next_d = [&](Index i) {
      return freedom(i) * s.clip(i, s.next_y(i), 0.7 * s.d[i] - z[i], 0.5);
    };
    lab.expect(s.d, next_d);
    lab.expect_sum(turned[Turn::slope], [&](Index i) { return s.next_r(i) * next_d(i); });
    lab.expect_max(turned[Turn::d_max], next_d);

    const auto range = lab.context.reduce(DiagonalRange{z, lab.box});
    lab.expect_max(range[DiagonalRange::largest],
                   [&](Index i) { return lab.is_fixed(i) ? 0 : z[i]; });
    lab.expect_max(range[DiagonalRange::inverse_of_least],
                   [&](Index i) { return lab.is_fixed(i) ? 0 : 1 / z[i]; });
    lab.context.apply(InvertDiagonal{z, 0.1});
    lab.expect(z, [&](Index i) { return 1 / std::max(std::abs(z[i]), 0.1); });
  });
}

TEST_P(StepKernels, CgOnAFace) {
  at_awkward_sizes(device, [](Lab& lab) {
    CgState s{lab};
    const Formula free_r = [&](Index i) {
      return s.next_y(i) > lab.l(i) && s.next_y(i) < lab.u(i) ? s.next_r(i) : 0;
    };
    const auto face = lab.context.reduce(FaceDescend{s.v, lab.unrestricted, 0.3});
    lab.expect(s.y, s.next_y);
    lab.expect_sum(face[FaceDescend::squares], [&](Index i) { return free_r(i) * free_r(i); });
    lab.expect_max(face[FaceDescend::largest], free_r);
    EXPECT_EQ(face[FaceDescend::on_trust_region], 0);
    lab.context.apply(FaceDirection{s.v, lab.unrestricted, 0.7});
    lab.expect(s.d, [&](Index i) { return free_r(i) == 0 ? 0 : 0.7 * s.d[i] - free_r(i); });
  });
}

TEST_P(StepKernels, TheProjectedPath) {
  at_awkward_sizes(device, [](Lab& lab) {
    if (lab.n == 0) {  // a solve with no variables ends before any search
      return;
    }
    CgState s{lab};
    Array& t = lab.random();
    Array& sorted = lab.random();
    Array& sums = lab.random();
    Array& other_sums = lab.random();
    BasicVector<Index> indices(lab.context.device(), lab.n);
    BasicVector<Index> origins(lab.context.device(), lab.n);
    const Formula breakpoint = [&](Index i) {
      return std::abs(((lab.g[i] > 0 ? lab.l(i) : lab.u(i)) - lab.x[i]) / lab.g[i]);
    };
    lab.context.apply(Breakpoints{t, indices.data(), lab.x, lab.g, lab.unrestricted});
    lab.expect(t, breakpoint);

    Backend& backend = lab.context.stream().backend();
    Vector scratch(lab.context.device(), backend.sorter_scratch_size(lab.n));
    const auto sorter = backend.make_sorter(lab.n, scratch);
    sorter->sort(t, indices.data(), sorted, origins.data());
    std::vector<Index> order(lab.n);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [keys = t.now()](Index i) { return keys[i]; });
    ASSERT_EQ(origins.to_host(), order);

    const Formula direction = [&](Index i) { return breakpoint(i) > 0.5 ? -lab.g[i] : 0; };
    lab.context.apply(AnchorPath{s.y, sums, s.d, lab.x, lab.g, t, lab.unrestricted, 0.5});
    lab.expect(s.y, [&](Index i) { return lab.project(i, lab.x[i] - 0.5 * lab.g[i]); });
    lab.expect(s.d, direction);
    const auto line =
        lab.context.reduce(PathTerms{sums, other_sums, s.v, sorted, origins.data(), 0.5, 3});
    lab.expect_sum(line[PathTerms::slope], [&](Index i) { return s.r[i] * direction(i); });
    const Formula linear_term = [&](Index k) {
      return (2 * s.q[order[k]] - 3 * direction(order[k])) * direction(order[k]);
    };
    lab.expect(other_sums, linear_term);
    sorter->prefix_sums(other_sums);
    lab.expect_sum(other_sums.now().back(), linear_term);

    // With no terms the bound is the line -1 + tau, which stops being negative at t = 1.5.
    Array& zeros = lab.array([](Index) { return 0; });
    lab.expect_max(
        lab.context.reduce(FirstDoubtfulPiece{zeros, zeros, sorted, 0.5, -1, 1, lab.n})[0],
        [&](Index k) {
          return breakpoint(order[k]) >= 1.5 && (k == 0 || breakpoint(order[k - 1]) < 1.5)
                     ? lab.n - k
                     : 0;
        });
  });
}

TEST_P(StepKernels, Band) {
  at_awkward_sizes(device, [](Lab& lab) {
    const Box open = make_box(lab.context, {});
    const auto entry = [](Index i, Index j) {
      return 5 * indicator(i == j) + indicator(i != j && std::abs(i - j) <= 2) * noise(i + j);
    };
    const auto times = [&](Index i, const Formula& v) {
      Real total = 0;
      for (Index j = std::max<Index>(i - 2, 0); j < std::min(lab.n, i + 3); ++j) {
        total += entry(i, j) * v(j);
      }
      return total;
    };
    Array& band = lab.array(3 * lab.n, [](Index) { return 0; });
    for (Index phase = 0; phase < 5; ++phase) {
      lab.context.reduce(
          StoreBandProbe{band, lab.array([&](Index i) {
                           return times(i, [&](Index j) { return indicator(j % 5 == phase); });
                         }),
                         2, phase, open});
    }
    lab.expect(band, [&](Index k) { return k % 3 <= k / 3 ? entry(k / 3, k / 3 - k % 3) : 0; });
    Array& product = lab.array([&](Index i) {
      return times(i, [&](Index j) { return lab.g[j]; }) + indicator(i % 10 == 0);
    });
    lab.expect_sum(
        lab.context.reduce(CompareBandProduct{band, lab.g, product, lab.n, 2, 1e-9, open})[0],
        [](Index i) { return indicator(i % 10 == 0); });

    lab.expect_sum(lab.context.reduce(CutTail{lab.g, 20})[0],
                   [](Index i) { return indicator(i >= 20); });
    lab.expect(lab.g, [&](Index i) { return i >= 20 ? 0 : lab.g[i]; });
  });
}

TEST_P(StepKernels, Filter) {
  at_awkward_sizes(device, [](Lab& lab) {
    const Stream stream = lab.context.stream();
    const Formula projected = [&](Index i) {
      return lab.projected_gradient(i, lab.x[i], lab.g[i]);
    };
    Array& theta = lab.random();
    lab.context.apply(ProjectedGradient{theta, lab.x, lab.g, lab.box, true});
    lab.expect(theta, projected);
    lab.context.apply(ProjectedGradient{theta, lab.x, lab.g, lab.box, false});
    lab.expect(theta, [&](Index i) { return std::abs(projected(i)); });

    const Segments groups{lab.n, std::min<Index>(lab.n, 7)};
    Array& norms = lab.array(groups.count, [](Index) { return -1; });
    launch_segments(stream, groups, GroupSquares{lab.x, lab.g, lab.box}, norms);
    launch(stream, groups.count, SquareRoot{norms});
    lab.expect(norms, [&](Index group) {
      Real squares = 0;
      for (Index i = groups.first(group); i < groups.first(group + 1); ++i) {
        squares += projected(i) * projected(i);
      }
      return std::sqrt(squares);
    });

    // Against the trial (1, ..., 1): an entry below it, one above it, one above it in its last
    // component only, one of the other sign, and one that its margin puts out of reach.
    Array& entries = lab.array(5 * lab.n, [&](Index k) {
      return std::array{0.5, 2.0, k == 3 * lab.n - 1 ? 2 : 0.5, -2.0, 1.05}.at(k / lab.n);
    });
    Array& flags = lab.array(10, [](Index) { return -1; });
    launch_segments(stream, {5 * lab.n, 5},
                    FilterTest{lab.array([](Index) { return 1; }), entries,
                               lab.array(5, [](Index) { return -0.1; }), lab.n, 0, 0, false},
                    flags);
    const std::array<Real, 10> wanted{0, 1, 1, 0, 1, lab.n > 1 ? 1.0 : 0.0, 1, 1, 0, 0};
    lab.expect(flags, [&](Index k) { return lab.n > 0 ? wanted.at(k) : 0; });
  });
}

}  // namespace
}  // namespace boxtrust::testing

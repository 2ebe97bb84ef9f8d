// That work on a GPU is spread over its threads, and gives the same bits however many it has.
#include <numeric>

#include "kernels/bounds.hpp"
#include "kernels/filter_kernels.hpp"
#include "kernels/runtime/context.hpp"
#include "kernels/sparse/product.hpp"
#include "kernels/vector_kernels.hpp"
#include "src/problems/builtin.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/meshes.hpp"

namespace boxtrust::testing {
namespace {

using detail::HostCsr;
using detail::Triplet;

class LongestThread : public OnTheSimulator {
 protected:
  /// On a GPU with room for all threads at once, 8 times the variables may add a level to a tree.
  /// They may not make any thread run much longer.
  void expect_no_growth(Index n, const std::function<void(const Device&, Index)>& work) {
    control->multiprocessors = 100;
    const auto longest = [&](Index size) {
      const Device gpu = Device::cuda();
      control->counters = {};
      work(gpu, size);
      gpu.stream().synchronize();
      return control->counters.longest_thread;
    };
    const auto small = longest(n);
    EXPECT_GT(small, 0);
    EXPECT_LE(longest(8 * n), small * 3 / 2);
  }
};

TEST_F(LongestThread, InASolveWithTheBand) {
  expect_no_growth(2000, [](const Device& gpu, Index n) {
    std::vector<Triplet> entries;
    for (Index i = 0; i < n; ++i) {
      entries.push_back({i, i, 2});
      if (i > 0) {
        entries.push_back({i, i - 1, -2});  // its symmetric part is used
      }
    }
    const auto string =
        make_quadratic({gpu, HostCsr::from_triplets(n, n, entries)}, Numbers(n, -1));
    Vector x(gpu, n, 0.0);
    const Result result = solve(*string, {.lower = 0}, x);
    EXPECT_TRUE(result.converged());
    EXPECT_EQ(result.preconditioner, Preconditioner::band);
  });
}

TEST_F(LongestThread, InASolveWithMultigrid) {
  expect_no_growth(4500, [](const Device& gpu, Index n) {
    detail::Problem problem =
        detail::make_built_in("torsion", static_cast<Index>(std::sqrt(n)), gpu);
    const Result result = solve(*problem.objective, problem.bounds(), problem.x,
                                {.preconditioner = Preconditioner::multigrid, .max_iterations = 1});
    EXPECT_EQ(result.preconditioner, Preconditioner::multigrid);
  });
}

/// In more dimensions the coarse rows go on widening until n is too large to simulate.
TEST_F(LongestThread, InASolveWithAlgebraicMultigrid) {
  expect_no_growth(3000, [](const Device& gpu, Index n) {
    const auto string =
        make_quadratic({gpu, to_csr(Membrane{.sides = {n, 1, 1}}.matrix())}, Numbers(n, -1));
    Vector x(gpu, n, 0.0);
    const Result result = solve(*string, {.lower = 0}, x,
                                {.preconditioner = Preconditioner::amg, .max_iterations = 1});
    EXPECT_EQ(result.preconditioner, Preconditioner::amg);
  });
}

TEST_F(LongestThread, InAFilterOfFewLongGroups) {
  expect_no_growth(10000, [](const Device& gpu, Index n) {
    detail::Context context(gpu, n);
    const Vector twos(gpu, n, 2.0);
    Vector squares(gpu, 2);
    launch_segments(gpu.stream(), {n, 2},
                    detail::GroupSquares{twos.data(), twos.data(), make_box(context, {})},
                    squares.data());
    EXPECT_EQ(squares.to_host(), Numbers(2, 2.0 * n));
  });
}

TEST_F(LongestThread, InProductsWithADenseRow) {
  for (const Index rows : {1, 3}) {
    expect_no_growth(1000, [rows](const Device& gpu, Index n) {
      std::vector<Triplet> entries(n);
      for (Index j = 0; j < n; ++j) {
        entries[j] = {0, j, 2};
      }
      const auto matrix = make_sparse_product(gpu, HostCsr::from_triplets(rows, n, entries));
      const Vector ones(gpu, n, 1.0);
      Vector y(gpu, rows, 1.0);
      matrix->multiply(ones, 1, y);
      matrix->add_squares(ones, y);
      EXPECT_EQ(y.to_host()[0], 1 + 2 * n + 4 * n);
    });
  }
}

class SameBits : public OnTheSimulator {};

TEST_F(SameBits, ForAnyNumberOfMultiprocessors) {
  const auto answer_on = [&](int multiprocessors, bool paper) {
    control->multiprocessors = multiprocessors;
    detail::Problem problem = detail::make_built_in("minsurf", 48, Device::cuda());
    solve(*problem.objective, problem.bounds(), problem.x, {.paper = paper, .max_iterations = 2});
    return problem.x.to_host();
  };
  for (const bool paper : {false, true}) {
    EXPECT_TRUE(answer_on(1, paper) == answer_on(7, paper));
  }
}

/// A scan whose blocks take whatever the others have finished adds in an order that timing decides.
TEST_F(SameBits, InPrefixSumsNoBlockWatchesAnother) {
  const Device gpu = Device::cuda();
  detail::Backend& backend = gpu.stream().backend();
  for (const Index n : {1, 256, 257, 70001}) {
    Numbers expected(n);
    std::iota(expected.begin(), expected.end(), 1);
    Vector values(gpu, expected);
    Vector scratch(gpu, backend.sorter_scratch_size(n));
    control->counters = {};
    backend.make_sorter(n, scratch)->prefix_sums(values.data());
    std::partial_sum(expected.begin(), expected.end(), expected.begin());
    EXPECT_TRUE(values.to_host() == expected) << n;
    EXPECT_EQ(control->counters.polls, 0);
  }
}

TEST(LongSums, ReachEveryLevelOfTheTree) {
  const Device gpu = Device::cuda();
  for (const Index n : {1025, 270000, 4200000}) {  // 2 blocks; more than 256; the most there are
    const Vector twos(gpu, n, 2.0);
    detail::Context context(gpu, n);
    EXPECT_EQ(context.reduce(detail::Dots{twos.data(), twos.data()})[detail::Dots::xx], 4 * n);
  }
}

}  // namespace
}  // namespace boxtrust::testing

// Stopping and going on.
#include <fstream>

#include "src/io/text.hpp"
#include "src/problems/builtin.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/cases.hpp"

namespace boxtrust::testing {
namespace {

ON_EACH_BACKEND(Checkpoints);

TEST_P(Checkpoints, EveryMethodResumesWithTheSameBits) {
  using enum Method;
  const ScratchFolder folder;
  for (const Options& plain :
       {Options{},
        {.paper = true},
        {.step = StepSolver::projected_cg},
        {.method = ftra, .paper = true},
        {.method = filtrunc},
        {.method = tr},
        {.method = trdc, .paper = true},
        {.method = mspg},
        {.method = spg},
        {.method = ggpf},
        {.hessian = Hessian::fd},
        {.step = StepSolver::dense, .hessian = Hessian::lbfgs, .secant_pairs = 3},
        {.hessian = Hessian::lsr1},
        {.hessian = Hessian::bfgs},
        {.hessian = Hessian::sr1}}) {
    SCOPED_TRACE(std::string(to_string(plain.method)) + ", " +
                 std::string(to_string(plain.hessian)));
    const Case problem =
        plain.method == filtrunc ? rosenbrock().within(-infinity, infinity) : rosenbrock();
    Options options = plain;
    options.max_iterations = 12;
    const Outcome whole = solve_case(device, problem, options);
    options.checkpoint = folder / "state";
    options.max_iterations = 3;
    EXPECT_EQ(solve_case(device, problem, options).status, Status::iteration_limit);
    options.resume = options.checkpoint;
    options.max_iterations = 12;
    const Outcome resumed = solve_case(device, problem.from({0, 0}), options);
    EXPECT_EQ(resumed.x, whole.x);
    EXPECT_EQ(resumed.iterations, whole.iterations);
    EXPECT_EQ(resumed.filter_size_max, whole.filter_size_max);
  }
}

/// Stops a built-in after some calls of its Hessian product.
class Interrupter final : public Objective {
 public:
  Interrupter(Objective& objective, Index products) : objective_(objective), products_(products) {}

  Real value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    return objective_.value_and_gradient(x, g, stream);
  }
  void prepare_hessian(ConstSpan x, Stream stream) override {
    objective_.prepare_hessian(x, stream);
  }
  void hessian_product(ConstSpan x, ConstSpan v, Span hv, Stream stream) override {
    cancel = --products_ <= 0;
    objective_.hessian_product(x, v, hv, stream);
  }

  std::atomic<bool> cancel = false;

 private:
  Objective& objective_;
  Index products_;
};

std::pair<Result, Numbers> solve_built_in(const Device& device, const char* name, Index side,
                                          Index products, Options options) {
  detail::Problem problem = detail::make_built_in(name, side, device);
  Interrupter objective(*problem.objective, products);
  options.cancel = &objective.cancel;
  const Result result = solve(objective, problem.bounds(), problem.x, options);
  return {result, problem.x.to_host()};
}

/// At N = 24 the band comes into use on the way, and at 50 a CG run is carried over.
TEST_P(Checkpoints, AnInterruptionInsideCgChangesNoBit) {
  const ScratchFolder folder;
  for (const auto& [name, side] : {std::pair{"minsurf", 24}, {"bearing", 50}}) {
    const auto [whole, x] = solve_built_in(device, name, side, 100000, {});
    for (const Index products :
         {Index{3}, whole.hessian_products / 2, whole.hessian_products - 2}) {
      EXPECT_EQ(solve_built_in(device, name, side, products, {.checkpoint = folder / "state"})
                    .first.status,
                Status::cancelled);
      EXPECT_EQ(solve_built_in(device, name, side, 100000, {.resume = folder / "state"}).second, x);
    }
  }
}

TEST_P(Checkpoints, OneFromTheCpuOpensHereAndBack) {
  const ScratchFolder folder;
  const Options save{.max_iterations = 1, .checkpoint = folder / "state"};
  const Real f = solve_built_in(device, "obstacle", 20, 100000, {}).first.f;
  for (const auto& [from, to] : {std::pair{Device::cpu(), device}, {device, Device::cpu()}}) {
    solve_built_in(from, "obstacle", 20, 100000, save);
    const Result resumed =
        solve_built_in(to, "obstacle", 20, 100000, {.resume = save.checkpoint}).first;
    EXPECT_TRUE(resumed.converged());
    EXPECT_NEAR(resumed.f, f, 1e-9);
  }
}

TEST_P(Checkpoints, OneFromAnotherProblemIsRefused) {
  const ScratchFolder folder;
  solve_case(device, rosenbrock(), {.max_iterations = 3, .checkpoint = folder / "state"});
  const auto complaint = [&](const Case& problem, Options options = {}) {
    options.resume = folder / "state";
    return message_of([&] { solve_case(device, problem, options); });
  };
  EXPECT_CONTAINS(complaint(chain()), "written with n = 2, and this solve has 3");
  EXPECT_CONTAINS(complaint(rosenbrock().within(-2, 2)), "other bounds");
  EXPECT_CONTAINS(complaint(rosenbrock().transformed(2, 0)), "another problem");
  EXPECT_CONTAINS(complaint(rosenbrock(), {.method = Method::ftra}),
                  "method = gpftra, and this solve has ftra");
}

TEST(CheckpointFiles, AnyDamageIsRefused) {
  const ScratchFolder folder;
  solve_case(Device::cpu(), rosenbrock(), {.max_iterations = 3, .checkpoint = folder / "state"});
  const std::string good = detail::File::read(folder / "state").bytes;
  const auto complaint = [&](const std::string& bytes) {
    std::ofstream(folder / "bad", std::ios::binary) << bytes;
    return message_of([&] { solve_case(Device::cpu(), rosenbrock(), {.resume = folder / "bad"}); });
  };
  for (std::size_t at = 0; at < good.size(); ++at) {
    ASSERT_PRED_FORMAT2(::testing::IsSubstring, "truncated", complaint(good.substr(0, at)));
    std::string flipped = good;
    flipped[at] = static_cast<char>(flipped[at] ^ 0x10);
    ASSERT_PRED_FORMAT2(::testing::IsSubstring, "cannot resume from", complaint(flipped));
  }
  EXPECT_CONTAINS(complaint("some other file"), "not a boxtrust checkpoint");
}

}  // namespace
}  // namespace boxtrust::testing

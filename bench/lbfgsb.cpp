// L-BFGS-B 3.0 of Zhu, Byrd, Lu, Nocedal and Morales, through its Fortran entry point.
#include <array>

#include "bench/contest.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): the name is Fortran's
extern "C" void setulb_(const int* n, const int* m, double* x, const double* l, const double* u,
                        const int* nbd, double* f, double* g, const double* factr,
                        const double* pgtol, double* wa, int* iwa, char* task, const int* iprint,
                        char* csave, int* lsave, int* isave, double* dsave, std::size_t task_length,
                        std::size_t csave_length);

namespace boxtrust::bench {

double run_lbfgsb(Contest& contest, int pairs) {
  const auto n = static_cast<int>(contest.problem.x.size());
  const std::vector<Real> lower = contest.lower();
  const std::vector<Real> upper = contest.upper();
  std::vector<int> kinds(n);
  for (int i = 0; i < n; ++i) {
    constexpr std::array codes{0, 1, 3, 2};  // free, lower, upper, both
    kinds[i] = codes.at((lower[i] > -infinite_bound ? 1 : 0) + (upper[i] < infinite_bound ? 2 : 0));
  }

  contest.start_clock();
  const auto m = static_cast<std::size_t>(pairs);
  std::vector<Real> g(n);
  std::vector<Real> work((2 * m + 5) * g.size() + 11 * m * m + 8 * m);
  std::vector<int> integer_work(3 * g.size());
  std::string task = "START";
  task.resize(60, ' ');
  std::array<char, 60> saved_text{};
  std::array<int, 4> saved_flags{};
  std::array<int, 44> saved_integers{};
  std::array<Real, 29> saved_reals{};
  const Real no_test_on_f = 0;
  const int silent = -1;
  Real* const x = contest.problem.x.data();
  for (Real f = 0; !contest.is_out_of_time();) {
    // Its own test on the projected gradient is the contest's.
    setulb_(&n, &pairs, x, lower.data(), upper.data(), kinds.data(), &f, g.data(), &no_test_on_f,
            &contest.target, work.data(), integer_work.data(), task.data(), &silent,
            saved_text.data(), saved_flags.data(), saved_integers.data(), saved_reals.data(),
            task.size(), saved_text.size());
    if (task.starts_with("FG")) {
      f = contest.evaluate(x, g.data());
    } else if (task.starts_with("NEW_X")) {
      ++contest.iterations;
    } else {
      break;
    }
  }
  return contest.seconds();
}

}  // namespace boxtrust::bench

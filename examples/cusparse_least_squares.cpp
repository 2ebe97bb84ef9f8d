// Bounded least squares with cuSPARSE, from CSR arrays that are already on the GPU: undo the
// averaging of neighbours in a signal that cannot be negative.
#include <boxtrust/boxtrust.hpp>

#include <cmath>
#include <iostream>

int main() {
  const auto gpu = boxtrust::Device::cuda();
  constexpr int n = 500;
  const auto signal = [](int i) { return std::max(0.0, std::sin(0.1 * i)); };

  // Row i of A is 0.75 x_i + 0.25 x_(i+1), wrapping round.
  std::vector<int> starts{0};
  std::vector<int> columns;
  std::vector<double> values;
  std::vector<double> observed;
  for (int i = 0; i < n; ++i) {
    columns.insert(columns.end(), {i, (i + 1) % n});
    values.insert(values.end(), {0.75, 0.25});
    starts.push_back(2 * (i + 1));
    observed.push_back(0.75 * signal(i) + 0.25 * signal((i + 1) % n));
  }
  const boxtrust::BasicVector<int> gpu_starts(gpu, starts);
  const boxtrust::BasicVector<int> gpu_columns(gpu, columns);
  const boxtrust::Vector gpu_values(gpu, values);

  const boxtrust::SparseMatrix a(
      gpu, boxtrust::CsrView<int>{n, n, gpu_starts.data(), gpu_columns.data(), gpu_values.data()});
  const auto objective = boxtrust::make_least_squares(a, observed);  // its products call cuSPARSE
  boxtrust::Vector x(gpu, n, 1.0);
  const boxtrust::Result result = boxtrust::solve(*objective, {.lower = 0}, x);
  std::cout << result.report();
  return result.converged() && std::abs(x.to_host()[10] - signal(10)) < 1e-5 ? 0 : 1;
}

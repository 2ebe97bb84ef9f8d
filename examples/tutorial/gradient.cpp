// Stage 1: a solve on the CPU from f and g alone.
#include <iostream>

#include "likelihood.hpp"

int main() {
  Likelihood objective;
  std::vector<double> x = measure();  // start from the counts themselves
  const boxtrust::Result result = boxtrust::solve(objective, {.lower = 0}, x);
  std::cout << result.report();
  print_lines(x);
  return result.converged() ? 0 : 1;
}

// Stage 2: exact Hessian products, checked before they are used.
#include <iostream>

#include "likelihood.hpp"

class LikelihoodWithProducts : public Likelihood {
 public:
  void prepare_hessian(ConstSpan x, Stream /*stream*/) override {
    for (Index i = 0; i < channels; ++i) {
      const double mean = blur(x, i) + background;
      weights_[i] = counts_[i] / (mean * mean);
    }
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream /*stream*/) override {
    for (Index i = 0; i < channels; ++i) {
      weighted_[i] = weights_[i] * blur(v, i);
    }
    for (Index i = 0; i < channels; ++i) {
      hv[i] = blur(weighted_, i) + penalty * v[i];
    }
  }

 private:
  std::vector<double> weights_ = std::vector<double>(channels);
  std::vector<double> weighted_ = std::vector<double>(channels);
};

int main() {
  LikelihoodWithProducts objective;
  std::vector<double> x = measure();
  const boxtrust::CheckResult check = boxtrust::check_derivatives(objective, {.lower = 0}, x);
  std::cout << check.report() << '\n';

  const boxtrust::Result result = boxtrust::solve(objective, {.lower = 0}, x);
  std::cout << result.report();
  print_lines(x);
  return check.passed && result.converged() ? 0 : 1;
}

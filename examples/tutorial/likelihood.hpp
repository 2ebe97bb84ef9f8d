// f and its gradient, in plain loops.
#pragma once

#include <cmath>

#include "spectrum.hpp"

class Likelihood : public boxtrust::Objective {
 public:
  double value_and_gradient(ConstSpan x, Span g, Stream /*stream*/) override {
    double f = 0;
    for (Index i = 0; i < channels; ++i) {
      const double mean = blur(x, i) + background;
      f += mean - counts_[i] * std::log(mean) + penalty * x[i] * x[i] / 2;
      slopes_[i] = 1 - counts_[i] / mean;
    }
    for (Index i = 0; i < channels; ++i) {
      g[i] = blur(slopes_, i) + penalty * x[i];
    }
    return f;
  }

 protected:
  std::vector<double> counts_ = measure();

 private:
  std::vector<double> slopes_ = std::vector<double>(channels);
};

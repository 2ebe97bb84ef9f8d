// Stage 3: each loop is a kernel, which runs on a GPU or on the CPU's threads.
#include <boxtrust/parallel.hpp>

#include <cmath>
#include <iostream>

#include "spectrum.hpp"

struct Term {  // writes slope i, and returns term i of f
  ConstSpan x, counts;
  Span slopes;
  BOXTRUST_HD double operator()(Index i) const {
    const double mean = blur(x, i) + background;
    slopes[i] = 1 - counts[i] / mean;
    return mean - counts[i] * std::log(mean) + penalty * x[i] * x[i] / 2;
  }
};

struct Weight {
  ConstSpan x, counts;
  Span weights;
  BOXTRUST_HD void operator()(Index i) const {
    const double mean = blur(x, i) + background;
    weights[i] = counts[i] / (mean * mean);
  }
};

struct WeightedBlur {  // out = W A v
  ConstSpan weights, v;
  Span out;
  BOXTRUST_HD void operator()(Index i) const { out[i] = weights[i] * blur(v, i); }
};

struct BlurAndPenalty {  // out = A u + penalty v
  ConstSpan u, v;
  Span out;
  BOXTRUST_HD void operator()(Index i) const { out[i] = blur(u, i) + penalty * v[i]; }
};

class DeviceLikelihood : public boxtrust::Objective {
 public:
  explicit DeviceLikelihood(const boxtrust::Device& device)
      : counts_(device, measure()), weights_(device, channels), scratch_(device, channels) {}

  double value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    const double f = boxtrust::sum(stream, channels, Term{x, counts_, scratch_});
    boxtrust::for_each(stream, channels, BlurAndPenalty{scratch_, x, g});
    return f;
  }

  void prepare_hessian(ConstSpan x, Stream stream) override {
    boxtrust::for_each(stream, channels, Weight{x, counts_, weights_});
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    boxtrust::for_each(stream, channels, WeightedBlur{weights_, v, scratch_});
    boxtrust::for_each(stream, channels, BlurAndPenalty{scratch_, v, hv});
  }

 private:
  boxtrust::Vector counts_, weights_, scratch_;
};

int main() {
  const auto device = boxtrust::Device::automatic();  // a GPU if there is one
  DeviceLikelihood objective(device);
  boxtrust::Vector x(device, measure());
  const boxtrust::Result result = boxtrust::solve(objective, {.lower = 0}, x);
  std::cout << result.report();
  print_lines(x.to_host());
  return result.converged() ? 0 : 1;
}

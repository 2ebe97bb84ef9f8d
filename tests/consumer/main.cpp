#include <boxtrust/boxtrust.hpp>

#include <iostream>

int main() {
  const auto distance_to_three = [](boxtrust::ConstSpan x, boxtrust::Span g, boxtrust::Stream) {
    g[0] = 2 * (x[0] - 3);
    return (x[0] - 3) * (x[0] - 3);
  };
  std::vector<double> x{0};
  const boxtrust::Result result = boxtrust::solve({distance_to_three}, {-1, 2}, x);
  std::cout << to_string(result.status) << " at " << x[0] << '\n';
  return 0;
}

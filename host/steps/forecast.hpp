// How many more products a run of CG will need, if its residual goes on falling as it has of late.
#pragma once

#include <algorithm>
#include <cmath>

#include "boxtrust/types.hpp"

namespace boxtrust::detail {

/// The residual of CG is erratic and falls fastest at first. So the forecast follows its least
/// value, and rests on the later half of the run, or up to three quarters.
class Forecast {
 public:
  void note(Index products, Real residual) {
    now_ = {products, std::min(now_.least_residual, residual)};
    if (products >= 2 * newer_.products) {
      older_ = newer_;
      newer_ = now_;
    }
  }

  /// Infinite if the residual has not fallen.
  [[nodiscard]] Real products_to_reach(Real target) const {
    if (!(now_.least_residual > target)) {
      return 0;
    }
    const Real fall = std::log(older_.least_residual / now_.least_residual);
    const Real fall_needed = std::log(now_.least_residual / target);
    return fall > 0 ? static_cast<Real>(now_.products - older_.products) * fall_needed / fall
                    : infinity;
  }

 private:
  struct Mark {
    Index products = 0;
    Real least_residual = infinity;
  };

  Mark older_, newer_, now_;
};

}  // namespace boxtrust::detail

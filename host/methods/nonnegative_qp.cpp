#include "host/methods/nonnegative_qp.hpp"

#include <Eigen/Cholesky>

#include <vector>

#include "kernels/box.hpp"

namespace boxtrust::detail {
namespace {

/// Moves u to the minimiser over the `positive` variables, dropping those that reach 0 on the way.
void descend(const Eigen::MatrixXd& m, const Eigen::VectorXd& b, std::vector<Index>& positive,
             Eigen::VectorXd& u) {
  while (!positive.empty()) {
    const Eigen::MatrixXd block = m(positive, positive);
    const Eigen::VectorXd target = block.llt().solve(Eigen::VectorXd(b(positive)));
    Real t = 1;
    Index blocking = -1;
    for (Index k = 0; k < target.size(); ++k) {
      const Real now = u(positive[k]);
      if (target(k) < 0 && now / (now - target(k)) < t) {
        t = now / (now - target(k));
        blocking = positive[k];
      }
    }
    for (Index k = 0; k < target.size(); ++k) {
      u(positive[k]) = std::max(0.0, (1 - t) * u(positive[k]) + t * target(k));
    }
    if (blocking < 0) {
      return;
    }
    u(blocking) = 0;
    std::erase(positive, blocking);
  }
}

}  // namespace

Eigen::VectorXd minimise_nonnegative(const Eigen::MatrixXd& m, const Eigen::VectorXd& b) {
  const Eigen::VectorXd scale =
      m.diagonal().unaryExpr([](Real d) { return d > 0 ? 1 / std::sqrt(d) : 0; });
  Eigen::MatrixXd scaled = scale.asDiagonal() * m * scale.asDiagonal();
  scaled.diagonal().array() += 1e-12;
  const Eigen::VectorXd right = scale.cwiseProduct(b);

  Eigen::VectorXd u = Eigen::VectorXd::Zero(b.size());
  std::vector<Index> positive;
  for (Index turn = 0; turn < 3 * b.size(); ++turn) {
    Eigen::VectorXd pull = right - scaled.lazyProduct(u);
    for (const Index j : positive) {
      pull(j) = 0;
    }
    Index strongest = 0;
    if (!(pull.maxCoeff(&strongest) > 4 * epsilon * std::abs(right(strongest)))) {
      break;
    }
    positive.push_back(strongest);
    descend(scaled, right, positive, u);
  }
  return scale.cwiseProduct(u);
}

}  // namespace boxtrust::detail

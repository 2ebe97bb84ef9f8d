#include "host/methods/nonnegative_qp.hpp"

#include <Eigen/Jacobi>

#include <vector>

#include "kernels/box.hpp"

namespace boxtrust::detail {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Added to the unit diagonal, so that no pivot is less.
constexpr Real regularisation = 1e-12;

/// The variables that are allowed to be positive, and the factor R of M = R'R on them. It is
/// updated as they come and go (Golub and Van Loan, section 6.5).
class PositiveSet {
 public:
  explicit PositiveSet(const MatrixXd& m) : m_(m), r_(m.rows(), m.rows()) {}

  [[nodiscard]] const std::vector<Index>& members() const { return members_; }
  [[nodiscard]] Index size() const { return std::ssize(members_); }

  void add(Index variable) {
    const Index k = size();
    VectorXd column = m_.col(variable)(members_);
    r_.topLeftCorner(k, k).triangularView<Eigen::Upper>().transpose().solveInPlace(column);
    r_.col(k).head(k) = column;
    r_.row(k).head(k).setZero();
    r_(k, k) = std::sqrt(std::max(m_(variable, variable) - column.squaredNorm(), regularisation));
    members_.push_back(variable);
  }

  /// Drops a column of R, and rotates away what that leaves below the diagonal.
  void remove(Index place) {
    members_.erase(members_.begin() + place);
    const Index k = size();
    for (Index j = place; j < k; ++j) {
      r_.col(j).head(k + 1) = r_.col(j + 1).head(k + 1);
    }
    for (Index j = place; j < k; ++j) {
      Eigen::JacobiRotation<Real> rotation;
      rotation.makeGivens(r_(j, j), r_(j + 1, j));
      r_.middleCols(j, k - j).applyOnTheLeft(j, j + 1, rotation.adjoint());
    }
  }

  /// The minimiser over the members.
  [[nodiscard]] VectorXd solve(const VectorXd& b) const {
    VectorXd u = b(members_);
    const auto factor = r_.topLeftCorner(size(), size()).triangularView<Eigen::Upper>();
    factor.transpose().solveInPlace(u);
    factor.solveInPlace(u);
    return u;
  }

 private:
  const MatrixXd& m_;
  MatrixXd r_;
  std::vector<Index> members_;
};

/// Moves u to the minimiser over the set, dropping the variables that reach 0 on the way.
void descend(PositiveSet& set, const VectorXd& b, VectorXd& u, Limits& limits) {
  const std::vector<Index>& positive = set.members();
  while (!positive.empty()) {
    limits.note_work(4 * set.size() * b.size());
    const VectorXd target = set.solve(b);
    Real t = 1;
    Index blocking = -1;
    for (Index k = 0; k < target.size(); ++k) {
      const Real now = u(positive[k]);
      if (target(k) < 0 && now / (now - target(k)) < t) {
        t = now / (now - target(k));
        blocking = k;
      }
    }
    for (Index k = 0; k < target.size(); ++k) {
      u(positive[k]) = std::max(0.0, (1 - t) * u(positive[k]) + t * target(k));
    }
    if (blocking < 0) {
      return;
    }
    u(positive[blocking]) = 0;
    set.remove(blocking);
  }
}

}  // namespace

VectorXd minimise_nonnegative(const MatrixXd& m, const VectorXd& b, Limits& limits) {
  const VectorXd scale =
      m.diagonal().unaryExpr([](Real d) { return d > 0 ? 1 / std::sqrt(d) : 0; });
  MatrixXd scaled = scale.asDiagonal() * m * scale.asDiagonal();
  scaled.diagonal().array() += regularisation;
  const VectorXd right = scale.cwiseProduct(b);

  VectorXd u = VectorXd::Zero(b.size());
  PositiveSet set(scaled);
  for (Index turn = 0; turn < 3 * b.size(); ++turn) {
    VectorXd pull = right;
    for (const Index j : set.members()) {
      pull -= u(j) * scaled.col(j);
    }
    pull(set.members()).setZero();
    Index strongest = 0;
    if (!(pull.maxCoeff(&strongest) > 4 * epsilon * std::abs(right(strongest)))) {
      break;
    }
    set.add(strongest);
    descend(set, right, u, limits);
  }
  return scale.cwiseProduct(u);
}

}  // namespace boxtrust::detail

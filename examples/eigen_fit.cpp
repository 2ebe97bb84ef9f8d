// On the CPU with Eigen: a logistic regression whose weights may not be negative, and then the
// same data by non-negative least squares.
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/eigen.hpp>

#include <iostream>

using boxtrust::as_eigen, boxtrust::ConstSpan, boxtrust::Span, boxtrust::Stream;

int main() {
  const Eigen::MatrixXd features = Eigen::MatrixXd::NullaryExpr(
      200, 4, [](Eigen::Index i, Eigen::Index j) { return std::sin(i * (j + 1)); });
  const Eigen::Vector4d truth(2, 0, 0.5, 1);
  const Eigen::ArrayXd observed = (features * truth).array().logistic();

  const boxtrust::Functions loss{.value_and_gradient = [&](ConstSpan weights, Span g, Stream) {
    const Eigen::ArrayXd score = features * as_eigen(weights);
    as_eigen(g) = features.transpose() * (score.logistic() - observed).matrix();
    return (score.exp().log1p() - observed * score).sum();
  }};
  Eigen::VectorXd weights = Eigen::VectorXd::Ones(4);
  std::cout << boxtrust::solve(loss, {.lower = 0}, boxtrust::view(weights)).report();

  const Eigen::VectorXd scores = features * truth;
  const auto squares = boxtrust::make_least_squares(
      boxtrust::to_sparse_matrix(boxtrust::Device::cpu(), features.sparseView()),
      boxtrust::as_span(scores));
  Eigen::VectorXd fitted = Eigen::VectorXd::Ones(4);
  boxtrust::solve(*squares, {.lower = 0}, boxtrust::view(fitted));

  std::cout << "weights " << weights.transpose() << "\nfitted  " << fitted.transpose() << '\n';
  return (weights - truth).norm() < 1e-5 && (fitted - truth).norm() < 1e-5 ? 0 : 1;
}

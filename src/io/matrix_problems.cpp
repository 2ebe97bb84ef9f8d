#include "src/io/matrix_problems.hpp"

#include <cmath>

#include "boxtrust/sparse.hpp"
#include "kernels/runtime/backend.hpp"
#include "kernels/sparse/product.hpp"
#include "src/io/matrix_market.hpp"
#include "src/io/mps.hpp"
#include "src/io/vector_file.hpp"

namespace boxtrust::detail {
namespace {

/// A x - b <= 0.
class LinearConstraints final : public Constraints {
 public:
  LinearConstraints(const Device& device, HostCsr a, std::vector<Real> b)
      : a_(std::move(a)),
        b_(std::move(b)),
        product_(make_sparse_product(device, a_)),
        transposed_(make_sparse_product(device, a_.transposed())),
        work_(device, a_.rows) {}

  [[nodiscard]] Index count() const override { return a_.rows; }

  void values(ConstSpan x, Span c, Stream stream) override {
    product_->multiply(x, 0, work_);
    stream.copy(work_, c);
    for (Index j = 0; j < c.size(); ++j) {
      c[j] -= b_[j];
    }
  }

  void jacobian(ConstSpan x, Span gradients, Stream /*stream*/) override {
    for (Index j = 0; j < a_.rows; ++j) {
      fill(work_.device(), work_, 0);
      fill(work_.device(), Span(work_).subspan(j, 1), 1);
      transposed_->multiply(work_, 0, gradients.subspan(j * x.size(), x.size()));
    }
  }

 private:
  HostCsr a_;
  std::vector<Real> b_;
  std::unique_ptr<SparseProduct> product_, transposed_;
  Vector work_;
};

HostCsr read_matrix(const std::string& path) {
  Lines lines(File::read(path));
  return read_matrix_market(lines);
}

std::vector<Real> read_finite_vector(const std::string& path, Index size) {
  std::vector<Real> values = read_vector(File::read(path), size);
  for (Index i = 0; i < size; ++i) {
    if (std::isinf(values[i])) {
      throw FileError(path, 0, concat("the number at index ", i, " is infinite"));
    }
  }
  return values;
}

Problem quadratic_problem(const std::string& name, HostCsr q, const std::vector<Real>& c,
                          Real constant, const Device& device) {
  const bool is_symmetric = q.is_symmetric();
  Problem problem{make_quadratic(SparseMatrix(device, std::move(q)), c, constant),
                  Vector(device, std::ssize(c), 0)};
  if (!is_symmetric) {
    problem.warnings.push_back(name + ": Q is not symmetric, and is taken as (Q + Q')/2");
  }
  return problem;
}

}  // namespace

Problem load_quadratic(const std::string& matrix, const std::string& linear, const Device& device) {
  HostCsr q = read_matrix(matrix);
  if (q.rows != q.columns) {
    throw FileError(matrix, 0, concat("Q must be square, and it is ", q.rows, " by ", q.columns));
  }
  const std::vector<Real> c =
      linear.empty() ? std::vector<Real>(q.rows, 0) : read_finite_vector(linear, q.rows);
  return quadratic_problem(matrix, std::move(q), c, 0, device);
}

Problem load_least_squares(const std::string& matrix, const std::string& target,
                           const Device& device) {
  const SparseMatrix a(device, read_matrix(matrix));
  const std::vector<Real> b = read_finite_vector(target, a.rows());
  return {make_least_squares(a, b), Vector(device, a.columns(), 0)};
}

Problem load_mps(const std::string& path, const Device& device) {
  Lines lines(File::read(path));
  QuadraticProgram program = read_mps(lines);
  const Real sign = program.is_maximisation ? -1 : 1;
  for (Real& value : program.q.values) {
    value *= sign;
  }
  for (Real& value : program.c) {
    value *= sign;
  }
  Problem problem =
      quadratic_problem(path, std::move(program.q), program.c, sign * program.constant, device);
  problem.lower = OwnedBound::from(device, program.lower);
  problem.upper = OwnedBound::from(device, program.upper);
  problem.is_maximisation = program.is_maximisation;
  problem.constraint_origin = path;
  problem.warnings.insert(problem.warnings.end(), program.warnings.begin(), program.warnings.end());
  if (!program.b.empty()) {
    problem.constraints =
        std::make_shared<LinearConstraints>(device, std::move(program.a), std::move(program.b));
  }
  return problem;
}

}  // namespace boxtrust::detail

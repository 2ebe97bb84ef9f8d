// layout.hpp has the formulas. nvcc compiles this file where there is one.
#include "src/sif/evaluation.hpp"

#include "boxtrust/parallel.hpp"
#include "kernels/runtime/backend.hpp"
#include "kernels/sparse/product.hpp"
#include "kernels/vector_kernels.hpp"
#include "src/sif/hessian_matrix.hpp"

namespace boxtrust::detail::sif {
namespace {

/// Runs a type's program for each of its uses. All take the same path, so a warp does not diverge.
struct Interpret {
  Index uses;
  const Instruction* program;
  Index length;
  const Real* inputs;
  Index input_count;
  const Real* parameters;
  Index parameter_count;
  Real* values;
  Real* derivatives;
  Index derivative_count;
  const Real* multipliers;  ///< of the derivatives; null for none

  [[nodiscard]] BOXTRUST_HD Index previous(Index use) const { return (use > 0 ? use : uses) - 1; }

  BOXTRUST_HD void operator()(Index use) const {
    Real registers[max_registers];  // NOLINT(modernize-avoid-c-arrays): used in device code
    const Real multiplier = multipliers != nullptr ? multipliers[use] : 1;
    for (Index k = 0; k < length; ++k) {
      const Instruction& step = program[k];
      Real& target = registers[step.target];
      switch (step.op) {
        case Op::constant: target = step.constant; break;
        case Op::input: target = inputs[use * input_count + step.slot]; break;
        case Op::parameter: target = parameters[use * parameter_count + step.slot]; break;
        case Op::previous_input: target = inputs[previous(use) * input_count + step.slot]; break;
        case Op::previous_parameter:
          target = parameters[previous(use) * parameter_count + step.slot];
          break;
        case Op::store_value: values[use] = target; break;
        case Op::store_derivative:
          derivatives[use * derivative_count + step.slot] =
              multiplier == 0 ? 0 : multiplier * target;
          break;
        case Op::add: target = registers[step.a] + registers[step.b]; break;
        case Op::multiply: target = registers[step.a] * registers[step.b]; break;
        default: target = compute(step.op, registers[step.a], registers[step.b], registers[step.c]);
      }
    }
  }
};

/// y_i = source[index_i], times factor_i if there are factors.
struct Gather {
  Real* y;
  const Real* source;
  const Index* index;
  const Real* factor;
  BOXTRUST_HD void operator()(Index i) const {
    y[i] = source[index[i]] * (factor != nullptr ? factor[i] : 1);
  }
};

/// Copies x to `last`, and counts the elements that differed.
struct CountChanges {
  Real* last;
  const Real* x;
  BOXTRUST_HD Real operator()(Index i) const {
    const Real changed = last[i] == x[i] ? 0 : 1;
    last[i] = x[i];
    return changed;
  }
};

struct DotTerm {
  const Real* x;
  const Real* y;
  BOXTRUST_HD Real operator()(Index i) const { return x[i] * y[i]; }
};

/// z = sign x y at one index, and 0 elsewhere.
struct Isolate {
  Real* z;
  const Real* x;
  const Real* y;
  Index index;
  Real sign;
  BOXTRUST_HD void operator()(Index i) const { z[i] = i == index ? sign * x[i] * y[i] : 0; }
};

using Matrix = std::unique_ptr<SparseProduct>;

Matrix upload(const Device& device, const HostCsr& matrix) {
  return make_sparse_product(device, matrix);
}

/// All the elements, or all the groups.
class FunctionFamily {
 public:
  FunctionFamily(const Device& device, const FamilyLayout& layout)
      : inputs(device, layout.inputs),
        values(device, layout.uses),
        firsts(device, layout.inputs),
        seconds(device, layout.seconds),
        batches_(layout.batches),
        parameters_(device, layout.parameters) {
    for (const Batch& batch : batches_) {
      first_programs_.emplace_back(device, batch.type.first_order);
      second_programs_.emplace_back(device, batch.type.second_order);
    }
  }

  void evaluate_first(Stream stream) {
    for (std::size_t k = 0; k < batches_.size(); ++k) {
      const Batch& batch = batches_[k];
      run(stream, batch, first_programs_[k], firsts.data() + batch.first_input,
          std::ssize(batch.type.inputs()), nullptr);
    }
  }

  void evaluate_second(const Vector& multipliers, Stream stream) {
    for (std::size_t k = 0; k < batches_.size(); ++k) {
      const Batch& batch = batches_[k];
      run(stream, batch, second_programs_[k], seconds.data() + batch.first_second,
          std::ssize(batch.type.hessian_entries), multipliers.data() + batch.first_use);
    }
  }

  Vector inputs, values, firsts, seconds;

 private:
  void run(Stream stream, const Batch& batch, const BasicVector<Instruction>& program,
           Real* derivatives, Index derivative_count, const Real* multipliers) {
    if (program.size() == 0) {
      return;
    }
    for_each(
        stream, batch.count,
        Interpret{batch.count, program.data(), program.size(), inputs.data() + batch.first_input,
                  std::ssize(batch.type.inputs()), parameters_.data() + batch.first_parameter,
                  std::ssize(batch.type.parameters), values.data() + batch.first_use, derivatives,
                  derivative_count, multipliers});
  }

  std::vector<Batch> batches_;
  Vector parameters_;
  std::vector<BasicVector<Instruction>> first_programs_, second_programs_;
};

class AssembledMatrix {
 public:
  AssembledMatrix(const Device& device, const Assembly& assembly)
      : matrix_(upload(device, assembly.pattern)),
        terms_(upload(device, assembly.terms)),
        constants_(device, assembly.pattern.values) {}

  void assemble(const Vector& derivatives, Stream stream) {
    launch(stream, constants_.size(), Scale{matrix_->values().data(), 1, constants_.data()});
    terms_->multiply(derivatives, 1, matrix_->values());
  }

  SparseProduct* operator->() const { return matrix_.get(); }

 private:
  Matrix matrix_, terms_;
  Vector constants_;
};

class SifFunctions final : public Objective, public Constraints {
 public:
  SifFunctions(const Device& device, const Layout& layout)
      : elements_(device, layout.elements),
        groups_(device, layout.groups),
        u_(upload(device, layout.u)),
        a_(upload(device, layout.a)),
        w_(upload(device, layout.w)),
        u_transposed_(upload(device, layout.u.transposed())),
        a_transposed_(upload(device, layout.a.transposed())),
        w_transposed_(upload(device, layout.w.transposed())),
        q_(layout.q.size() > 0 ? upload(device, layout.q) : nullptr),
        e_(device, layout.e),
        j_(device, layout.j),
        j_transposed_(device, layout.j_transposed),
        matrix_(device, layout),
        element_of_input_(device, layout.element_of_input),
        e_diagonal_(device, layout.e_diagonal),
        constants_(device, layout.constants),
        inverse_scales_(device, layout.inverse_scales),
        objective_weights_(device, layout.objective_weights),
        slopes_(device, layout.groups.uses),
        mu_(device, layout.elements.uses),
        input_work_(device, layout.elements.inputs),
        curved_work_(device, layout.groups.seconds),
        evaluated_at_(device, layout.a.columns, std::nan("")),
        inequalities_(layout.inequalities),
        host_inverse_scales_(layout.inverse_scales),
        host_values_(layout.inequalities.empty() ? 0 : layout.groups.uses) {}

  Real value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    evaluate(x, stream);
    Real f = sum(stream, slopes_.size(), DotTerm{objective_weights_.data(), groups_.values.data()});
    if (q_) {
      q_->multiply(x, 0, g);
      f += sum(stream, x.size(), DotTerm{x.data(), g.data()}) / 2;
    }
    weigh_objective(stream);
    add_gradient(q_ ? 1 : 0, g, stream);
    return f;
  }

  void prepare_hessian(ConstSpan x, Stream stream) override {
    evaluate(x, stream);
    weigh_objective(stream);
    elements_.evaluate_second(mu_, stream);
    groups_.evaluate_second(objective_weights_, stream);
    e_.assemble(elements_.seconds, stream);
    j_.assemble(elements_.firsts, stream);
    j_transposed_.assemble(elements_.firsts, stream);
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    e_->multiply(v, 0, hv);
    if (curved_work_.size() == 0) {
      return;
    }
    j_->multiply(v, 0, curved_work_);
    launch(stream, curved_work_.size(),
           Multiply{curved_work_.data(), curved_work_.data(), groups_.seconds.data()});
    j_transposed_->multiply(curved_work_, 1, hv);
  }

  void hessian_diagonal(ConstSpan /*x*/, Span diagonal, Stream stream) override {
    for_each(stream, diagonal.size(),
             Gather{diagonal.data(), e_->values().data(), e_diagonal_.data(), nullptr});
    j_transposed_->add_squares(groups_.seconds, diagonal);
  }

  AnyCsrView hessian_matrix(ConstSpan /*x*/, Stream /*stream*/) override {
    return matrix_.assemble(e_->view(), j_->view(), j_transposed_->view(), groups_.seconds);
  }

  [[nodiscard]] Index count() const override { return std::ssize(inequalities_); }

  void values(ConstSpan x, Span c, Stream stream) override {
    evaluate(x, stream);
    stream.copy(groups_.values, host_values_);
    for (Index k = 0; k < count(); ++k) {
      const auto [group, sign, offset] = inequalities_[k];
      c[k] = sign * host_inverse_scales_[group] * host_values_[group] - offset;
    }
  }

  void jacobian(ConstSpan x, Span gradients, Stream stream) override {
    evaluate(x, stream);
    for (Index k = 0; k < count(); ++k) {
      for_each(stream, slopes_.size(),
               Isolate{slopes_.data(), inverse_scales_.data(), groups_.firsts.data(),
                       inequalities_[k].group, inequalities_[k].sign});
      w_transposed_->multiply(slopes_, 0, mu_);
      add_gradient(0, gradients.subspan(k * x.size(), x.size()), stream);
    }
  }

 private:
  /// The values and first derivatives of all elements and groups.
  /// They are kept: the Hessian and the constraints are mostly wanted at the point just evaluated.
  void evaluate(ConstSpan x, Stream stream) {
    if (sum(stream, x.size(), CountChanges{evaluated_at_.data(), x.data()}) == 0 && !x.empty()) {
      return;
    }
    u_->multiply(x, 0, elements_.inputs);
    elements_.evaluate_first(stream);
    launch(stream, constants_.size(), Scale{groups_.inputs.data(), -1, constants_.data()});
    a_->multiply(x, 1, groups_.inputs);
    w_->multiply(elements_.values, 1, groups_.inputs);
    groups_.evaluate_first(stream);
  }

  /// Sets the derivatives of the objective by the groups' arguments and by the elements' values.
  void weigh_objective(Stream stream) {
    launch(stream, slopes_.size(),
           Multiply{slopes_.data(), objective_weights_.data(), groups_.firsts.data()});
    w_transposed_->multiply(slopes_, 0, mu_);
  }

  /// g = beta g + the gradient that follows from those derivatives.
  void add_gradient(Real beta, Span g, Stream stream) {
    for_each(
        stream, input_work_.size(),
        Gather{input_work_.data(), mu_.data(), element_of_input_.data(), elements_.firsts.data()});
    a_transposed_->multiply(slopes_, beta, g);
    u_transposed_->multiply(input_work_, 1, g);
  }

  FunctionFamily elements_, groups_;
  Matrix u_, a_, w_, u_transposed_, a_transposed_, w_transposed_, q_;
  AssembledMatrix e_, j_, j_transposed_;
  HessianMatrix matrix_;
  BasicVector<Index> element_of_input_, e_diagonal_;
  Vector constants_, inverse_scales_, objective_weights_, slopes_, mu_, input_work_, curved_work_,
      evaluated_at_;
  std::vector<Inequality> inequalities_;
  std::vector<Real> host_inverse_scales_, host_values_;
};

}  // namespace

void attach_functions(const Layout& layout, Problem& problem) {
  const auto functions = std::make_shared<SifFunctions>(problem.x.device(), layout);
  problem.objective = functions;
  if (!layout.inequalities.empty()) {
    problem.constraints = functions;
  }
}

}  // namespace boxtrust::detail::sif

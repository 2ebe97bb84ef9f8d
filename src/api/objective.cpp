// The defaults of Objective, and its two adapters.
#include "boxtrust/objective.hpp"

#include "boxtrust/error.hpp"
#include "boxtrust/host_objective.hpp"

namespace boxtrust {
namespace {

ConstSpan to_host(ConstSpan from, std::vector<Real>& buffer, Stream stream) {
  buffer.resize(static_cast<std::size_t>(from.size()));
  stream.copy(from, buffer);
  return buffer;
}

}  // namespace

Real Objective::value(ConstSpan /*x*/, Stream /*stream*/) {
  throw NotProvided("the objective has no value");
}

void Objective::prepare_hessian(ConstSpan /*x*/, Stream /*stream*/) {}

void Objective::hessian_product(ConstSpan /*x*/, ConstSpan /*v*/, Span /*hv*/, Stream /*stream*/) {
  throw NotProvided("the objective has no hessian_product");
}

void Objective::hessian_diagonal(ConstSpan /*x*/, Span /*diagonal*/, Stream /*stream*/) {
  throw NotProvided("the objective has no hessian_diagonal");
}

void Objective::precondition(ConstSpan /*x*/, ConstSpan /*r*/, Span /*z*/, Stream /*stream*/) {
  throw NotProvided("the objective has no precondition");
}

void Objective::precondition_free(ConstSpan x, ConstSpan /*is_free*/, ConstSpan r, Span z,
                                  Stream stream) {
  precondition(x, r, z, stream);
}

Real FunctionObjective::value_and_gradient(ConstSpan x, Span g, Stream stream) {
  if (!functions_.value_and_gradient) {
    throw InvalidInput(
        "the objective has no value_and_gradient; with value alone, set Options::gradient to fd or "
        "fd_central");
  }
  return functions_.value_and_gradient(x, g, stream);
}

Real FunctionObjective::value(ConstSpan x, Stream stream) {
  return functions_.value ? functions_.value(x, stream) : Objective::value(x, stream);
}

void FunctionObjective::prepare_hessian(ConstSpan x, Stream stream) {
  if (functions_.prepare_hessian) {
    functions_.prepare_hessian(x, stream);
  }
}

void FunctionObjective::hessian_product(ConstSpan x, ConstSpan v, Span hv, Stream stream) {
  functions_.hessian_product ? functions_.hessian_product(x, v, hv, stream)
                             : Objective::hessian_product(x, v, hv, stream);
}

void FunctionObjective::hessian_diagonal(ConstSpan x, Span diagonal, Stream stream) {
  functions_.hessian_diagonal ? functions_.hessian_diagonal(x, diagonal, stream)
                              : Objective::hessian_diagonal(x, diagonal, stream);
}

void FunctionObjective::precondition(ConstSpan x, ConstSpan r, Span z, Stream stream) {
  functions_.precondition ? functions_.precondition(x, r, z, stream)
                          : Objective::precondition(x, r, z, stream);
}

void FunctionObjective::precondition_free(ConstSpan x, ConstSpan is_free, ConstSpan r, Span z,
                                          Stream stream) {
  functions_.precondition_free ? functions_.precondition_free(x, is_free, r, z, stream)
                               : precondition(x, r, z, stream);
}

Span HostObjective::output(Index size) {
  output_.resize(static_cast<std::size_t>(size));
  return output_;
}

Real HostObjective::value_and_gradient(ConstSpan x, Span g, Stream stream) {
  const Real f =
      objective_.value_and_gradient(to_host(x, input_, stream), output(g.size()), host_.stream());
  stream.copy(output_, g);
  return f;
}

Real HostObjective::value(ConstSpan x, Stream stream) {
  return objective_.value(to_host(x, input_, stream), host_.stream());
}

void HostObjective::prepare_hessian(ConstSpan x, Stream stream) {
  objective_.prepare_hessian(to_host(x, prepared_x_, stream), host_.stream());
}

void HostObjective::hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) {
  objective_.hessian_product(prepared_x_, to_host(v, input_, stream), output(hv.size()),
                             host_.stream());
  stream.copy(output_, hv);
}

void HostObjective::hessian_diagonal(ConstSpan /*x*/, Span diagonal, Stream stream) {
  objective_.hessian_diagonal(prepared_x_, output(diagonal.size()), host_.stream());
  stream.copy(output_, diagonal);
}

void HostObjective::precondition(ConstSpan /*x*/, ConstSpan r, Span z, Stream stream) {
  objective_.precondition(prepared_x_, to_host(r, input_, stream), output(z.size()),
                          host_.stream());
  stream.copy(output_, z);
}

void HostObjective::precondition_free(ConstSpan /*x*/, ConstSpan is_free, ConstSpan r, Span z,
                                      Stream stream) {
  objective_.precondition_free(prepared_x_, to_host(is_free, is_free_, stream),
                               to_host(r, input_, stream), output(z.size()), host_.stream());
  stream.copy(output_, z);
}

}  // namespace boxtrust

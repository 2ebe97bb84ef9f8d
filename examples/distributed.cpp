// An objective across MPI ranks: the string of own_kernels.cu, with a run of its nodes on each.
// Each rank uses a GPU if its machine has one.
//   mpirun -n 3 distributed
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/mpi.hpp>
#include <boxtrust/parallel.hpp>

#include <array>
#include <iostream>

using boxtrust::ConstSpan, boxtrust::Index, boxtrust::Span, boxtrust::Stream;

constexpr double load = 1e-4;

/// Writes H v. `before` and `after` are the neighbouring ranks' nearest elements of v.
struct Tension {
  ConstSpan v;
  Span hv;
  double before;
  double after;

  BOXTRUST_HD void operator()(Index i) const {
    hv[i] = 2 * v[i] - (i > 0 ? v[i - 1] : before) - (i + 1 < v.size() ? v[i + 1] : after);
  }
};

/// Turns H x into the gradient, and returns a term of f.
struct Energy {
  ConstSpan x;
  Span g;

  BOXTRUST_HD double operator()(Index i) const {
    const double term = x[i] * (g[i] / 2 + load);
    g[i] += load;
    return term;
  }
};

class LoadedString : public boxtrust::Objective {
 public:
  LoadedString(int rank, int size)
      : left_(rank > 0 ? rank - 1 : MPI_PROC_NULL),
        right_(rank + 1 < size ? rank + 1 : MPI_PROC_NULL) {}

  /// Returns this rank's share of f. The solver adds the shares up.
  double value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    hessian_product(x, x, g, stream);
    return boxtrust::sum(stream, x.size(), Energy{x, g});
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream stream) override {
    const double before = pass(v.subspan(v.size() - 1, 1), right_, left_, stream);
    const double after = pass(v.subspan(0, 1), left_, right_, stream);
    boxtrust::for_each(stream, v.size(), Tension{v, hv, before, after});
  }

 private:
  /// Sends an element by way of the host, so MPI need not be CUDA-aware. Returns what it receives,
  /// or 0 at an end of the string.
  static double pass(ConstSpan element, int to, int from, Stream stream) {
    std::array<double, 1> sent{};
    double received = 0;
    stream.copy(element, sent);
    MPI_Sendrecv(sent.data(), 1, MPI_DOUBLE, to, 0, &received, 1, MPI_DOUBLE, from, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    return received;
  }

  int left_, right_;
};

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  boxtrust::MpiCommunicator world(MPI_COMM_WORLD);
  constexpr int n = 299;
  const int slice = (n * (world.rank() + 1)) / world.size() - (n * world.rank()) / world.size();
  LoadedString string(world.rank(), world.size());
  const auto device =
      boxtrust::Device::cuda_count() > 0 ? world.local_gpu() : boxtrust::Device::cpu(1);
  boxtrust::Vector x(device, slice, 0.0);
  const boxtrust::Result result =
      boxtrust::solve(string, {.lower = -0.5}, x, {.communicator = &world});
  if (world.rank() == 0) {
    std::cout << result.report();
  }
  MPI_Finalize();
  return result.converged() ? 0 : 1;
}

// An objective across MPI ranks: the string of own_kernels.cu, with a run of its nodes on each.
//   mpirun -n 3 distributed
#include <boxtrust/boxtrust.hpp>
#include <boxtrust/mpi.hpp>

#include <iostream>

using boxtrust::ConstSpan, boxtrust::Index, boxtrust::Span, boxtrust::Stream;

class LoadedString : public boxtrust::Objective {
 public:
  LoadedString(int rank, int size)
      : left_(rank > 0 ? rank - 1 : MPI_PROC_NULL),
        right_(rank + 1 < size ? rank + 1 : MPI_PROC_NULL) {}

  /// Returns this rank's share of f. The solver adds the shares up.
  double value_and_gradient(ConstSpan x, Span g, Stream stream) override {
    constexpr double load = 1e-4;
    hessian_product(x, x, g, stream);
    double share = 0;
    for (Index i = 0; i < x.size(); ++i) {
      share += x[i] * (g[i] / 2 + load);
      g[i] += load;
    }
    return share;
  }

  void hessian_product(ConstSpan /*x*/, ConstSpan v, Span hv, Stream /*stream*/) override {
    const Index last = v.size() - 1;
    double before = 0;
    double after = 0;
    MPI_Sendrecv(&v[last], 1, MPI_DOUBLE, right_, 0, &before, 1, MPI_DOUBLE, left_, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    MPI_Sendrecv(v.data(), 1, MPI_DOUBLE, left_, 0, &after, 1, MPI_DOUBLE, right_, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
    for (Index i = 0; i <= last; ++i) {
      hv[i] = 2 * v[i] - (i > 0 ? v[i - 1] : before) - (i < last ? v[i + 1] : after);
    }
  }

 private:
  int left_, right_;
};

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  boxtrust::MpiCommunicator world(MPI_COMM_WORLD);
  constexpr int n = 299;
  const int slice = (n * (world.rank() + 1)) / world.size() - (n * world.rank()) / world.size();
  LoadedString string(world.rank(), world.size());
  boxtrust::Vector x(boxtrust::Device::cpu(1), slice, 0.0);  // or world.local_gpu()
  const boxtrust::Result result =
      boxtrust::solve(string, {.lower = -0.5}, x, {.communicator = &world});
  if (world.rank() == 0) {
    std::cout << result.report();
  }
  MPI_Finalize();
  return result.converged() ? 0 : 1;
}

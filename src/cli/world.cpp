#include "src/cli/world.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "boxtrust/error.hpp"
#include "src/io/text.hpp"

namespace boxtrust::cli {
namespace {

std::optional<Index> number_in(const char* variable) {
  const char* const text = std::getenv(variable);
  return text != nullptr ? detail::parse_integer(text) : std::nullopt;
}

/// For jobs in which each of a launcher's processes has a problem of its own.
bool wants_to_be_alone() { return number_in("BOXTRUST_ALONE").value_or(0) != 0; }

struct Launch {
  const char* variable;
  Index size;
};

/// From the mpirun of Open MPI, MPICH, Intel MPI or MVAPICH, or from srun with PMI.
std::optional<Launch> mpi_launch() {
  for (const char* variable : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"}) {
    if (const std::optional<Index> size = number_in(variable)) {
      return Launch{variable, *size};
    }
  }
  return std::nullopt;
}

/// Only srun sets this variable, while SLURM_NTASKS is set in a whole allocation. With --pty, task
/// 0 is a shell, and what is typed there runs once.
std::optional<Launch> slurm_launch() {
  constexpr const char* variable = "SLURM_STEP_NUM_TASKS";
  const std::optional<Index> size = number_in(variable);
  const bool is_typed = number_in("SLURM_PTY_PORT") && number_in("SLURM_PROCID").value_or(0) == 0;
  return size && !is_typed ? std::optional(Launch{variable, *size}) : std::nullopt;
}

/// A PMIx launcher need not say how many ranks there are.
bool has_other_ranks() {
  const std::optional<Launch> launch = mpi_launch();
  return launch ? launch->size > 1 : number_in("PMIX_RANK").has_value();
}

}  // namespace

void require_every_launched_rank(const World* world) {
  const std::optional<Launch> launch = mpi_launch() ? mpi_launch() : slurm_launch();
  const int size = world != nullptr ? world->size() : 1;
  if (launch && launch->size > size && !wants_to_be_alone()) {
    throw SystemError(
        detail::concat("a launcher started ", launch->size, " processes (", launch->variable,
                       "), but MPI joins ", size,
                       " of them. Use the mpirun of the MPI that boxtrust was built with, or srun "
                       "--mpi=pmix or --mpi=pmi2. If each process has a problem of its own, set "
                       "BOXTRUST_ALONE=1"));
  }
}

std::unique_ptr<World> join_world() {
  if (wants_to_be_alone() || !has_other_ranks()) {
    return nullptr;
  }
  void* module = dlopen("libboxtrust_cli_mpi.so", RTLD_NOW | RTLD_GLOBAL);
  void* entry = module != nullptr ? dlsym(module, "boxtrust_start_mpi") : nullptr;
  if (entry == nullptr) {
    throw SystemError(
        std::string(
            "started as one of several MPI ranks, but built without MPI or unable to load it: ") +
        dlerror());
  }
  return std::unique_ptr<World>(reinterpret_cast<decltype(&boxtrust_start_mpi)>(entry)());
}

}  // namespace boxtrust::cli

#include "src/cli/world.hpp"

#include <dlfcn.h>

#include <cstdlib>

#include "boxtrust/error.hpp"

namespace boxtrust::cli {
namespace {

/// Open MPI and MPICH say how many ranks there are; a PMIx launcher such as srun may not.
bool has_other_ranks() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const char* size = std::getenv(name)) {
      return std::string_view(size) != "1";
    }
  }
  return std::getenv("PMIX_RANK") != nullptr;
}

}  // namespace

std::unique_ptr<World> join_world() {
  if (!has_other_ranks()) {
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

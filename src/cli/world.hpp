// The ranks of a command line that mpirun started.
//
// MPI is in a module that is opened only then, so an ordinary run neither links nor starts it.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "boxtrust/communicator.hpp"
#include "src/problems/builtin.hpp"

namespace boxtrust::cli {

class World : public detail::Neighbours {
 public:
  virtual Communicator& communicator() = 0;
  /// This rank's number among those on its machine, and how many those are.
  [[nodiscard]] virtual int local_rank() const = 0;
  [[nodiscard]] virtual int local_size() const = 0;
  /// Passes less than 2 GiB to the first rank, which takes them with `receive_from`.
  virtual void send_to_first(std::string_view bytes) = 0;
  virtual std::string receive_from(int rank) = 0;
  /// Ends all ranks.
  virtual void abort(int exit_code) = 0;
};

/// Null unless a launcher started several ranks.
std::unique_ptr<World> join_world();

/// Throws SystemError if a launcher started more processes than `world` has, each of which would
/// solve the whole problem and write the same files. `world` may be null.
void require_every_launched_rank(const World* world);

}  // namespace boxtrust::cli

/// The module's one entry point.
extern "C" boxtrust::cli::World* boxtrust_start_mpi();

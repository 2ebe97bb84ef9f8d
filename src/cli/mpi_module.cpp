// The World of world.hpp, on MPI.
#include "boxtrust/mpi.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {
namespace {

using detail::check_mpi;

/// Keeps the pieces of a file apart from the rows that neighbours trade, whose tag is 0.
constexpr int file_tag = 1;

struct MpiRuntime {
  MpiRuntime() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  }
  MpiRuntime(const MpiRuntime&) = delete;
  MpiRuntime& operator=(const MpiRuntime&) = delete;
  ~MpiRuntime() { MPI_Finalize(); }
};

class MpiWorld final : public World {
 public:
  Communicator& communicator() override { return communicator_; }
  [[nodiscard]] int rank() const override { return communicator_.rank(); }
  [[nodiscard]] int size() const override { return communicator_.size(); }
  [[nodiscard]] int local_rank() const override { return communicator_.local_rank(); }
  [[nodiscard]] int local_size() const override { return communicator_.local_size(); }

  void trade(int other_rank, ConstSpan mine, Span theirs) override {
    check_mpi(MPI_Sendrecv(mine.data(), static_cast<int>(mine.size()), MPI_DOUBLE, other_rank, 0,
                           theirs.data(), static_cast<int>(theirs.size()), MPI_DOUBLE, other_rank,
                           0, MPI_COMM_WORLD, MPI_STATUS_IGNORE),
              "MPI_Sendrecv");
  }

  /// Waits for the receiver, so that the pieces of a file do not pile up in its memory.
  void send_to_first(std::string_view bytes) override {
    check_mpi(MPI_Ssend(bytes.data(), static_cast<int>(bytes.size()), MPI_CHAR, 0, file_tag,
                        MPI_COMM_WORLD),
              "MPI_Ssend");
  }

  std::string receive_from(int rank) override {
    MPI_Status status;
    check_mpi(MPI_Probe(rank, file_tag, MPI_COMM_WORLD, &status), "MPI_Probe");
    int size = 0;
    MPI_Get_count(&status, MPI_CHAR, &size);
    std::string bytes(size, '\0');
    check_mpi(
        MPI_Recv(bytes.data(), size, MPI_CHAR, rank, file_tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE),
        "MPI_Recv");
    return bytes;
  }

  void abort(int exit_code) override { MPI_Abort(MPI_COMM_WORLD, exit_code); }

 private:
  MpiRuntime runtime_;
  MpiCommunicator communicator_{MPI_COMM_WORLD};
};

}  // namespace
}  // namespace boxtrust::cli

boxtrust::cli::World* boxtrust_start_mpi() { return new boxtrust::cli::MpiWorld(); }

// The World of world.hpp, on MPI.
#include <algorithm>

#include "boxtrust/mpi.hpp"
#include "src/cli/world.hpp"

namespace boxtrust::cli {
namespace {

using detail::check_mpi;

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

  void write_in_order(const std::string& path, std::string_view bytes) override {
    const auto length = static_cast<MPI_Offset>(bytes.size());
    MPI_Offset end = 0;
    check_mpi(MPI_Scan(&length, &end, 1, MPI_OFFSET, MPI_SUM, MPI_COMM_WORLD), "MPI_Scan");
    MPI_File file = MPI_FILE_NULL;
    check_mpi(MPI_File_open(MPI_COMM_WORLD, path.c_str(), MPI_MODE_WRONLY, MPI_INFO_NULL, &file),
              "opening " + path);
    for (MPI_Offset done = 0; done < length;) {
      const auto piece =
          static_cast<int>(std::min<MPI_Offset>(length - done, 1 << 30));  // counts are ints
      MPI_Status status;
      check_mpi(MPI_File_write_at(file, end - length + done, bytes.data() + done, piece, MPI_BYTE,
                                  &status),
                "writing " + path);
      int written = 0;
      MPI_Get_count(&status, MPI_BYTE, &written);
      if (written <= 0) {
        throw SystemError("writing " + path + " failed: the disk may be full");
      }
      done += written;
    }
    check_mpi(MPI_File_sync(file), "writing " + path);
    check_mpi(MPI_File_close(&file), "closing " + path);
  }

  void abort(int exit_code) override { MPI_Abort(MPI_COMM_WORLD, exit_code); }

 private:
  MpiRuntime runtime_;
  MpiCommunicator communicator_{MPI_COMM_WORLD};
};

}  // namespace
}  // namespace boxtrust::cli

boxtrust::cli::World* boxtrust_start_mpi() { return new boxtrust::cli::MpiWorld(); }

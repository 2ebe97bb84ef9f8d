// The limits on host memory, from made-up copies of /proc and /sys in the kernel's formats.
#include "kernels/runtime/cpu/memory_limit.hpp"

#include <fstream>

#include "tests/support/backends.hpp"

namespace boxtrust::testing {
namespace {

class MemoryLimits : public ::testing::Test {
 protected:
  static constexpr std::size_t mib = std::size_t{1} << 20U;

  void SetUp() override {
    put("proc/meminfo", "MemTotal:       16777216 kB\nMemAvailable:    8388608 kB\n");
    put("proc/self/status", "VmPeak:\t  999999 kB\nVmSize:\t  102400 kB\nVmData:\t   51200 kB\n");
    put_limits("unlimited", "unlimited");
  }

  void put(const std::string& name, const std::string& text) const {
    const std::filesystem::path path = folder_ / name.c_str();
    create_directories(path.parent_path());
    std::ofstream(path) << text;
  }
  void put(const std::string& name, std::size_t number) const {
    put(name, std::to_string(number) + '\n');
  }
  void put_limits(const std::string& data, const std::string& address_space) const {
    put("proc/self/limits",
        "Limit                     Soft Limit           Hard Limit           Units\n"
        "Max data size             " +
            data +
            "            unlimited            bytes\n"
            "Max address space         " +
            address_space + "            unlimited            bytes\n");
  }

  [[nodiscard]] detail::MemoryRoom room() const { return detail::host_memory_room(folder_ / ""); }

 private:
  ScratchFolder folder_;
};

TEST_F(MemoryLimits, TheMachineAlone) { EXPECT_EQ(room().describe(), "8.0 GiB is free"); }

TEST_F(MemoryLimits, UlimitCountsWhatIsInUse) {
  put_limits("unlimited", std::to_string(1024 * mib));
  EXPECT_EQ(room().describe(), "924.0 MiB is free under the limit of 1.0 GiB set by ulimit -v");
  EXPECT_TRUE(room().counts_untouched_pages);
  put_limits(std::to_string(512 * mib), std::to_string(1024 * mib));
  EXPECT_EQ(room().describe(), "462.0 MiB is free under the limit of 512.0 MiB set by ulimit -d");
  put_limits(std::to_string(mib), "unlimited");
  EXPECT_EQ(room().bytes, 0U);
}

TEST_F(MemoryLimits, ABatchJobLimitsItsStepsAndCachedFilesGiveWay) {
  put("proc/self/cgroup", "0::/slurm/job_7/step_0\n");
  put("proc/self/mountinfo",
      "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n");
  put("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "max\n");
  put("sys/fs/cgroup/slurm/job_7/memory.max", 2048 * mib);
  put("sys/fs/cgroup/slurm/job_7/memory.current", 1500 * mib);
  put("sys/fs/cgroup/slurm/job_7/memory.stat", "anon 1\ninactive_file " +
                                                   std::to_string(900 * mib) + "\nactive_file " +
                                                   std::to_string(100 * mib) + '\n');
  put("sys/fs/cgroup/slurm/memory.max", 4096 * mib);
  EXPECT_EQ(room().bytes, 1548 * mib);
  EXPECT_EQ(room().limit, "2.0 GiB set by the container or batch job (cgroup /slurm/job_7)");
  put("sys/fs/cgroup/slurm/memory.current", 4000 * mib);
  EXPECT_EQ(room().bytes, 96 * mib);
}

TEST_F(MemoryLimits, AContainerWithItsOwnNamespace) {
  put("proc/self/cgroup", "0::/\n");
  put("proc/self/mountinfo", "35 24 0:30 / /sys/fs/cgroup ro - cgroup2 cgroup rw\n");
  put("sys/fs/cgroup/memory.max", 256 * mib);
  put("sys/fs/cgroup/memory.current", 6 * mib);
  put_limits("unlimited", std::to_string(1024 * mib));
  EXPECT_EQ(room().bytes, 250 * mib);
  EXPECT_FALSE(room().counts_untouched_pages);
}

TEST_F(MemoryLimits, AContainerInVersionOneSeesItsGroupAtTheTop) {
  put("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/docker/ab12\n0::/\n");
  put("proc/self/mountinfo",
      "33 32 0:30 /other /sys/fs/cgroup/cpu ro - cgroup cgroup rw,cpu,cpuacct\n"
      "36 32 0:33 /docker/ab12 /sys/fs/cgroup/memory ro master:7 - cgroup cgroup rw,memory\n");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n");
  EXPECT_EQ(room().describe(), "8.0 GiB is free");
  put("sys/fs/cgroup/memory/memory.limit_in_bytes", 512 * mib);
  put("sys/fs/cgroup/memory/memory.usage_in_bytes", 112 * mib);
  put("sys/fs/cgroup/memory/memory.stat",
      "inactive_file 5\ntotal_inactive_file " + std::to_string(100 * mib) + '\n');
  EXPECT_EQ(room().bytes, 500 * mib);
  EXPECT_CONTAINS(room().limit, "cgroup /docker/ab12");
}

}  // namespace
}  // namespace boxtrust::testing

// The public CUTEst files, against the official decoder and published minima.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "kernels/sparse/given_matrix.hpp"
#include "src/sif/reader.hpp"
#include "tests/support/backends.hpp"

namespace boxtrust::testing {
namespace {

using namespace detail;
using Numbers = std::vector<Real>;
using Row = std::map<std::string, std::string>;

std::vector<Row> read_table(const std::string& path) {
  std::vector<Row> rows;
  std::vector<std::string> header;
  std::vector<std::string_view> cells;
  for (Lines lines(File::read(BOXTRUST_SOURCE_DIR "/" + path)); lines.next();) {
    if (lines.line().starts_with('#')) {
      continue;
    }
    split_words(lines.line(), cells);
    if (header.empty()) {
      header.assign(cells.begin(), cells.end());
      continue;
    }
    Row& row = rows.emplace_back();
    for (std::size_t k = 0; k < cells.size(); ++k) {
      row[header[k]] = cells[k];
    }
  }
  return rows;
}

class Cutest : public OnEachBackend {
 protected:
  void SetUp() override {
    const char* const named = std::getenv("BOXTRUST_CUTEST_DIR");
    if (named == nullptr || *named == '\0') {
      GTEST_SKIP() << "BOXTRUST_CUTEST_DIR is not set";
    }
    folder_ = named;
    if (std::filesystem::is_directory(folder_ / "sif")) {
      folder_ /= "sif";
    }
    OnEachBackend::SetUp();
  }

  [[nodiscard]] Problem load(const std::string& name, const std::string& assignment = "-") const {
    const std::size_t equals = assignment.find('=');
    const Parameters parameters =
        equals == std::string::npos
            ? Parameters{}
            : Parameters{{assignment.substr(0, equals), assignment.substr(equals + 1)}};
    return sif::load(File::read(folder_ / (name + ".SIF")), parameters, device);
  }

  /// Expects the f of a table, to its five digits.
  void expect_published_minima(const std::string& table, const std::vector<std::string>& names,
                               Options options) const {
    options.tol = 1e-6;
    std::size_t found = 0;
    for (Row& row : read_table(table)) {
      if (std::ranges::find(names, row["name"]) == names.end()) {
        continue;
      }
      Problem problem = load(row["name"]);
      const Result result = solve(*problem.objective, problem.bounds(), problem.x, options);
      const Real published = std::stod(row["thesis_filter_f"]);
      EXPECT_TRUE(result.converged()) << row["name"] << '\n' << result.report();
      EXPECT_NEAR(result.f, published, 1e-4 * std::abs(published) + 1e-8) << row["name"] << '\n'
                                                                          << result.report();
      ++found;
    }
    EXPECT_EQ(found, names.size());
  }

 private:
  std::filesystem::path folder_;
};
INSTANTIATE_TEST_SUITE_P(, Cutest, ::testing::Values("cpu", "cuda"),
                         [](const auto& backend) { return backend.param; });

Real norm_of(const Vector& vector) {
  const Numbers values = vector.to_host();
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
}

Numbers written_out(const OwnedBound& bound, Index n) {
  return bound.vector ? bound.vector->to_host() : Numbers(n, bound.scalar);
}

TEST_P(Cutest, EvaluationsMatchTheDecoder) {
  for (Row& row : read_table("tests/data/cutest_evaluations.tsv")) {
    const Index n = std::stol(row["n"]);
    if (device.is_cuda() && simulator_control() != nullptr && n > 50) {  // too slow to simulate
      continue;
    }
    SCOPED_TRACE(row["name"]);
    Problem problem = load(row["name"], row["params"]);
    ASSERT_EQ(problem.x.size(), n);
    EXPECT_EQ(problem.constraints ? problem.constraints->count() : 0, std::stol(row["m"]));
    const Numbers lower = written_out(problem.lower, n);
    const Numbers upper = written_out(problem.upper, n);
    Numbers x = problem.x.to_host();
    Numbers v(n);
    for (const std::string point : {"x0p", "x1"}) {
      for (Index i = 0; i < n; ++i) {
        x[i] = std::clamp(x[i] + (point == "x1" ? 0.01 * std::sin(i + 1) : 0), lower[i], upper[i]);
        v[i] = std::cos(i + 1);
      }
      const auto expect = [&](const std::string& column, Real value) {
        if (row[column + point] != "-") {
          EXPECT_NEAR(value, std::stod(row[column + point]), 1e-7 * std::abs(value))
              << column << point;
        }
      };
      const Vector at(device, x);
      Vector result(device, n);
      expect("f_", problem.objective->value_and_gradient(at, result, device.stream()));
      expect("gnorm_", norm_of(result));
      problem.objective->prepare_hessian(at, device.stream());
      problem.objective->hessian_product(at, Vector(device, v), result, device.stream());
      expect("hvnorm_", norm_of(result));
      try {
        detail::Context context(device, n);
        detail::GivenMatrix matrix(context);
        matrix.set(problem.objective->hessian_matrix(at, device.stream()));
        matrix.multiply(Vector(device, v).data(), result.data());
        expect("hvnorm_", norm_of(result));
      } catch (const NotProvided& error) {
        EXPECT_CONTAINS(error.what(), "not sparse");
      }
    }
  }
}

TEST_P(Cutest, ExternalFortranIsRefused) {
  for (const char* name : {"HIELOW", "PARKCH", "RAYBENDS", "STRATEC"}) {
    EXPECT_CONTAINS(message_of([&] { (void)load(name); }), "external Fortran");
  }
}

TEST_P(Cutest, LargeProblems) {
  const bool is_simulated = device.is_cuda() && simulator_control() != nullptr;
  using Names = std::vector<std::string>;
  expect_published_minima("bench/data/bound.tsv",
                          is_simulated
                              ? Names{"EXPLIN"}
                              : Names{"TORSION1", "JNLBRNG1", "OBSTCLAE", "EXPLIN", "CHENHARK"},
                          {});
}

const std::vector<std::string> spread{"ALLINIT", "BQPGABIM", "HART6",  "HATFLDC",
                                      "HS110",   "HS45",     "OSLBQP", "PSPDOC"};

TEST_P(Cutest, EachMethodReachesThePublishedMinima) {
  using enum Method;
  for (const bool paper : {false, true}) {
    for (const Method method : {gpftra, ftra, tr, trdc, mspg, spg, ggpf}) {
      expect_published_minima("bench/data/bound.tsv", spread, {.method = method, .paper = paper});
    }
    expect_published_minima("bench/data/unconstrained.tsv",
                            {"BARD", "BEALE", "BROWNDEN", "HELIX", "KOWOSB", "TOINTGOR"},
                            {.method = filtrunc, .paper = paper});
  }
}

TEST_P(Cutest, EachModelReachesThePublishedMinima) {
  using enum Hessian;
  for (const Hessian hessian : {fd, fd_central, lbfgs, lsr1, bfgs, sr1}) {
    expect_published_minima("bench/data/bound.tsv", spread, {.hessian = hessian});
  }
}

TEST_P(Cutest, Inequalities) {
  for (Row& row : read_table("tests/data/cutest_inequalities.tsv")) {
    Problem problem = load(row["name"]);
    const Result result =
        solve(*problem.objective, *problem.constraints, problem.bounds(), problem.x);
    const bool is_other_kkt_point = row["name"] == "HS33" && std::abs(result.f + 4) < 1e-6;
    EXPECT_TRUE(result.converged()) << row["name"] << ": " << result.message;
    if (!is_other_kkt_point) {
      EXPECT_NEAR(result.f, std::stod(row["f_opt"]), 1e-6 * std::max(1.0, std::abs(result.f)))
          << row["name"];
    }
  }
}

}  // namespace
}  // namespace boxtrust::testing

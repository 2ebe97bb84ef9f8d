// Tall dense products through cuBLAS, by its 64-bit interface.
#include <cublas_v2.h>

#include "boxtrust/error.hpp"
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

struct Cublas {
  SharedLibrary library{"libcublas.so." + std::to_string(CUBLAS_VER_MAJOR)};
  BOXTRUST_IMPORT(library, cublasCreate_v2);
  BOXTRUST_IMPORT(library, cublasDestroy_v2);
  BOXTRUST_IMPORT(library, cublasSetStream_v2);
  BOXTRUST_IMPORT(library, cublasSetWorkspace_v2);
  BOXTRUST_IMPORT(library, cublasGetStatusString);
  BOXTRUST_IMPORT(library, cublasDgemv_v2_64);
  BOXTRUST_IMPORT(library, cublasDsyrk_v2_64);
};

const Cublas& cublas() {
  static const Cublas functions;
  return functions;
}

void check_blas(cublasStatus_t status, const char* call) {
  if (status != CUBLAS_STATUS_SUCCESS) {
    throw DeviceError(std::string(call) + " failed: " + cublas().cublasGetStatusString(status));
  }
}

/// Used inside a solve only, which has made the device current.
class CublasProducts final : public TallProducts {
 public:
  CublasProducts(Stream stream, Span workspace) {
    cublasHandle_t created = nullptr;
    check_blas(cublas().cublasCreate_v2(&created), "cublasCreate");
    handle_.reset(created);
    // In this order: setting the stream resets the workspace.
    check_blas(cublas().cublasSetStream_v2(created, stream.cuda()), "cublasSetStream");
    check_blas(
        cublas().cublasSetWorkspace_v2(created, workspace.data(),
                                       static_cast<std::size_t>(workspace.size()) * sizeof(Real)),
        "cublasSetWorkspace");
  }

  void multiply(TallMatrix a, const Real* c, Real beta, Real* y) override {
    gemv(CUBLAS_OP_N, a, c, beta, y);
  }

  void multiply_transposed(TallMatrix a, const Real* v, Real* c) override {
    gemv(CUBLAS_OP_T, a, v, 0, c);
  }

  void add_gram(TallMatrix a, Real* gram) override {
    check_blas(
        cublas().cublasDsyrk_v2_64(handle_.get(), CUBLAS_FILL_MODE_LOWER, CUBLAS_OP_T, a.columns,
                                   a.rows, &one, a.data, a.rows, &one, gram, a.columns),
        "cublasDsyrk");
  }

 private:
  static constexpr Real one = 1;

  struct Destroy {
    void operator()(cublasHandle_t handle) const { cublas().cublasDestroy_v2(handle); }
  };

  void gemv(cublasOperation_t operation, TallMatrix a, const Real* x, Real beta, Real* y) {
    check_blas(cublas().cublasDgemv_v2_64(handle_.get(), operation, a.rows, a.columns, &one, a.data,
                                          a.rows, x, 1, &beta, y, 1),
               "cublasDgemv");
  }

  std::unique_ptr<cublasContext, Destroy> handle_;
};

}  // namespace

std::unique_ptr<TallProducts> make_cublas_products(Stream stream, Span workspace) {
  return std::make_unique<CublasProducts>(stream, workspace);
}

}  // namespace boxtrust::detail

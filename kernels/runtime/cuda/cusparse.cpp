// Sparse products through cuSPARSE, where no version of it is in doubt.
#include <cusparse.h>

#include "boxtrust/error.hpp"
#include "boxtrust/vector.hpp"
#include "kernels/runtime/cuda/libraries.hpp"

namespace boxtrust::detail {
namespace {

struct Cusparse {
  SharedLibrary library{"libcusparse.so." + std::to_string(CUSPARSE_VER_MAJOR)};
  BOXTRUST_IMPORT(library, cusparseCreate);
  BOXTRUST_IMPORT(library, cusparseDestroy);
  BOXTRUST_IMPORT(library, cusparseSetStream);
  BOXTRUST_IMPORT(library, cusparseGetErrorString);
  BOXTRUST_IMPORT(library, cusparseCreateConstCsr);
  BOXTRUST_IMPORT(library, cusparseDestroySpMat);
  BOXTRUST_IMPORT(library, cusparseCreateDnVec);
  BOXTRUST_IMPORT(library, cusparseDnVecSetValues);
  BOXTRUST_IMPORT(library, cusparseDestroyDnVec);
  BOXTRUST_IMPORT(library, cusparseSpMV_bufferSize);
  BOXTRUST_IMPORT(library, cusparseSpMV);
};

const Cusparse& cusparse() {
  static const Cusparse functions;
  return functions;
}

void check_sparse(cusparseStatus_t status, const char* call) {
  if (status != CUSPARSE_STATUS_SUCCESS) {
    throw DeviceError(std::string(call) + " failed: " + cusparse().cusparseGetErrorString(status));
  }
}

struct DestroyDescriptor {
  void operator()(cusparseHandle_t handle) const { cusparse().cusparseDestroy(handle); }
  void operator()(cusparseConstSpMatDescr_t matrix) const {
    cusparse().cusparseDestroySpMat(matrix);
  }
  void operator()(cusparseDnVecDescr_t vector) const { cusparse().cusparseDestroyDnVec(vector); }
};

template <class Pointer>
using Owned = std::unique_ptr<std::remove_pointer_t<Pointer>, DestroyDescriptor>;

}  // namespace

class CusparseHandle {
 public:
  explicit CusparseHandle(Stream stream) {
    const CurrentDevice current(stream);
    cusparseHandle_t created = nullptr;
    check_sparse(cusparse().cusparseCreate(&created), "cusparseCreate");
    handle_.reset(created);
    check_sparse(cusparse().cusparseSetStream(created, stream.cuda()), "cusparseSetStream");
  }

  [[nodiscard]] cusparseHandle_t get() const { return handle_.get(); }

 private:
  Owned<cusparseHandle_t> handle_;
};

namespace {

class CusparseProduct final : public LibraryProduct {
 public:
  CusparseProduct(const CsrArrays& matrix, const Device& device, CusparseHandle& handle)
      : stream_(device.stream()), handle_(handle.get()), buffer_(device, 0) {
    const CurrentDevice current(stream_);
    const auto index_type = matrix.index_bytes == 4 ? CUSPARSE_INDEX_32I : CUSPARSE_INDEX_64I;
    cusparseConstSpMatDescr_t created = nullptr;
    check_sparse(
        cusparse().cusparseCreateConstCsr(&created, matrix.rows, matrix.columns, matrix.entries,
                                          matrix.starts, matrix.indices, matrix.values, index_type,
                                          index_type, CUSPARSE_INDEX_BASE_ZERO, CUDA_R_64F),
        "cusparseCreateConstCsr");
    matrix_.reset(created);

    // The buffer's size is asked for with real operands, so that no product has to allocate.
    Vector x(device, matrix.columns);
    Vector y(device, matrix.rows);
    x_ = describe(x);
    y_ = describe(y);
    const Real one = 1;
    std::size_t bytes = 0;
    check_sparse(
        cusparse().cusparseSpMV_bufferSize(handle_, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, created,
                                           x_.get(), &one, y_.get(), CUDA_R_64F, algorithm, &bytes),
        "cusparseSpMV_bufferSize");
    buffer_ = BasicVector<char>(device, static_cast<Index>(bytes));
  }

  /// Early CUDA 12 fails on a y that is not aligned to 16 bytes (kokkos/kokkos-kernels pull 1889).
  [[nodiscard]] bool accepts(ConstSpan x, Span y) const override {
    const auto is_aligned = [](const Real* data) {
      return reinterpret_cast<std::uintptr_t>(data) % 16 == 0;
    };
    return is_aligned(x.data()) && is_aligned(y.data());
  }

  void multiply(ConstSpan x, Real beta, Span y) override {
    const CurrentDevice current(stream_);
    const Real one = 1;
    check_sparse(cusparse().cusparseDnVecSetValues(x_.get(), const_cast<Real*>(x.data())),
                 "cusparseDnVecSetValues");
    check_sparse(cusparse().cusparseDnVecSetValues(y_.get(), y.data()), "cusparseDnVecSetValues");
    check_sparse(
        cusparse().cusparseSpMV(handle_, CUSPARSE_OPERATION_NON_TRANSPOSE, &one, matrix_.get(),
                                x_.get(), &beta, y_.get(), CUDA_R_64F, algorithm, buffer_.data()),
        "cusparseSpMV");
  }

 private:
  /// The one for CSR that gives the same bits on every run.
  static constexpr cusparseSpMVAlg_t algorithm = CUSPARSE_SPMV_CSR_ALG2;

  static Owned<cusparseDnVecDescr_t> describe(Span vector) {
    cusparseDnVecDescr_t created = nullptr;
    check_sparse(cusparse().cusparseCreateDnVec(&created, vector.size(), vector.data(), CUDA_R_64F),
                 "cusparseCreateDnVec");
    return Owned<cusparseDnVecDescr_t>(created);
  }

  Stream stream_;
  cusparseHandle_t handle_;
  Owned<cusparseConstSpMatDescr_t> matrix_;
  Owned<cusparseDnVecDescr_t> x_, y_;
  BasicVector<char> buffer_;
};

}  // namespace

std::shared_ptr<CusparseHandle> make_cusparse_handle(Stream stream) {
  return std::make_shared<CusparseHandle>(stream);
}

/// CUSPARSE_SPMV_CSR_ALG2 is wrong for a single row up to cuSPARSE 12.6.2 (NVIDIA/cuopt pull 735),
/// and is reported to ignore y for a single row or column in later versions too (pull 1856).
bool suits_cusparse(const CsrArrays& matrix) { return matrix.rows > 1 && matrix.columns > 1; }

std::unique_ptr<LibraryProduct> make_cusparse_product(const Device& device, const CsrArrays& matrix,
                                                      CusparseHandle& handle) {
  return std::make_unique<CusparseProduct>(matrix, device, handle);
}

}  // namespace boxtrust::detail

# The program and the benchmarks, with the CUDA back end. Build it from the root of the repository.
FROM nvidia/cuda:13.0.1-devel-ubuntu24.04 AS build
ARG CUDA_ARCHITECTURES="75;80-real;90-real;100-real;120-real"
WORKDIR /opt/boxtrust
COPY scripts/install scripts/
RUN scripts/install bench
COPY . .
RUN scripts/build bench -DBOXTRUST_CUDA=ON "-DCMAKE_CUDA_ARCHITECTURES=${CUDA_ARCHITECTURES}" \
    && find build -name '*.o' -delete

FROM nvidia/cuda:13.0.1-runtime-ubuntu24.04
WORKDIR /opt/boxtrust
COPY scripts/install scripts/
RUN scripts/install bench && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 boxtrust && install -d -o boxtrust /report
COPY --from=build /opt/boxtrust/build build
COPY bench bench
USER boxtrust
ENV PATH=/opt/boxtrust/build:$PATH MPLCONFIGDIR=/tmp
CMD ["bench/run", "--build", "build", "--output", "/report", "--quick"]

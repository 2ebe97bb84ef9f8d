# The program and the benchmarks, for the CPU alone. Build it from the root of the repository.
FROM debian:12.11-slim AS build
WORKDIR /opt/boxtrust
COPY scripts/install scripts/
RUN scripts/install bench
COPY . .
RUN scripts/build bench -DBOXTRUST_CUDA=OFF \
    && find build -name '*.o' -delete

FROM debian:12.11-slim
WORKDIR /opt/boxtrust
COPY scripts/install scripts/
RUN scripts/install bench && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 boxtrust && install -d -o boxtrust /report
COPY --from=build /opt/boxtrust/build build
COPY bench bench
USER boxtrust
ENV PATH=/opt/boxtrust/build:$PATH MPLCONFIGDIR=/tmp
CMD ["bench/run", "--build", "build", "--output", "/report", "--quick"]

# CPU against GPU, with the report left in ../report:
#   mkdir -p report && USER_ID=$(id -u) docker compose -f docker/compose.yaml run --build --rm gpu
x-benchmark: &benchmark
  user: "${USER_ID:-10001}" # so that the report belongs to the caller
  volumes: ["../report:/report"]
  command: ["bench/run", "--build", "build", "--output", "/report", "growth", "kernels"]

services:
  gpu:
    <<: *benchmark
    build: { context: .., dockerfile: docker/cuda.Dockerfile }
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, count: 1, capabilities: [gpu] }]
  cpu:
    <<: *benchmark
    build: { context: .., dockerfile: docker/cpu.Dockerfile }

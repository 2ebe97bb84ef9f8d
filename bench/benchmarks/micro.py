"""Kernels, start-up and reading files."""

import json
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Harness, Record, figure, table


def wall_time(command: list[str], repeats: int) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        times.append(time.perf_counter() - began)
    return sorted(times)[repeats // 2]


def measure_kernels(harness: Harness) -> Record:
    command = [str(harness.build / "bench" / "kernel_benchmarks"), "--benchmark_format=json"]
    if harness.quick:
        command.append("--benchmark_filter=triad|Cg|cycle|two")
    runs = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["benchmarks"]
    bandwidth: Record = {}
    for run in runs:
        if "bytes_per_second" in run:
            kernel, place = run["name"].split("/")[:2]
            bandwidth.setdefault(kernel, {})[place] = run["bytes_per_second"]
    return {
        "bandwidth": bandwidth,
        "two_variables_microseconds": next(
            run["real_time"] for run in runs if run["name"] == "two_variable_solve"
        ),
        "start_up_seconds": wall_time(
            [harness.program, "solve", "torsion", "-p", "N=3", "--device", "cpu"], 21
        ),
    }


def describe_kernels(_: Harness, data: Record) -> str:
    triad = data["bandwidth"]["triad"]
    rows = (
        [kernel, *(f"{figure(rate / 1e9)} ({rate / triad[place]:.0%})" for place, rate in rates.items())]
        for kernel, rates in data["bandwidth"].items()
    )
    return (
        "GB/s at n = 10,000,000, and as a share of the triad's. `cpu:K` has K threads.\n\n"
        f"{table(['Kernel', *triad], rows)}\n\n"
        f"A two-variable solve takes {figure(data['two_variables_microseconds'])} µs through the API, and a whole "
        f"run of the command line on nine variables {figure(1000 * data['start_up_seconds'])} ms."
    )


def measure_reading(harness: Harness) -> Record:
    """Evaluates a quadratic with ten entries in each row, from a Matrix Market file."""
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "q.mtx"
        for entries in (10**4, 10**5) if harness.quick else (10**6, 10**7):
            n = entries // 10
            with path.open("w") as file:
                file.write(f"%%MatrixMarket matrix coordinate real general\n{n} {n} {entries}\n")
                file.writelines(
                    f"{k % n + 1} {(k + k // n * 997) % n + 1} {k * 0.618034 % 1:.12f}\n"
                    for k in range(entries)
                )
            seconds[str(entries)] = wall_time(
                [harness.program, "eval", "--quadratic", str(path), "--device", "cpu"], 1
            )
    return seconds


def describe_reading(_: Harness, data: Record) -> str:
    rows = (
        [f"{int(entries):,}", figure(time), figure(1e9 * time / int(entries))]
        for entries, time in data.items()
    )
    return "`boxtrust eval --quadratic` on a Matrix Market file that has to be symmetrised.\n\n" + table(
        ["Entries", "Seconds", "Nanoseconds an entry"], rows
    )

"""How time and memory grow with n, on the CPU and on a GPU, and across ranks."""

import json
import os
import shutil
import subprocess

from benchmarks.harness import LARGE_SUITE, Harness, Record, figure, table, time_cell
from benchmarks.plots import plot


def measure_growth(harness: Harness) -> Record:
    """One thread shows the growth best. A GPU is set against all the cores."""
    sides = [100, 200] if harness.quick else [250, 500, 1000, 2000, 3200]
    gpu = harness.gpu()
    threads = len(os.sched_getaffinity(0)) if gpu else 1
    runs = {
        device: {
            problem: [harness.median(problem, side, device=device, threads=threads) for side in sides]
            for problem in LARGE_SUITE
        }
        for device in (["cpu", "cuda"] if gpu else ["cpu"])
    }
    return {"sides": sides, "threads": threads, "gpu": gpu, "runs": runs}


def describe_growth(harness: Harness, data: Record) -> str:
    sizes = [side * side for side in data["sides"]]
    columns = [f"n = {n:,}" for n in sizes]
    cpu: Record = data["runs"]["cpu"]
    lines = [
        [
            name,
            *(
                f"{time_cell(r)} s, {r['hessian_products']} products, {r['peak_bytes'] / 2**20:.0f} MiB"
                for r in runs
            ),
        ]
        for name, runs in cpu.items()
    ]
    header = ["Problem", *columns]
    if {500, 2000} <= set(data["sides"]):
        header.append("Time at N = 2000 over N = 500")
        for line, runs in zip(lines, cpu.values(), strict=True):
            seconds = {side: run["seconds"] for side, run in zip(data["sides"], runs, strict=True)}
            line.append(figure(seconds[2000] / seconds[500]))
    threads = "one thread" if data["threads"] == 1 else f"{data['threads']} threads"
    parts = [f"CPU, {threads}. The memory is the peak of the process.", table(header, lines)]
    for key, label in (("seconds", "seconds"), ("peak_bytes", "bytes")):
        curves = {name: (sizes, [run[key] for run in runs]) for name, runs in cpu.items()}
        parts.append(plot(harness.output / f"growth-{label}.svg", curves, "variables", label))
    if not data["gpu"]:
        return "\n\n".join([*parts, "This machine has no GPU, so there is only the CPU half."])
    rows = []
    for name, runs in data["runs"]["cuda"].items():
        gains = [c["seconds"] / g["seconds"] for c, g in zip(cpu[name], runs, strict=True)]
        first_win = next((f"{n:,}" for k, n in enumerate(sizes) if min(gains[k:]) > 1), "not yet")
        rows.append(
            [
                name,
                *(f"{time_cell(r)} s, {figure(gain)}x" for r, gain in zip(runs, gains, strict=True)),
                first_win,
            ]
        )
    parts += [
        f"{data['gpu']}: seconds, and the speed-up over the CPU.",
        table(["Problem", *columns, "The GPU wins from n ="], rows),
    ]
    return "\n\n".join(parts)


def measure_memory(harness: Harness) -> Record:
    """Without a hierarchy all memory is taken at the start, so a few iterations show the peak."""
    threads = len(os.sched_getaffinity(0))
    scale = 10 if harness.quick else 1
    return {
        "phasefield, first 3 iterations": harness.large(
            "phasefield", 5000 // scale, threads=threads, max_iterations=3
        ),
        "torsion, to convergence": harness.large("torsion", 8000 // scale, threads=threads),
        "deblur, to convergence": harness.large("deblur", 10000 // scale, threads=threads),
    }


def describe_memory(_: Harness, data: Record) -> str:
    return table(
        ["Run", "n", "Status", "Seconds", "Products", "Peak memory", "In vectors of length n"],
        (
            [
                name,
                f"{r['n']:,}",
                r["status"],
                figure(r["seconds"]),
                r["hessian_products"],
                f"{r['peak_bytes'] / 2**30:.2f} GiB",
                f"{r['peak_bytes'] / 8 / r['n']:.1f}",
            ]
            for name, r in data.items()
        ),
    )


def measure_ranks(harness: Harness) -> Record:
    if shutil.which("mpirun") is None or not (harness.build / "libboxtrust_cli_mpi.so").exists():
        return {}
    side = 300 if harness.quick else 1000
    solve = [
        harness.program,
        "solve",
        "torsion",
        "-p",
        f"N={side}",
        "--rel-tol",
        "1e-6",
        "--device",
        "cpu",
        "--json",
        "--quiet",
    ]
    commands = {
        "one rank, two threads": [*solve, "--threads", "2"],
        "two ranks, one thread each": ["mpirun", "-n", "2", *solve, "--threads", "1"],
    }
    environment = {
        **os.environ,
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_btl": "self,vader",
    }
    runs: Record = {name: [] for name in commands}
    for _ in range(3):
        for name, command in commands.items():
            runs[name].append(
                json.loads(subprocess.run(command, capture_output=True, env=environment, check=True).stdout)
            )
    return {
        "side": side,
        "runs": {name: min(tries, key=lambda run: run["seconds"]) for name, tries in runs.items()},
    }


def describe_ranks(_: Harness, data: Record) -> str:
    if not data:
        return "This build has no MPI."
    threads, ranks = data["runs"].values()
    rows = ([name, figure(run["seconds"]), run["hessian_products"]] for name, run in data["runs"].items())
    ratio = figure(ranks["seconds"] / threads["seconds"])
    return (
        f"torsion, N = {data['side']}, best of three. Ranks take {ratio} times as long as threads.\n\n"
        + table(["Run", "Seconds", "Products"], rows)
    )

"""The Python package against SciPy's L-BFGS-B and jaxopt's, on the same objectives."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

from benchmarks.harness import Harness, Record, figure, say, table, time_cell

BENCH = Path(__file__).resolve().parents[1]
INTERPRETER = BENCH.parent / ".venv" / "bin" / "python"

PROBLEMS = {"torsion": 1e-6, "denoise": 1e-5}
ENTRANTS: dict[str, Record] = {
    "boxtrust.jax.minimize": {"solver": "boxtrust"},
    "boxtrust.scipy_method, f and g only": {"solver": "scipy_method"},
    "SciPy's L-BFGS-B (5)": {"solver": "scipy", "pairs": 5},
    "SciPy's L-BFGS-B (10)": {"solver": "scipy", "pairs": 10},
    "jaxopt's LBFGSB (5)": {"solver": "jaxopt", "pairs": 5},
}
PATIENCE = 90
# jaxopt's loop is compiled and cannot be stopped from within, so its process is, this much later.
START_UP = 15


def contest(harness: Harness, **request: Any) -> Record:
    environment = {**os.environ, "PYTHONPATH": f"{harness.build / 'python'}:{BENCH}", "OMP_NUM_THREADS": "1"}
    command = [str(INTERPRETER), "-m", "benchmarks.python_contestant", json.dumps(request)]
    try:
        done = subprocess.run(
            command, stdout=subprocess.PIPE, env=environment, check=True, timeout=PATIENCE + START_UP
        )
    except subprocess.TimeoutExpired:
        return {"solved": False, "seconds": PATIENCE, "capped": True}
    record: Record = json.loads(done.stdout)
    say(f"  {' '.join(map(str, request.values()))}: {record}")
    return record


def measure(harness: Harness) -> Record:
    if not (harness.build / "python" / "boxtrust").exists():
        return {}
    side = 40 if harness.quick else 500
    rows = {
        problem: {
            name: contest(harness, problem=problem, side=side, rel_tol=rel_tol, **request)
            for name, request in ENTRANTS.items()
        }
        for problem, rel_tol in PROBLEMS.items()
    }
    return {"side": side, "rows": rows, "callback": contest(harness, solver="callback")}


def describe(_: Harness, data: Record) -> str:
    if not data:
        return "This build has no Python package: `scripts/test` makes it."
    lines = []
    for problem, runs in data["rows"].items():
        ours = runs["boxtrust.jax.minimize"]
        for name, run in runs.items():
            ratio = ("" if run["solved"] else "> ") + figure(run["seconds"] / ours["seconds"])
            lines.append([problem, name, time_cell(run), run.get("calls", ""), "" if run is ours else ratio])
    callback = data["callback"]
    return (
        f"Objectives in JAX, in double precision, with N = {data['side']}, on one core. Times include compilation. "
        f"The targets are {' and '.join(f'{tol:g} for {name}' for name, tol in PROBLEMS.items())}, relative to the start. "
        f"A peer's number of pairs is in brackets. {callback['versions']}.\n\n"
        + table(["Problem", "Solver", "Seconds", "Calls", "Time over boxtrust's"], lines)
        + f"\n\nThe package's own cost for a NumPy callback of 10 variables is {figure(callback['microseconds'])} µs."
    )

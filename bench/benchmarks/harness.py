"""What every section uses: running the programs, and showing what they measured."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Record = dict[str, Any]

LARGE_SUITE = ("torsion", "torsion-zero", "bearing", "obstacle", "deblur", "minsurf", "phasefield")
PEER_NAMES = {
    "lbfgsb": "L-BFGS-B",
    "tron": "TAO tron",
    "gpcg": "TAO gpcg",
    "bntr": "TAO bntr",
    "bqnls": "TAO bqnls",
}
SHORT_SECONDS = 3


@dataclass
class Harness:
    build: Path
    output: Path
    cutest: Path | None
    quick: bool
    results: Record

    @property
    def program(self) -> str:
        return str(self.build / "boxtrust")

    def contest(self, **request: Any) -> Record:
        """One run in a process of its own. A peer that is absent or refuses has an `error`."""
        threads = str(request.get("threads", 1))
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}
        cap = request.get("time_cap")
        try:
            done = subprocess.run(
                [self.build / "bench" / "contestant", json.dumps(request)],
                capture_output=True,
                text=True,
                env=environment,
                check=False,
                timeout=None if cap is None else 30 + 2 * cap,  # a peer stuck in one iteration
            )
        except subprocess.TimeoutExpired:
            return {"solved": False, "seconds": cap, "capped": True}
        if done.returncode != 0:
            error = done.stderr.strip()[:200] or f"exit code {done.returncode}"
            if request.get("solver", "boxtrust") == "boxtrust":
                raise RuntimeError(f"{request['problem']}: {error}")
            return {"solved": False, "error": error}
        record: Record = json.loads(done.stdout.splitlines()[-1])
        record["capped"] = not record["solved"] and cap is not None and record["seconds"] >= cap
        return record

    def large(self, problem: str, side: int, **request: Any) -> Record:
        record = self.contest(problem=problem, parameters={"N": str(side)}, rel_tol=1e-6, **request)
        details = (
            " ".join(v if isinstance(v, str) else f"{k}={v}" for k, v in request.items() if k != "time_cap")
            or "boxtrust"
        )
        say(f"  {problem} N={side} {details}: {time_cell(record)}")
        return record

    def median(self, problem: str, side: int, **request: Any) -> Record:
        """A run of boxtrust. One that is over in a moment is the middle one of five."""
        runs = [self.large(problem, side, **request)]
        if runs[0]["seconds"] < SHORT_SECONDS and not self.quick:
            runs += [self.large(problem, side, **request) for _ in range(4)]
        return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]

    def gpu(self) -> str | None:
        """The first real GPU. Timings on the simulator would mean nothing."""
        devices = subprocess.run([self.program, "devices"], capture_output=True, text=True, check=True)
        for line in devices.stdout.splitlines():
            if line.startswith("cuda:") and "simulator" not in line:
                return line.split(maxsplit=1)[1]
        return None


def to_json(value: Any, indent: str = "") -> str:
    """JSON with one record a line, a record being an object that holds no other."""
    inner = indent + " "
    if isinstance(value, dict) and any(holds_records(item) for item in value.values()):
        items = (f"{inner}{json.dumps(key)}: {to_json(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list) and holds_records(value):
        return "[\n" + ",\n".join(inner + to_json(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)


def holds_records(value: Any) -> bool:
    return isinstance(value, dict) or (isinstance(value, list) and any(map(holds_records, value)))


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def geometric_mean(values: Iterable[float], shift: float = 0) -> float:
    logs = [math.log(value + shift) for value in values]
    return math.exp(sum(logs) / len(logs)) - shift if logs else math.nan


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def time_cell(record: Record | None) -> str:
    """A run that hit its cap is a bound, and one that gave up has no time."""
    if record is None or "error" in record:
        return "n/a"
    if record["solved"]:
        return figure(record["seconds"])
    return f"> {figure(record['seconds'])}" if record["capped"] else f"failed at {figure(record['seconds'])}"


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell) for cell in line) + " |" for line in lines)

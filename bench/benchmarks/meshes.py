"""Sparse quadratics with no grid: algebraic multigrid against plain CG, and against tuned TAO."""

import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import PEER_NAMES, Harness, Record, figure, say, table, time_cell
from benchmarks.peers import TOLERANCES, Entrant, cost, lead, lead_cell, work_cells
from benchmarks.python import INTERPRETER

# Each with its N, and its N for a quick run. The last three are beyond the help of a hierarchy.
SIDES = {
    "mesh": (600, 120),
    "jumps": (400, 100),
    "tetrahedra": (45, 23),
    "plate": (100, 40),
    "network": (300, 100),
    "scatter": (300, 100),
}
FAMILIES = (("icc",), ("icc-rcm",), ("hypre-light", "hypre"), ("gamg",), ("jacobi",))
# gpcg leads on a small mesh but may not on a large one, so it does not knock out the trust-region solvers.
GROUPS = (("tron", "bntr"), ("gpcg",))
# A peer is stopped when it has taken this many times as long as boxtrust.
PATIENCE = 10


@contextmanager
def written(name: str, side: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("matrices.py")
        subprocess.run([INTERPRETER, script, name, str(side), folder], check=True)
        say(f"  {name} N={side}")
        yield str(Path(folder) / "Q.npz")


def run(harness: Harness, problem: str, **request: object) -> Record:
    record = harness.contest(problem=problem, rel_tol=1e-6, **request)
    say(f"    {request or 'boxtrust'}: {time_cell(record)}")
    return record


def fastest(harness: Harness, problem: str, solvers: tuple[str, ...], family: tuple[str, ...]) -> Entrant:
    seconds: dict[Entrant, float] = {}
    for peer, kind, tolerance in itertools.product(solvers, family, TOLERANCES):
        setting = f"{kind} {tolerance}"
        cap = min([30, *seconds.values()])
        seconds[peer, setting] = cost(run(harness, problem, solver=peer, setting=setting, time_cap=cap))
    return min(seconds, key=seconds.__getitem__)


def screen(harness: Harness) -> list[Entrant]:
    """The fastest on a small mesh, for each group of solvers with each family of preconditioners."""
    with written("mesh", 40 if harness.quick else 150) as problem:
        return [fastest(harness, problem, solvers, family) for solvers in GROUPS for family in FAMILIES]


def measure(harness: Harness) -> Record:
    if not INTERPRETER.exists():
        return {}
    rows = {}
    for name, sides in SIDES.items():
        with written(name, sides[harness.quick]) as problem:
            rows[name] = {
                "side": sides[harness.quick],
                "boxtrust": run(harness, problem),
                "none": run(harness, problem, preconditioner="none"),
            }
    entrants = screen(harness)
    side = 150 if harness.quick else 1000
    with written("mesh", side) as problem:
        ours = run(harness, problem)
        cap = PATIENCE * ours["seconds"]
        peers = [
            run(harness, problem, solver=peer, setting=setting, time_cap=cap)
            | {"peer": peer, "setting": setting}
            for peer, setting in entrants
        ]
    return {"rows": rows, "race": {"side": side, "boxtrust": ours, "peers": peers}}


def describe(_: Harness, data: Record) -> str:
    if not data:
        return "Not run: it needs the SciPy that `scripts/test` installs."
    against_none = table(
        [
            "Problem",
            "N",
            "n",
            "Preconditioner",
            "Seconds",
            "Products",
            "Seconds with `none`",
            "Products",
            "Lead",
        ],
        (
            [
                name,
                row["side"],
                row["boxtrust"]["n"],
                row["boxtrust"]["preconditioner"],
                *(cell for kind in ("boxtrust", "none") for cell in work_cells(row[kind])[::2]),
                figure(row["none"]["seconds"] / row["boxtrust"]["seconds"]),
            ]
            for name, row in data["rows"].items()
        ),
    )
    race = data["race"]
    against_tao = table(
        ["Solver", "Seconds", "Evaluations", "Products"],
        [
            [f"boxtrust ({race['boxtrust']['preconditioner']})", *work_cells(race["boxtrust"])],
            *(
                [f"{PEER_NAMES[peer['peer']]} ({peer['setting']})", *work_cells(peer)]
                for peer in race["peers"]
            ),
        ],
    )
    return (
        f"Default options against `--preconditioner none`, on one thread, with the set-up included.\n\n{against_none}\n\n"
        f"`mesh` at N = {race['side']}. The lead over the fastest peer is {lead_cell(lead(race))}.\n\n{against_tao}"
    )

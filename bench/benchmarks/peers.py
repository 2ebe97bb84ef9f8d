"""The large suite against L-BFGS-B and TAO, on one thread."""

import math

from benchmarks.harness import (
    LARGE_SUITE,
    PEER_NAMES,
    Harness,
    Record,
    figure,
    geometric_mean,
    table,
    time_cell,
)

# A peer and its setting: a number of secant pairs, or a preconditioner and an inner tolerance.
Entrant = tuple[str, str]

PAIRS = ("5", "10")
# Their times grow at different rates, so their order on one grid does not hold on a larger one.
CONTENDERS = ("icc", "jacobi", "hypre", "hypre-light")
PRECONDITIONERS = (*CONTENDERS, "gamg", "default")
TOLERANCES = ("0.1", "0.5", "0.01")
NEWTON_PEERS = ("tron", "gpcg", "bntr")

# Seconds for each million variables. A peer also stops once another has beaten it.
PATIENCE = 240


def cost(record: Record) -> float:
    return float(record["seconds"]) if record["solved"] else math.inf


def kind_of(setting: str) -> str:
    """A setting without its inner tolerance."""
    return setting.split()[0]


def screen(harness: Harness, problem: str) -> dict[Entrant, float]:
    """Times on a small grid. A family of settings stops at its best so far."""
    side = 40 if harness.quick else 120
    tolerances = TOLERANCES[:1] if harness.quick else TOLERANCES
    families = [[(peer, pairs) for pairs in PAIRS] for peer in ("lbfgsb", "bqnls")] + [
        [(peer, f"{kind} {tolerance}") for tolerance in tolerances]
        for peer in NEWTON_PEERS
        for kind in PRECONDITIONERS
    ]
    seconds = {}
    for family in families:
        least = 1.0
        for peer, setting in family:
            run = harness.large(problem, side, solver=peer, setting=setting, time_cap=least)
            seconds[peer, setting] = cost(run)
            least = min(least, cost(run))
            if "error" in run:
                break
    return seconds


def choose_entrants(seconds: dict[Entrant, float]) -> list[Entrant]:
    """Each peer's best, and the settings that a small grid may underrate; the fastest first."""
    ranked = sorted(seconds, key=lambda entrant: seconds[entrant])
    chosen = [next(entrant for entrant in ranked if entrant[0] == peer) for peer in PEER_NAMES]
    best_with = {kind: next(e for e in ranked if kind_of(e[1]) == kind) for kind in (*CONTENDERS, "gamg")}
    chosen += [*best_with.values(), *(("lbfgsb", pairs) for pairs in PAIRS)]
    for peer, setting in (ranked[0], best_with["icc"]):  # at every tolerance
        chosen += [e for e in ranked if e[0] == peer and kind_of(e[1]) == kind_of(setting)]
    return [entrant for entrant in ranked if entrant in chosen]


def choose_finalists(runs: list[Record]) -> list[Entrant]:
    """A race's winner, and its best with each contender. Stopped runs keep their order of entry."""
    ranked = [(run["peer"], run["setting"]) for run in sorted(runs, key=cost)]
    chosen = [ranked[0], *(next(e for e in ranked if kind_of(e[1]) == kind) for kind in CONTENDERS)]
    return [entrant for entrant in ranked if entrant in chosen]


def race(harness: Harness, problem: str, side: int, entrants: list[Entrant]) -> Record:
    """L-BFGS-B races only against itself, since the lead over it is reported too."""
    limit = max(PATIENCE * side * side / 1e6, 1)
    runs: list[Record] = []
    for peer, setting in entrants:
        rivals = (run for run in runs if peer != "lbfgsb" or run["peer"] == peer)
        time_cap = min([limit, *map(cost, rivals)])
        run = harness.large(problem, side, solver=peer, setting=setting, time_cap=time_cap)
        runs.append(run | {"peer": peer, "setting": setting})
    return {"boxtrust": harness.median(problem, side), "peers": runs}


def best_of(row: Record, peer: str | None = None) -> Record | None:
    """The fastest run that finished; else one that was stopped; else the longest that gave up."""
    runs: list[Record] = [run for run in row["peers"] if "seconds" in run and peer in (None, run["peer"])]
    return min(
        runs,
        key=lambda run: (cost(run), not run["capped"], run["seconds"] * (1 if run["capped"] else -1)),
        default=None,
    )


def lead(row: Record, peer: str | None = None, ours: str = "boxtrust") -> tuple[float, bool]:
    """A peer's time over ours, and whether that is only a lower bound."""
    best = best_of(row, peer)
    if best is None or not row[ours]["solved"]:
        return math.nan, False
    return best["seconds"] / row[ours]["seconds"], not best["solved"]


def lead_cell(*leads: tuple[float, bool]) -> str:
    mean = geometric_mean(ratio for ratio, _ in leads)
    return "n/a" if math.isnan(mean) else ("> " if any(bound for _, bound in leads) else "") + figure(mean)


def measure(harness: Harness) -> Record:
    side = 120 if harness.quick else 500
    rows = {}
    for problem in LARGE_SUITE:
        rows[problem] = race(harness, problem, side, choose_entrants(screen(harness, problem)))
        rows[problem]["gradient_only"] = harness.median(problem, side, gradient_only=True)
    return {"side": side, "rows": rows}


def measure_larger(harness: Harness) -> Record:
    """Twice the side, against the finalists of `measure`."""
    smaller = harness.results.get("peers") or measure(harness)
    side = 2 * smaller["side"]
    rows = {
        problem: race(harness, problem, side, choose_finalists(row["peers"]))
        for problem, row in smaller["rows"].items()
    }
    return {"side": side, "rows": rows}


def peer_cell(run: Record | None) -> str:
    return time_cell(run) + ("" if run is None else f" ({run['setting']})")


def work_cells(run: Record | None) -> list[object]:
    return [time_cell(run), *((run or {}).get(count, "") for count in ("evaluations", "hessian_products"))]


def against_the_fastest(data: Record) -> str:
    rows: Record = data["rows"]
    lines = []
    for name, row in rows.items():
        best = best_of(row)
        rival = "n/a" if best is None else f"{PEER_NAMES[best['peer']]} ({best['setting']})"
        ours = row["boxtrust"]
        lines.append(
            [name, ours["preconditioner"], *work_cells(ours), rival, *work_cells(best), lead_cell(lead(row))]
        )
    lines.append(["**Geometric mean**", *[""] * 8, lead_cell(*(lead(row) for row in rows.values()))])
    work = ["Seconds", "Evaluations", "Products"]
    header = ["Problem", "boxtrust's preconditioner", *work, "Fastest peer", *work, "Lead"]
    return f"N = {data['side']}, one thread. A peer's setting is in brackets.\n\n{table(header, lines)}"


def describe(_: Harness, data: Record) -> str:
    rows: Record = data["rows"]
    times = table(
        ["Problem", *PEER_NAMES.values()],
        ([name, *(peer_cell(best_of(row, peer)) for peer in PEER_NAMES)] for name, row in rows.items()),
    )
    ours = ("boxtrust", "gradient_only")
    lines = [
        [
            name,
            *work_cells(best_of(row, "lbfgsb"))[:2],
            *work_cells(row["gradient_only"])[:2],
            *(lead_cell(lead(row, "lbfgsb", kind)) for kind in ours),
        ]
        for name, row in rows.items()
    ]
    means = (lead_cell(*(lead(row, "lbfgsb", kind) for row in rows.values())) for kind in ours)
    header = [
        "Problem",
        "L-BFGS-B, seconds",
        "Evaluations",
        "boxtrust with f and g only, seconds",
        "Evaluations",
    ]
    leads = table(
        [*header, "Lead with products", "Lead with f and g only"],
        [*lines, ["**Geometric mean**", *[""] * 4, *means]],
    )
    return f"{against_the_fastest(data)}\n\nEach peer at its best, in seconds:\n\n{times}\n\nAgainst L-BFGS-B:\n\n{leads}"


def describe_larger(_: Harness, data: Record) -> str:
    return against_the_fastest(data)

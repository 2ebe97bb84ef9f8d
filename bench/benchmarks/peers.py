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

# Preconditioners, or numbers of secant pairs.
SETTINGS = {
    "lbfgsb": ("5", "10"),
    "gpcg": ("default", "jacobi", "icc"),
    "tron": ("default", "jacobi", "icc"),
    "bntr": ("default", "jacobi", "icc"),
    "bqnls": ("5", "10"),
}
# A peer stops at this multiple of our time, or once another has beaten it.
CAP = 25


def cost(record: Record) -> float:
    return float(record["seconds"]) if record["solved"] else math.inf


def choose_settings(harness: Harness, problem: str) -> list[tuple[str, str]]:
    """Each peer's best setting on a small grid, the fastest peer first."""
    side = 50 if harness.quick else 150
    best = []
    for peer, settings in SETTINGS.items():
        least, chosen = math.inf, settings[0]
        for setting in settings:
            seconds = cost(harness.large(problem, side, solver=peer, setting=setting, time_cap=min(least, 5)))
            if seconds < least:
                least, chosen = seconds, setting
        best.append((least, peer, chosen))
    return [(peer, setting) for _, peer, setting in sorted(best)]


def race(harness: Harness, problem: str, side: int, entrants: list[tuple[str, str]], cap: float) -> Record:
    row = {"boxtrust": harness.large(problem, side)}
    limit = max(cap * row["boxtrust"]["seconds"], 1)
    fastest = limit
    for peer, setting in entrants:
        time_cap = limit if peer == "lbfgsb" else fastest
        row[peer] = harness.large(problem, side, solver=peer, setting=setting, time_cap=time_cap) | {
            "setting": setting
        }
        fastest = min(fastest, cost(row[peer]))
    return row


def lead(row: Record, peers: list[str], ours: str = "boxtrust") -> tuple[float, bool]:
    """The fastest peer's time over ours, and whether that is only a lower bound.

    A peer that gave up early is beaten by any that finished; if none did, the longest try counts.
    """
    runs = [row[peer] for peer in peers if "seconds" in row.get(peer, {})]
    if not runs or not row[ours]["solved"]:
        return math.nan, False
    standing = [run for run in runs if run["solved"] or run["capped"]]
    best = (
        min(standing, key=lambda run: run["seconds"])
        if standing
        else max(runs, key=lambda run: run["seconds"])
    )
    return best["seconds"] / row[ours]["seconds"], not best["solved"]


def lead_cell(*leads: tuple[float, bool]) -> str:
    mean = geometric_mean(ratio for ratio, _ in leads)
    return "n/a" if math.isnan(mean) else ("> " if any(bound for _, bound in leads) else "") + figure(mean)


def measure(harness: Harness) -> Record:
    side = 120 if harness.quick else 500
    rows = {}
    for problem in LARGE_SUITE:
        rows[problem] = race(harness, problem, side, choose_settings(harness, problem), CAP)
        rows[problem]["gradient_only"] = harness.large(problem, side, gradient_only=True)
    return {"side": side, "rows": rows}


def measure_larger(harness: Harness) -> Record:
    """Twice the side, against the peer that was fastest, which gets a little more than its old ratio."""
    smaller = harness.results.get("peers") or measure(harness)
    side = 2 * smaller["side"]
    rows = {}
    for problem, row in smaller["rows"].items():
        _, peer = min((cost(row[name]), name) for name in SETTINGS)
        ratio, _ = lead(row, list(SETTINGS))
        cap = 1.25 * ratio if math.isfinite(ratio) else CAP
        rows[problem] = race(harness, problem, side, [(peer, row[peer]["setting"])], cap)
    return {"side": side, "rows": rows}


def peer_cell(run: Record | None) -> str:
    return time_cell(run) + ("" if run is None or "error" in run else f" ({run['setting']})")


def describe(_: Harness, data: Record) -> str:
    rows: Record = data["rows"]
    peers = list(PEER_NAMES)
    kinds = [(peers, "boxtrust"), (["lbfgsb"], "boxtrust"), (["lbfgsb"], "gradient_only")]
    times = table(
        ["Problem", "boxtrust", "in the objective", "products", "f and g only", *PEER_NAMES.values()],
        (
            [
                name,
                time_cell(row["boxtrust"]),
                f"{row['boxtrust']['objective_seconds'] / row['boxtrust']['seconds']:.0%}",
                row["boxtrust"]["hessian_products"],
                time_cell(row["gradient_only"]),
                *(peer_cell(row[peer]) for peer in peers),
            ]
            for name, row in rows.items()
        ),
    )
    leads = table(
        ["Problem", "Lead over the fastest peer", "Over L-BFGS-B", "Over L-BFGS-B with f and g only"],
        [
            *([name, *(lead_cell(lead(row, *kind)) for kind in kinds)] for name, row in rows.items()),
            [
                "**Geometric mean**",
                *(lead_cell(*(lead(row, *kind) for row in rows.values())) for kind in kinds),
            ],
        ],
    )
    return (
        f"N = {data['side']}, one thread, seconds. Each peer's setting is in brackets.\n\n{times}\n\n{leads}"
    )


def describe_larger(_: Harness, data: Record) -> str:
    lines = []
    for name, row in data["rows"].items():
        peer = next(peer for peer in PEER_NAMES if peer in row)
        lines.append(
            [
                name,
                time_cell(row["boxtrust"]),
                PEER_NAMES[peer],
                peer_cell(row[peer]),
                lead_cell(lead(row, [peer])),
            ]
        )
    mean = lead_cell(*(lead(row, list(PEER_NAMES)) for row in data["rows"].values()))
    lines.append(["**Geometric mean**", "", "", "", mean])
    header = ["Problem", "boxtrust", "Fastest peer at half the side", "Its time", "Lead"]
    return f"N = {data['side']}, one thread, seconds.\n\n{table(header, lines)}"

"""The benchmark must not drop a peer's setting that could win on a larger grid."""

from types import SimpleNamespace

from benchmarks import peers


def run_of(peer, setting, seconds, solved=True):
    return {"peer": peer, "setting": setting, "seconds": seconds, "solved": solved}


def test_settings_that_lose_on_the_small_grid_still_enter():
    seconds = {
        (peer, f"{kind} {tolerance}"): 1.0
        for peer in peers.NEWTON_PEERS
        for kind in peers.PRECONDITIONERS
        for tolerance in peers.TOLERANCES
    }
    seconds |= {("lbfgsb", "5"): 0.31, ("lbfgsb", "10"): 0.3, ("bqnls", "5"): 0.4, ("bqnls", "10"): 0.5}
    seconds |= {("tron", "icc 0.5"): 0.1, ("bntr", "jacobi 0.1"): 0.15, ("bntr", "jacobi 0.5"): 0.16}
    seconds |= {("tron", "hypre-light 0.1"): 0.6, ("tron", "hypre 0.5"): 0.7, ("gpcg", "gamg 0.01"): 0.8}
    assert peers.choose_entrants(seconds) == [
        ("tron", "icc 0.5"),
        ("bntr", "jacobi 0.1"),
        ("lbfgsb", "10"),
        ("lbfgsb", "5"),
        ("bqnls", "5"),
        ("tron", "hypre-light 0.1"),
        ("tron", "hypre 0.5"),
        ("gpcg", "gamg 0.01"),
        ("tron", "icc 0.1"),
        ("tron", "icc 0.01"),
    ]


def test_the_best_of_each_contender_goes_on_to_the_larger_grid():
    runs = [
        run_of("tron", "jacobi 0.1", 5.6),
        run_of("tron", "icc 0.5", 4.0),
        run_of("tron", "icc 0.1", 4.1, solved=False),
        run_of("tron", "hypre 0.01", 4.2, solved=False),
        run_of("tron", "hypre-light 0.1", 4.1, solved=False),
        run_of("lbfgsb", "5", 23.4),
        run_of("tron", "jacobi 0.5", 3.7),
        run_of("gpcg", "icc 0.1", 3.8, solved=False),
    ]
    assert peers.choose_finalists(runs) == [
        ("tron", "jacobi 0.5"),
        ("tron", "icc 0.5"),
        ("tron", "hypre 0.01"),
        ("tron", "hypre-light 0.1"),
    ]


def test_lbfgsb_is_stopped_only_by_its_own_better_setting():
    needs = {("tron", "icc 0.5"): 4, ("lbfgsb", "5"): 23, ("lbfgsb", "10"): 40, ("bqnls", "5"): 30}

    def large(problem, side, solver, setting, time_cap):
        need = needs[solver, setting]
        return {"solved": need <= time_cap, "seconds": min(need, time_cap)}

    harness = SimpleNamespace(large=large, median=lambda problem, side: {})
    runs = peers.race(harness, "torsion", 500, list(needs))["peers"]
    assert [(run["seconds"], run["solved"]) for run in runs] == [
        (4, True),
        (23, True),
        (23, False),
        (4, False),
    ]

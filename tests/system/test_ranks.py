"""The command line and the library under mpirun, on this machine's loopback only."""

import functools
import os

import numpy as np
import pytest
import reference_problems
from conftest import (
    BUILD,
    DATA,
    PROGRAM,
    WITH_GPU,
    boxtrust,
    execute,
    mpirun,
    needs_cuda,
    on_each_device,
    solve,
)

pytestmark = pytest.mark.skipif(not (BUILD / "libboxtrust_cli_mpi.so").exists(), reason="built without MPI")


@functools.cache
def minimum(name, side):
    return solve(name, "-p", f"N={side}", "--rel-tol", "1e-6")["f"]


@pytest.mark.parametrize("name", [name for name in reference_problems.SUITE if name != "tomography"])
@pytest.mark.parametrize("ranks", [1, 2, 3])
@on_each_device
def test_every_built_in(name, ranks, device):
    side = 50 if device == "cpu" else 14
    result = solve(
        name,
        "-p",
        f"N={side}",
        "--rel-tol",
        "1e-6",
        "--output",
        "x.npy",
        launcher=mpirun(ranks),
        device=device,
    )
    verdict = reference_problems.check(name, side, np.load("x.npy"))
    assert (result["ranks"], result["n"]) == (ranks, side * side)
    assert verdict["feasible"]
    assert verdict["relative_to_start"] <= 1.001e-6
    assert result["f"] == pytest.approx(
        verdict["f"] if name == "phasefield" else minimum(name, side), rel=1e-7
    )


@pytest.mark.parametrize("name", ["torsion", "bearing"])
@pytest.mark.parametrize("ranks", [2, 3])
def test_multigrid_keeps_its_counts(name, ranks):
    result = solve(name, "-p", "N=401", "--rel-tol", "1e-6", "--output", "x.npy", launcher=mpirun(ranks))
    assert result["preconditioner"] == "multigrid"
    assert result["hessian_products"] <= 50
    assert reference_problems.check(name, 401, np.load("x.npy"))["relative_to_start"] <= 1.001e-6


@on_each_device
def test_multigrid_resumes_with_the_same_bits(device):
    side = 131 if device == "cpu" else 15
    problem = ["obstacle", "-p", f"N={side}", "--preconditioner", "multigrid"]
    how = {"launcher": mpirun(2), "device": device}
    solve(*problem, "--output", "whole.npy", **how)
    solve(*problem, "--max-iterations", "1", "--checkpoint", "state", exit_code=1, **how)
    solve(*problem, "--resume", "state", "--output", "resumed.npy", **how)
    np.testing.assert_array_equal(np.load("resumed.npy"), np.load("whole.npy"))


def test_a_rank_with_no_rows():
    result = solve("deblur", "-p", "N=2", "--output", "x.txt", launcher=mpirun(3))
    assert result["f"] == pytest.approx(reference_problems.check("deblur", 2, np.loadtxt("x.txt"))["f"])


def test_an_output_that_fails_on_ranks_costs_no_other():
    outputs = ("--output", "/dev/full", "--table", "t.csv")
    result = solve("torsion", "-p", "N=9", *outputs, exit_code=3, launcher=mpirun(2))
    assert result["status"] == "converged"
    names = np.loadtxt("t.csv", str, delimiter=",", skiprows=1, usecols=0, quotechar='"')
    assert names.tolist() == [f"x{i}" for i in range(81)]


def test_a_checkpoint_resumes_with_the_same_bits():
    problem = ["minsurf", "-p", "N=30"]
    solve(*problem, "--output", "whole.npy", launcher=mpirun(2))
    solve(*problem, "--max-iterations", "2", "--checkpoint", "state", exit_code=1, launcher=mpirun(2))
    solve(*problem, "--resume", "state", "--output", "resumed.npy", launcher=mpirun(2))
    np.testing.assert_array_equal(np.load("resumed.npy"), np.load("whole.npy"))
    assert "written by 2 MPI ranks" in boxtrust("solve", *problem, "--resume", "state").stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["torsion", "--method", "ggpf"], "method ggpf does not work across MPI ranks"),
        (["torsion", "--preconditioner", "amg"], "preconditioner amg does not work across MPI ranks"),
        (["tomography"], "tomography does not work across MPI ranks"),
        ([DATA / "SAMPLE.SIF"], "only the built-in problems are split"),
        (["torsion", "--output", "no/folder"], "cannot write no/folder"),
    ],
)
def test_a_refusal_is_reported_once(arguments, cause):
    done = boxtrust("solve", *arguments, launcher=mpirun(2))
    assert done.returncode == 2
    assert done.stderr.count(cause) == 1


@pytest.mark.parametrize("program", ["tests/rank_tests", "examples/distributed"])
def test_programs_on_three_ranks(program):
    done = execute(*mpirun(3), "--timeout", "120", BUILD / program)
    assert done.returncode == 0, done.stdout + done.stderr


@needs_cuda
def test_the_example_runs_on_gpus():
    done = execute(*WITH_GPU, *mpirun(3), "--timeout", "120", BUILD / "examples" / "distributed")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "cuda:0" in done.stdout


ALLOCATION = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
STEP = ALLOCATION | {"SLURM_STEP_NUM_TASKS": "4"}
SHELL = STEP | {"SLURM_PTY_PORT": "40405"}


def solve_with(variables):
    command = (PROGRAM, "solve", "torsion", "-p", "N=5", "--output", "x.txt")
    return execute(*command, env=os.environ | variables)


@pytest.mark.parametrize(
    "variables", [{"PMI_SIZE": "4"}, {"MV2_COMM_WORLD_SIZE": "4"}, STEP, SHELL | {"SLURM_PROCID": "2"}]
)
def test_processes_that_mpi_does_not_join_are_refused(variables, tmp_path):
    done = solve_with(variables)
    assert done.returncode == 3
    assert "started 4 processes" in done.stderr
    assert not any(tmp_path.iterdir())
    assert execute(PROGRAM, "devices", env=os.environ | variables).returncode == 0
    assert solve_with(variables | {"BOXTRUST_ALONE": "1"}).returncode == 0


@pytest.mark.parametrize(
    "variables", [ALLOCATION, SHELL, STEP | {"SLURM_STEP_NUM_TASKS": "1"}, {"PMI_SIZE": "1"}]
)
def test_a_plain_run_inside_an_allocation(variables):
    assert solve_with(variables).returncode == 0

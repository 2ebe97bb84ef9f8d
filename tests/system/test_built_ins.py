"""The built-in problems against their definitions in NumPy."""

import json
import os

import numpy as np
import pytest
import reference_problems
from conftest import PROGRAM, boxtrust, execute, on_each_device, solve

each_problem = pytest.mark.parametrize("name", reference_problems.SUITE)


@each_problem
@on_each_device
def test_the_solution_is_stationary(name, device):
    side = 200 if device == "cpu" else 37
    side = side // 2 if name in ("denoise", "tomography") else side  # which take many more calls
    result = solve(name, "-p", f"N={side}", "--rel-tol", "1e-6", "--output", "x.npy", device=device)
    verdict = reference_problems.check(name, side, np.load("x.npy"))
    assert result["status"] == "converged"
    assert result["device"].startswith(device)
    assert verdict["feasible"]
    assert verdict["relative_to_start"] <= 1.001e-6
    assert result["f"] == pytest.approx(verdict["f"], rel=1e-11)


@each_problem
@on_each_device
def test_the_derivatives_agree_with_differences(name, device):
    done = boxtrust("check", name, "-p", "N=12", "--json", device=device)
    assert done.returncode == 0, done.stdout
    assert json.loads(done.stdout)["asymmetry"] < 1e-12


@on_each_device
def test_multigrid_solves_torsion_in_a_few_products(device):
    arguments = ["torsion", "-p", "N=67", "--rel-tol", "1e-6", "--output", "x.npy"]
    result = solve(*arguments, "--preconditioner", "multigrid", device=device)
    assert result["preconditioner"] == "multigrid"
    assert result["hessian_products"] <= 40
    assert reference_problems.check("torsion", 67, np.load("x.npy"))["relative_to_start"] <= 1.001e-6


def test_a_stated_grid_is_used_or_refused():
    arguments = ["torsion", "-p", "N=30", "--preconditioner", "multigrid", "--grid"]
    assert solve(*arguments, "30x30")["preconditioner"] == "multigrid"
    for shape, cause in [
        ("20x45", "not a stencil of radius 1 on a grid of 20 x 45"),
        ("30x31", "--grid has 930 points"),
        ("30x", "expected one to three sides"),
    ]:
        done = boxtrust("solve", *arguments, shape)
        assert done.returncode == 2
        assert cause in done.stderr


@pytest.mark.parametrize("side", [60, 180])  # the larger takes multigrid
def test_the_instruction_set_does_not_change_the_bits(side):
    def solve_with(isa):
        command = [PROGRAM, "solve", "minsurf", "-p", f"N={side}", "--device", "cpu", "--json"]
        result = json.loads(execute(*command, env={**os.environ, "BOXTRUST_ISA": isa}).stdout)
        return result["f"], result["projected_gradient_norm"], result["hessian_products"]

    assert solve_with("baseline") == solve_with("avx2") == solve_with("avx512")

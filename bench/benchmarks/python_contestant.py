"""One run of the section on Python. It takes a request as JSON, and prints a record."""

import importlib.metadata
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import boxtrust
import boxtrust.jax
import jax
import jax.numpy as jnp
import jaxopt
import numpy as np
import scipy.optimize

from benchmarks.harness import Record

Numbers = np.ndarray[Any, Any]
UNLIMITED = 10**8


class Problem(NamedTuple):
    f: Callable[..., jax.Array]
    data: tuple[Numbers, ...]
    start: Numbers
    lower: Numbers
    upper: Numbers


def torsion(side: int) -> Problem:
    """A membrane under a uniform load, within its distance from the border of the unit square."""
    h = 1 / (side + 1)
    to_end = h * np.minimum(np.arange(1, side + 1), np.arange(side, 0, -1))
    distance = np.minimum.outer(to_end, to_end).ravel()

    def f(x: jax.Array) -> jax.Array:
        u = jnp.pad(x.reshape(side, side), 1)
        return (
            jnp.sum(jnp.diff(u, axis=0) ** 2) + jnp.sum(jnp.diff(u, axis=1) ** 2)
        ) / 2 - 5 * h * h * jnp.sum(x)

    return Problem(f, (), distance, -distance, distance)


def denoise(side: int) -> Problem:
    """Smoothed total variation of a disc and a bar, under noise."""
    rows, columns = np.mgrid[:side, :side] / side
    picture = 0.8 * (np.hypot(rows - 0.4, columns - 0.4) < 0.25) + 1.0 * (abs(columns - 0.8) < 0.05)
    noisy = picture + 0.2 * np.random.default_rng(0).normal(size=picture.shape)

    def f(x: jax.Array, seen: jax.Array) -> jax.Array:
        u = x.reshape(side, side)
        slopes = jnp.diff(u, axis=0)[:, :-1] ** 2 + jnp.diff(u, axis=1)[:-1] ** 2
        return jnp.sum((u - seen) ** 2) / 2 + 0.2 * jnp.sum(jnp.sqrt(slopes + 1e-5))

    return Problem(f, (noisy,), noisy.clip(0, 1).ravel(), np.zeros(side * side), np.ones(side * side))


def criticality(problem: Problem, x: Any) -> float:
    gradient = jax.grad(problem.f)(jnp.asarray(x), *problem.data)
    return float(jnp.max(jnp.abs(jnp.clip(gradient, x - problem.upper, x - problem.lower))))


def solve(problem: Problem, target: float, solver: str, pairs: int) -> tuple[Any, int]:
    """The answer, and the calls of the objective."""
    box = (problem.lower, problem.upper)
    if solver == "boxtrust":
        ours = boxtrust.jax.minimize(problem.f, problem.start, problem.data, box, target)
        return ours.x, ours.nfev + ours.nhev
    if solver == "jaxopt":
        method = jaxopt.LBFGSB(
            problem.f, tol=target, maxiter=UNLIMITED, history_size=pairs, implicit_diff=False, unroll=False
        )
        x, state = jax.jit(method.run)(problem.start, box, *problem.data)
        return x.block_until_ready(), int(state.num_fun_eval)

    compiled = jax.jit(jax.value_and_grad(problem.f))
    data = tuple(map(jnp.asarray, problem.data))

    def both(x: Numbers) -> tuple[float, Numbers]:
        f, gradient = compiled(x, *data)
        return float(f), np.asarray(gradient)

    options = {"gtol": target, "ftol": 0, "maxiter": UNLIMITED, "maxfun": UNLIMITED, "maxcor": pairs}
    method = "L-BFGS-B" if solver == "scipy" else boxtrust.scipy_method
    bounds = scipy.optimize.Bounds(*box)
    result = scipy.optimize.minimize(
        both, problem.start, jac=True, bounds=bounds, method=method, options=options
    )
    return result.x, result.nfev


def race(problem: str, side: int, rel_tol: float, solver: str, pairs: int = 10) -> Record:
    instance = {"torsion": torsion, "denoise": denoise}[problem](side)
    target = rel_tol * criticality(instance, instance.start)
    began = time.perf_counter()
    x, calls = solve(instance, target, solver, pairs)
    seconds = time.perf_counter() - began
    return {
        "solved": criticality(instance, x) <= 1.001 * target,
        "capped": False,
        "seconds": seconds,
        "calls": calls,
    }


def time_callback() -> Record:
    """What the library sees a callback take, less what the user's function takes."""
    inside = 0.0

    def both(x: Numbers) -> tuple[float, Numbers]:
        nonlocal inside
        began = time.perf_counter()
        pair = scipy.optimize.rosen(x), scipy.optimize.rosen_der(x)
        inside += time.perf_counter() - began
        return pair

    costs = []
    for _ in range(101):
        inside = 0.0
        result = boxtrust.minimize(both, np.full(10, -1.0))
        costs.append((result.callback_seconds - inside) / result.nfev)
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("SciPy", "JAX", "jaxopt"))
    return {"microseconds": 1e6 * statistics.median(costs), "versions": versions}


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX counts the cores
    jax.config.update("jax_enable_x64", True)
    request = json.loads(sys.argv[1])
    print(json.dumps(time_callback() if request["solver"] == "callback" else race(**request)))

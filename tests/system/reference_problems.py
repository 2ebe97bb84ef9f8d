"""The built-in problems in NumPy, sharing no code with the solver.

Each lives on an N-by-N grid, stored row by row, with h = 1/(N-1). Fixed variables have lower == upper.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Array = np.ndarray


@dataclass
class Problem:
    lower: Array
    upper: Array
    start: Array
    value_and_gradient: Callable[[Array], tuple[float, Array]]

    def projected_gradient_norm(self, x: Array) -> float:
        g = self.value_and_gradient(x)[1]
        return float(np.abs(np.clip(g, x - self.upper, x - self.lower)).max())


def grid(n: int) -> tuple[Array, Array, float, Array]:
    i, j = np.meshgrid(np.arange(n, dtype=float), np.arange(n, dtype=float), indexing="ij")
    return i, j, 1 / (n - 1), (i > 0) & (j > 0) & (i < n - 1) & (j < n - 1)


def edge_energy(x: Array, along: Array | float = 1.0, across: Array | float = 1.0) -> tuple[float, Array]:
    """Half the weighted sum of squared differences over edges (j, j+1) and (i, i+1)."""
    dj, di = np.diff(x, axis=1), np.diff(x, axis=0)
    g = np.zeros_like(x)
    g[:, 1:] += along * dj
    g[:, :-1] -= along * dj
    g[1:] += across * di
    g[:-1] -= across * di
    return 0.5 * ((along * dj**2).sum() + (across * di**2).sum()), g


def membrane(load: Array, along: Array | float = 1.0, across: Array | float = 1.0):
    def value_and_gradient(x: Array) -> tuple[float, Array]:
        f, g = edge_energy(x, along, across)
        return f - (load * x).sum(), g - load

    return value_and_gradient


def speckle(i: Array, j: Array) -> Array:
    """Repeatable noise in [-1, 1] from integer arithmetic alone."""
    return ((7 * i * i + 13 * j * j + 31 * i * j + 3 * i) % 1009) / 504 - 1


def torsion(n: int) -> Problem:
    """Elastic-plastic torsion, c = 5, started on the upper bound: variables leave their bounds slowly."""
    i, j, h, inside = grid(n)
    distance = h * np.minimum(np.minimum(i, n - 1 - i), np.minimum(j, n - 1 - j))
    return Problem(-distance, distance, distance.copy(), membrane(5 * h * h * inside))


def torsion_zero(n: int) -> Problem:
    """The same, started at zero: many variables must reach their bounds."""
    problem = torsion(n)
    problem.start = np.zeros((n, n))
    return problem


def bearing(n: int) -> Problem:
    """Pressure in a journal bearing, eccentricity 0.1, on (0, 2 pi) x (0, 20)."""
    _, j, h, inside = grid(n)
    ht, hy = 2 * np.pi * h, 20 * h
    along = hy / ht * (1 + 0.1 * np.cos((j[:1, :-1] + 0.5) * ht)) ** 3
    across = ht / hy * (1 + 0.1 * np.cos(j[:1] * ht)) ** 3
    wave = np.sin(j * ht) * inside
    return Problem(
        0 * j, np.where(inside, np.inf, 0), np.maximum(wave, 0), membrane(0.1 * ht * hy * wave, along, across)
    )


def obstacle(n: int) -> Problem:
    """A membrane between two obstacles, started on the lower one."""
    i, j, h, inside = grid(n)
    t = np.sin(9.2 * i * h) * np.sin(9.3 * j * h)
    return Problem(t**3 * inside, (t * t + 0.02) * inside, t**3 * inside, membrane(h * h * inside))


def deblur(n: int) -> Problem:
    """Least-squares deblurring with pixels in [0, 1]: a scattered active set."""
    i, j, _, _ = grid(n)

    def blur(x: Array) -> Array:
        p = np.pad(x, 1, mode="edge")
        return (x + p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:]) / 5

    seen = blur(np.clip(1.5 * np.sin(0.05 * i) * np.cos(0.07 * j) + 0.3, 0, 1)) + 0.01 * speckle(i, j)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        r = blur(x) - seen
        return 0.5 * (r * r).sum() + 0.5e-4 * (x * x).sum(), blur(r) + 1e-4 * x

    return Problem(0 * i, 0 * i + 1, 0 * i + 0.5, value_and_gradient)


def minsurf(n: int) -> Problem:
    """A minimal surface over a smooth bump, two triangles a cell: convex, not quadratic."""
    i, j, h, inside = grid(n)
    arch = 1 - (2 * j * h - 1) ** 2
    bump = 1.2 - 12 * ((i * h - 0.5) ** 2 + (j * h - 0.5) ** 2)
    lower, upper = np.where(inside, np.maximum(bump, 0), arch), np.where(inside, np.inf, arch)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        dj, di = np.diff(x, axis=1), np.diff(x, axis=0)
        wj, wi, f = np.zeros_like(dj), np.zeros_like(di), 0.0
        for side in (slice(None, -1), slice(1, None)):
            root = np.sqrt(1 + (dj[side] ** 2 + di[:, side] ** 2) / (h * h))
            f += 0.5 * h * h * root.sum()
            wj[side] += 0.5 / root
            wi[:, side] += 0.5 / root
        return f, edge_energy(x, wj, wi)[1]

    return Problem(lower, upper, np.maximum(arch, lower), value_and_gradient)


def phasefield(n: int) -> Problem:
    """Phase separation in a double well: not convex, with many local minima."""
    i, j, _, _ = grid(n)
    field = 0.3 * np.sin(0.05 * i) * np.cos(0.07 * j)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        f, g = edge_energy(x, 4.0, 4.0)
        return f + (0.25 * (1 - x * x) ** 2 - field * x).sum(), g + x**3 - x - field

    return Problem(0 * i - 1.05, 0 * i + 1.05, 0.1 * speckle(i, j), value_and_gradient)


def phantom(n: int) -> Array:
    i, j, h, _ = grid(n)
    x, y = 2 * j * h - 1, 2 * i * h - 1
    bar = (abs(x + 0.3) < 0.101) & (abs(y) < 0.401)
    return 0.4 * (x * x / 0.5 + y * y / 0.7 < 1) + 0.5 * ((x - 0.21) ** 2 + y * y < 0.041) - 0.3 * bar


def total_variation(x: Array, weight: float) -> tuple[float, Array]:
    along, across = (np.hypot(np.diff(x, axis=axis), 1e-3) for axis in (1, 0))
    f = weight * ((along - 1e-3).sum() + (across - 1e-3).sum())
    return f, edge_energy(x, weight / along, weight / across)[1]


def denoise(n: int) -> Problem:
    """Total-variation denoising with pixels in [0, 1]."""
    i, j, _, _ = grid(n)
    seen = phantom(n) + 0.17 * speckle(i, j)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        f, g = total_variation(x, 0.1)
        return f + 0.5 * ((x - seen) ** 2).sum(), g + x - seen

    return Problem(0 * i, 0 * i + 1, 0 * i + 0.5, value_and_gradient)


def tomography(n: int) -> Problem:
    """Parallel beams from 24 angles. Each pixel is shared between the two nearest bins."""
    i, j, _, _ = grid(n)
    bins, middle = 3 * n // 2 + 3, (n - 1) / 2
    angle = np.arange(24)[:, None, None]
    turn = np.pi * angle / 24
    place = (j - middle) * np.cos(turn) + (i - middle) * np.sin(turn) + (bins - 1) / 2
    ray, share = angle * bins + place.astype(int), place % 1

    def project(x: Array) -> Array:
        return sum(
            np.bincount((ray + k).ravel(), (w * x).ravel(), 24 * bins)
            for k, w in enumerate([1 - share, share])
        )

    every = np.arange(24 * bins)
    seen = project(phantom(n)) + 0.35 * speckle(every % 1000, every // 1000)

    def value_and_gradient(x: Array) -> tuple[float, Array]:
        f, g = total_variation(x, 1)
        r = project(x) - seen
        return f + 0.5 * r @ r, g + ((1 - share) * r[ray] + share * r[ray + 1]).sum(axis=0)

    return Problem(0 * i, 0 * i + np.inf, 0 * i, value_and_gradient)


SUITE = {
    make.__name__.replace("_", "-"): make
    for make in (torsion, torsion_zero, bearing, obstacle, deblur, minsurf, phasefield, denoise, tomography)
}


def check(name: str, n: int, x: Array) -> dict[str, float | bool]:
    problem, x = SUITE[name](n), x.reshape(n, n)
    norm = problem.projected_gradient_norm(x)
    slack = 1e-14  # the bounds themselves are rounded differently from one compiler to the next
    return {
        "feasible": bool(((x >= problem.lower - slack) & (x <= problem.upper + slack)).all()),
        "f": float(problem.value_and_gradient(x)[0]),
        "projected_gradient_norm": norm,
        "relative_to_start": norm / problem.projected_gradient_norm(problem.start),
    }

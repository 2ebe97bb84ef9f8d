"""Obstacle problems as sparse quadratics: minimise x'Qx/2 + c'x over x >= lower.

This needs NumPy and SciPy, and so runs in a process of its own:  python matrices.py NAME N FOLDER
"""

import math
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay


class Quadratic(NamedTuple):
    q: Any
    c: Any
    lower: Any

    def keep(self, variables: Any) -> "Quadratic":
        return Quadratic(
            sp.csr_matrix(self.q)[variables][:, variables], self.c[variables], self.lower[variables]
        )


def dome(*coordinates: Any) -> Any:
    return 0.3 - 3 * np.ravel(
        sum((t - top) ** 2 for t, top in zip(coordinates, (0.45, 0.5, 0.55), strict=False))
    )


def mesh(side: int, dimensions: int = 2) -> Quadratic:
    """Linear finite elements on a Delaunay mesh of a shaken grid, numbered at random."""
    random = np.random.default_rng(1)
    points = random.permutation(np.indices((side,) * dimensions).reshape(dimensions, -1).T)
    inside: Any = ((points > 0) & (points < side - 1)).all(1)
    points = (points + random.uniform(-0.35, 0.35, points.shape) * inside[:, None]) / (side - 1)
    cells = Delaunay(points).simplices
    corners = np.concatenate([np.ones((*cells.shape, 1)), points[cells]], 2)
    volume = np.abs(np.linalg.det(corners)) / math.factorial(dimensions)
    is_solid = volume > 1e-9 * volume.mean()
    cells, volume, slopes = cells[is_solid], volume[is_solid], np.linalg.inv(corners[is_solid])[:, 1:]
    entries = np.einsum("c,cki,ckj->cij", volume, slopes, slopes).ravel()
    places = np.repeat(cells, dimensions + 1, 1).ravel(), np.tile(cells, dimensions + 1).ravel()
    load = 2 * np.bincount(cells.ravel(), np.repeat(volume / (dimensions + 1), dimensions + 1))
    return Quadratic(sp.csr_matrix((entries, places)), load, dome(*points.T)).keep(inside)


def tetrahedra(side: int) -> Quadratic:
    return mesh(side, 3)


def jumps(side: int) -> Quadratic:
    """Five points on a grid, numbered at random, with islands a thousand times as stiff as the rest."""
    t = np.arange(side + 2) / (side + 1)
    x, y = np.meshgrid(t, t, indexing="ij")
    stiffness = np.where(np.sin(11 * x) * np.sin(13 * y) > 0.3, 1e3, 1.0)
    step, same = sp.diags([-1.0, 1.0], [0, 1], shape=(side + 1, side + 2)), sp.identity(side + 2)
    edges = (
        (sp.kron(step, same), stiffness[1:], stiffness[:-1]),
        (sp.kron(same, step), stiffness[:, 1:], stiffness[:, :-1]),
    )
    q = sum(d.T @ sp.diags((2 * a * b / (a + b)).ravel()) @ d for d, a, b in edges)
    inside = np.flatnonzero(np.pad(np.ones((side, side), bool), 1))
    whole = Quadratic(q, np.full(x.size, 2 / (side + 1) ** 2), dome(x, y))
    return whole.keep(np.random.default_rng(1).permutation(inside))


def plate(side: int) -> Quadratic:
    """Fourth order: thirteen points on a grid."""
    t = np.arange(1, side + 1) / (side + 1)
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    laplacian = sp.kronsum(line, line)
    load = np.full(side * side, 20 / (side + 1) ** 4)
    return Quadratic(laplacian @ laplacian, load, dome(*np.meshgrid(t, t, indexing="ij")))


def network(side: int) -> Quadratic:
    """The Laplacian of a random graph: like a mesh row by row, but its coarse levels fill in."""
    random, n = np.random.default_rng(1), side * side
    places = np.repeat(np.arange(n), 2), random.integers(0, n, 2 * n)
    weights = sp.csr_matrix((random.random(2 * n) ** 2, places), shape=(n, n))
    weights += weights.T
    return Quadratic(
        sp.diags(weights @ np.ones(n) + 1e-4) - weights, random.normal(size=n), np.full(n, -30.0)
    )


def scatter(side: int) -> Quadratic:
    """A'A + I / 100, where A has four random entries of either sign in each row."""
    random, n = np.random.default_rng(1), side * side
    places = np.repeat(np.arange(n), 4), random.integers(0, n, 4 * n)
    a = sp.csr_matrix((random.normal(size=4 * n), places), shape=(n, n))
    return Quadratic(a.T @ a + sp.identity(n) / 100, random.normal(size=n), np.full(n, -3.0))


def write(name: str, side: int, folder: Path) -> None:
    q, c, lower = {make.__name__: make for make in (mesh, tetrahedra, jumps, plate, network, scatter)}[name](
        side
    )
    sp.save_npz(folder / "Q.npz", sp.csr_matrix(q), compressed=False)
    np.save(folder / "c.npy", c)
    np.save(folder / "lower.npy", lower)


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))

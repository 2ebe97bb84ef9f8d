"""The ways of writing bounds."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from boxtrust import _core
from boxtrust._arrays import Space, is_foreign, to_number, to_numpy


@dataclass(frozen=True)
class Bounds:
    """lb <= x <= ub. Each side is None, a number, or an array that broadcasts to the shape of x."""

    lb: Any = None
    ub: Any = None


def as_sides(bounds: Any) -> Bounds:
    """From None, an object with `lb` and `ub`, or (lower, upper)."""
    if bounds is None:
        return Bounds()
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        return Bounds(bounds.lb, bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError) as error:
        raise ValueError("bounds must be (lower, upper), or an object with lb and ub") from error
    return Bounds(lower, upper)


def from_pairs_or_sides(bounds: Any, n: int) -> Bounds:
    """Also from SciPy's sequence of (min, max) pairs, which wins if both readings fit."""
    if bounds is None or hasattr(bounds, "lb"):
        return as_sides(bounds)
    if (
        n == 2
        and isinstance(bounds, tuple)
        and [getattr(side, "shape", None) for side in bounds] == [(2,)] * 2
    ):
        raise ValueError(
            "with two variables, a tuple of two arrays could be (lower, upper) or a (min, max) pair for "
            "each: write boxtrust.Bounds(lower, upper), or a list of pairs"
        )
    items = _listed(bounds)
    is_two_sides = len(items) == 2 and not (n == 2 and all(map(_is_pair, items)))
    return as_sides(items) if is_two_sides else from_pairs(items, n)


def from_pairs(bounds: Any, n: int) -> Bounds:
    """From SciPy's forms alone. One pair may stand for all."""
    if bounds is None or hasattr(bounds, "lb"):
        return as_sides(bounds)
    items = _listed(bounds)
    if len(items) == 0:
        return Bounds()
    if len(items) not in (1, n):
        raise ValueError(f"bounds has {len(items)} entries, but x0 has {n} variables")
    if isinstance(items, np.ndarray) and items.shape[1:] == (2,):
        return Bounds(items[:, 0], items[:, 1])
    if not all(map(_is_pair, items)):
        raise ValueError("each entry of bounds must be a (min, max) pair")
    return Bounds([pair[0] for pair in items], [pair[1] for pair in items])


def sides_in(space: Space, bounds: Bounds) -> tuple[float | _core.View, float | _core.View]:
    return (
        space.spread(filled(bounds.lb, -math.inf), "the lower bound"),
        space.spread(filled(bounds.ub, math.inf), "the upper bound"),
    )


def filled(side: Any, infinite: float) -> Any:
    """A side with `infinite` in place of each None."""
    if side is None:
        return infinite
    if isinstance(side, list | tuple) or (isinstance(side, np.ndarray) and side.dtype == object):
        return [item if type(item) is float else _filled_item(item, infinite) for item in side]
    return side


def _filled_item(item: Any, infinite: float) -> Any:
    is_number = hasattr(item, "shape") and math.prod(item.shape) == 1
    return to_number(item, "a bound") if is_number else filled(item, infinite)


def _listed(bounds: Any) -> Any:
    if is_foreign(bounds):
        return to_numpy(bounds, "bounds")
    try:
        return bounds if isinstance(bounds, np.ndarray) and bounds.ndim > 0 else list(bounds)
    except TypeError as error:
        raise ValueError(
            "bounds must be (min, max) pairs, (lower, upper), or an object with lb and ub"
        ) from error


def _is_pair(item: Any) -> bool:
    return (
        tuple(item.shape) == (2,) if hasattr(item, "shape") else hasattr(item, "__len__") and len(item) == 2
    )

"""The diversity operators' schedules, the paper's random immigrants, and the check of a user's operator."""

import math
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm import kernels
from mopso._algorithm.settings import Settings

_ROUNDING = {"nearest": lambda count: math.floor(count + 0.5), "down": math.floor, "up": math.ceil}


def probability(progress: float, decay_rate: float) -> float:
    """Algorithm 1, line 5, where progress is (t - 1) / (T - 1)."""
    return (1 - progress) ** (1 / decay_rate)


def immigrant_count(p: float, settings: Settings) -> int:
    """Algorithm 1, line 7."""
    count = _ROUNDING[settings.immigrant_rounding](settings.swarm_size * p / settings.immigrant_divisor)
    return min(count, settings.swarm_size)


def immigrants(
    progress: float, bounds: Array, settings: Settings, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """Algorithm 1: the rows to replace and the immigrants' positions, or None if none come."""
    p = probability(progress, settings.decay_rate)  # line 5
    if not rng.random() < p:  # line 6
        return None
    count = immigrant_count(p, settings)  # line 7
    rows = rng.permutation(settings.swarm_size)[:count]  # line 8
    return rows, uniform_points(count, bounds, rng)  # line 9; the loop does lines 10 and 11


def uniform_points(count: int, bounds: Array, rng: np.random.Generator) -> Array:
    points = rng.random((count, bounds.shape[1]))
    kernels.stretch(points, bounds)
    return points


def checked_replacement(answer: Any, size: int, bounds: Array) -> tuple[Array, Array] | None:
    """The answer of a user's operator as row numbers and clipped positions."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise TypeError(
            f"a diversity operator must return (rows, new positions), not {type(answer).__name__}"
        )
    rows, positions = np.asarray(answer[0]), np.asarray(answer[1], dtype=float)
    if rows.dtype == bool and rows.shape == (size,):
        rows = np.flatnonzero(rows)
    if not rows.size and not positions.size:
        return None
    whole = rows.ndim == 1 and rows.dtype.kind in "iu"
    if not (whole and ((rows >= 0) & (rows < size)).all() and len(set(rows.tolist())) == len(rows)):
        raise ValueError(
            f"a diversity operator's rows must be different integers from 0 to {size - 1}: {rows}"
        )
    if positions.shape != (expected := (len(rows), bounds.shape[1])):
        raise ValueError(
            f"a diversity operator's positions must have shape {expected}, not {positions.shape}"
        )
    if np.isnan(positions).any():
        raise ValueError("a diversity operator's positions hold NaN")
    return rows.astype(np.int64), np.ascontiguousarray(positions.clip(bounds[0], bounds[1]))

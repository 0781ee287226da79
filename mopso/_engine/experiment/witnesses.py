"""The points that a folder evaluates again at each resumption, and the problem's values there."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.experiment.record import Witness
from mopso._engine.storage.again import CHEAP_ON_WORKERS, CHEAP_SECONDS, FEW, POINTS, same_values, spread_over
from mopso._engine.workers.spread import pool_for
from mopso._problem.problem import Problem, functions_of

ON_THE_FRONT = 5  # where a change matters most; the other points lie anywhere in the box


def witness_of(problem: Problem, positions: Array, front: Array) -> Witness:
    points = np.vstack([positions[spread_over(front)[:ON_THE_FRONT]], fixed_points(problem.bounds)])
    return measured(points[:POINTS], problem, None)


def measured(points: Array, problem: Problem, client: Any) -> Witness:
    """All the points where evaluations are cheap, and two where they are not."""
    with _evaluating(problem, client) as values_now:
        began = time.monotonic()
        values = values_now(points[:FEW])
        if time.monotonic() - began < CHEAP_SECONDS:
            values += values_now(points[FEW:])
    found = {str(row): numbers for row, numbers in enumerate(values) if numbers}
    return {"points": points[: len(values)].tolist(), "values": found}


def still_hold(witnesses: list[Witness], problem: Problem, client: Any) -> bool:
    """Whether the problem gives the stored values."""
    pairs = [(one["points"][int(row)], values) for one in witnesses for row, values in one["values"].items()]
    width = max(len(values) for _, values in pairs)  # a point that failed has fewer
    points = np.array([point for point, values in pairs if len(values) == width])
    stored = np.array([values for _, values in pairs if len(values) == width], dtype=float)
    with _evaluating(problem, client) as values_now:

        def table(rows: Array) -> Array:
            found = values_now(points[rows])
            return np.array([row if len(row) == width else [np.nan] * width for row in found], dtype=float)

        return same_values(stored, table, CHEAP_SECONDS if client is None else CHEAP_ON_WORKERS)


@contextmanager
def _evaluating(problem: Problem, client: Any) -> Iterator[Callable[[Array], list[list]]]:
    """`values_at` for a problem. A cluster may be the only place where it can run."""
    if client is None:
        yield partial(values_at, problem)
        return
    with pool_for(partial(values_at, problem), 1, client) as pool:
        yield lambda points: [reply.result() for _, reply in pool.replies(iter([points]))][0]


def fixed_points(bounds: Array) -> Array:
    """A Latin hypercube. Formats 1 to 3 hold values at these points, so they must never change."""
    parts = _irregular(POINTS * len(bounds)).reshape(POINTS, -1).argsort(axis=0)
    lower, upper = bounds.T
    return lower + (upper - lower) * ((parts + _irregular(len(bounds))) / POINTS)


def values_at(problem: Problem, points: Array) -> list[list]:
    """For each point: the objectives, then two sums each of the constraints and the repaired position."""
    values: list[list] = [[] for _ in points]
    for row, point in enumerate(points.copy()):
        # A fault in the user's code is for the runs to report, with their seeds.
        with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):
            found = functions_of(problem).evaluate(point[None])
            sums = np.r_[_sums(found.constraints), _sums(found.points)]
            numbers = np.r_[found.values.objectives[0], sums].tolist()
            values[row] = [number if np.isfinite(number) else str(number) for number in numbers]  # for JSON
    return values


def _sums(array: Array) -> Array:
    """A change of any entry, or of their order, disturbs them, and rounding does not."""
    values = array[np.isfinite(array)].astype(float)
    weights = 1 + _irregular(values.size)
    return np.array([np.sum(np.abs(values) * weights), np.sum(values.clip(min=0) * weights)])


@lru_cache(16)
def _irregular(count: int) -> Array:
    """Fixed numbers in [0, 1): NumPy promises that this generator's stream will never change."""
    return np.random.RandomState(0).random_sample(count)

"""Calling the user's functions: on copies, with their answers checked, in series or in parallel."""

import reprlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm import kernels

if TYPE_CHECKING:
    from mopso._algorithm.problem import Problem

MAX_OBJECTIVES = 20
_FLOAT = np.dtype(float)

Batch = tuple[Array, Array, Array]  # points, objectives, constraints
Evaluator = Callable[[Array], Batch]


def repair(problem: "Problem", points: Array) -> tuple[Array, Array]:
    """The points rounded and repaired, and a column of violations if there is a repair."""
    if problem._rounds:
        points = points.copy()
        kernels.conform(points, problem._legal, problem.integrality)
    if problem.repair is None or not len(points):
        return points, np.empty((len(points), 0))
    points = _call(problem, "repair", points)
    # A repair that leaves the box is pulled back into it, and the point counts as infeasible.
    return points, kernels.conform(points, problem._legal, problem.integrality)


def evaluate(problem: "Problem", points: Array) -> Batch:
    """Round, repair and evaluate. ``points`` stays as it is."""
    points, violations = repair(problem, points)
    if problem.vectorized:
        return _measure(problem, points, violations)
    # A point's constraints straight after its objectives, so that both can use one cached simulation.
    return _joined(_measure(problem, *row) for row in zip(points, violations, strict=True))


def _measure(problem: "Problem", x: Array, violations: Array) -> Batch:
    objectives = _call(problem, "objectives", x)
    if problem.constraints is None:
        return x, objectives, violations
    stated = _call(problem, "constraints", x)
    return x, objectives, stated if problem.repair is None else np.hstack([stated, violations])


@contextmanager
def evaluator(problem: "Problem", jobs: int, client: Any) -> Iterator[Evaluator]:
    """A function that evaluates points here, on ``jobs`` processes, or on a Dask client's workers."""
    here = partial(evaluate, problem)

    def split(points: Array, workers: int) -> list[Array]:
        # Several parts a worker even out points that take longer than others.
        return np.array_split(points, min(len(points), max(workers, 1) * (1 if problem.vectorized else 4)))

    if client is not None:
        threads = sum(client.nthreads().values())
        yield lambda x: _joined(part.result() for part in client.map(here, split(x, threads), pure=False))
    elif jobs != 1:
        from joblib import Parallel, delayed, effective_n_jobs

        with Parallel(jobs, max_nbytes=None, return_as="generator") as pool:
            yield lambda x: _joined(pool(map(delayed(here), split(x, effective_n_jobs(jobs)))))
    else:
        yield here


def _joined(parts: Iterable[Batch]) -> Batch:
    """One batch from several. An error or Ctrl-C carries those before it, as ``_finished``."""
    done: list[Batch] = []

    def batch() -> Batch:
        points, objectives, constraints = zip(*done, strict=True)
        return _stacked("", points), _stacked("objectives", objectives), _stacked("constraints", constraints)

    try:
        done.extend(parts)
    except BaseException as error:
        vars(error)["_finished"] = batch() if done else None
        raise
    return batch()


def _call(problem: "Problem", role: str, x: Array) -> Array:
    """A function's answer to one point, or to a table of them."""
    function = getattr(problem, role)
    if x.ndim == 2 and not problem.vectorized:
        return np.array([_call(problem, role, point) for point in x])
    try:
        answer = function(x.copy())
    except Exception as error:
        where = _culprit(function, x, type(error)) if problem.vectorized else f"at x = {x.tolist()}"
        error.add_note(f"mopso: {role} raised this {where}")
        if not problem.vectorized and isinstance(error, IndexError):
            error.add_note("If it takes one row per point, pass vectorized=True.")
        raise
    if type(answer) is Array and answer.dtype is _FLOAT and answer.ndim == x.ndim == 2:  # the usual case
        rows, width = answer.shape
        if rows == len(x) and role != "repair" and 2 <= width <= MAX_OBJECTIVES:
            return answer.copy()
    if x.shape == (1,) and isinstance(answer, tuple | list):  # (x**2, 1) is natural with one variable
        answer = [value[0] if np.shape(value) == (1,) else value for value in answer]
    return _numbers(role, answer, x.shape)


def _culprit(function: Callable[[Array], Any], points: Array, kind: type[Exception]) -> str:
    """Find the point at which a vectorised function fails, by halving the batch."""

    def fails(part: Array) -> bool:
        try:
            function(part.copy())
        except Exception as error:
            return type(error) is kind
        return False

    while len(points) > 1:
        part = next(filter(fails, np.array_split(points, 2)), None)
        if part is None:
            return f"for all rows together (does it need vectorized=False?) of x =\n{points}"
        points = part
    return f"at x = {points[0].tolist()}, given as a row of a table (vectorized=True)"


def _numbers(role: str, answer: Any, given: tuple[int, ...]) -> Array:
    """The answer to one point or a table of them as floats, or an error that gives both shapes."""
    try:
        values = np.asarray(answer)
    except ValueError:  # ragged
        values = np.asarray(None)
    shape, kind, rows = values.shape, values.dtype.kind, given[:-1]
    if role != "objectives" and shape == rows or given == (1,) and shape[1:] == (1,):
        values = values.reshape(*rows, -1)
    if values.ndim == len(given) and values.shape[:-1] == rows and kind in "fiu":
        width = values.shape[-1]
        if role == "constraints" or (
            width == given[-1] if role == "repair" else 2 <= width <= MAX_OBJECTIVES
        ):
            return np.array(values, dtype=float, order="C")  # a copy: the function may reuse its array

    columns = {"objectives": "m", "constraints": "k", "repair": given[-1]}[role]
    expected = f"({rows[0]}, {columns})" if rows else f"({columns},)"
    if role == "objectives":
        expected += f" with m from 2 to {MAX_OBJECTIVES}"
    if kind == "b":
        hint = "Return numbers, not True or False: a constraint holds where its value is at most 0."
    elif kind not in "fiu":
        hint = f"It returned {reprlib.repr(answer)}, which is not all real numbers."
    elif rows:
        hint = "With vectorized=True it returns a row per point (np.column_stack helps); else drop the flag."
    else:
        hint = "It gets one point at a time; if it works on a row per point, pass vectorized=True."
    raise ValueError(f"{role} must return numbers in shape {expected}, but returned shape {shape}. {hint}")


def _stacked(role: str, parts: Any) -> Array:
    if len(widths := {part.shape[-1] for part in parts}) > 1:
        raise ValueError(
            f"{role} returned shape ({min(widths)},) and then ({max(widths)},); it must keep to one"
        )
    return np.array(parts) if parts[0].ndim == 1 else np.vstack(parts)

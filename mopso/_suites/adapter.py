"""A pymoo problem as a `Problem`."""

import threading
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem.problem import Problem

EQUALITY_TOLERANCE = 1e-4  # pymoo's own

_last = threading.local()  # the adapter, the points and the constraints of this thread's latest call


class Adapter:
    """pymoo gives objectives and constraints in one call, which must not be made twice."""

    outputs: list[str] | None = ["F", "G", "H"]  # pymoo's wrappers expect all three

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def objectives(self, x: Array) -> Array:
        source, key = self.problem, x.tobytes()
        if _is_whole(source):
            x = x.astype(source.vtype)
        values = source.evaluate(x, return_values_of=self.outputs, return_as_dictionary=True)
        if source.n_eq_constr:
            misses = np.abs(values["H"]) - EQUALITY_TOLERANCE
            _last.call = self, key, np.concatenate([values["G"], misses], axis=-1)
        elif source.n_ieq_constr:
            _last.call = self, key, values["G"]
        return values["F"]

    def constraints(self, x: Array) -> Array:
        if getattr(_last, "call", ())[:2] != (self, x.tobytes()):
            self.objectives(x)
        return _last.call[2]


class QuietAdapter(Adapter):
    """For the standard problems, several of which divide by zero at their bounds."""

    outputs = None  # only those that the problem has, which is quicker

    def objectives(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return super().objectives(x)


def is_pymoo_problem(item: Any) -> bool:
    return hasattr(item, "n_ieq_constr")


def adapted(source: Any, name: str | None = None, front: Array | None = None) -> Problem:
    if getattr(source, "vars", None) is not None or source.xl is None or source.xu is None:
        raise ValueError("a pymoo problem needs the bounds xl and xu; for mixed variables use mopso.Problem")
    standard = type(source).__module__.startswith("pymoo.problems.")
    adapter = QuietAdapter(source) if standard else Adapter(source)
    return Problem(
        adapter.objectives,
        np.column_stack([source.xl, source.xu]),
        constraints=adapter.constraints if source.n_ieq_constr + source.n_eq_constr else None,
        integrality=_is_whole(source),
        vectorized=not _point_by_point(source),
        name=name or (source.name() if callable(source.name) else source.name),
        front=front,
    )


def source_of(problem: Problem) -> Any:
    """The pymoo problem behind a `Problem`, or None."""
    adapter = getattr(problem.objectives, "__self__", None)
    return adapter.problem if isinstance(adapter, Adapter) else None


def _is_whole(source: Any) -> bool:
    return np.dtype(source.vtype).kind in "biu"


def _point_by_point(source: Any) -> bool:
    if type(source).__name__ == "DF12":  # pymoo multiplies one of its terms over all the points of a batch
        return True
    # A runner of the user's spreads a batch over workers, so it must get the whole batch.
    return source.elementwise and type(source.elementwise_runner).__name__ == "LoopedElementwiseEvaluation"

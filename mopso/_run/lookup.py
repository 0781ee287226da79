"""Looking up the problem that a name, a file or a pymoo object stands for."""

import threading
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm.problem import Problem
from mopso._common.checks import from_file
from mopso.problems import get


class _Pymoo:
    """pymoo gives objectives and constraints in one call, which must not be made twice."""

    def __init__(self, problem: Any) -> None:
        self.problem = problem

    def objectives(self, x: Array) -> Array:
        key = x.tobytes()
        f, g, h = self.problem.evaluate(x, return_values_of=["F", "G", "H"])
        _LAST_PYMOO.value = (self, key, np.hstack([g, abs(h) - 1e-4]))  # pymoo's own tolerance
        return f

    def constraints(self, x: Array) -> Array:
        if getattr(_LAST_PYMOO, "value", ())[:2] != (self, x.tobytes()):
            self.objectives(x)
        return _LAST_PYMOO.value[2]


_LAST_PYMOO = threading.local()


def as_problem(problem: Any) -> Problem:
    """A problem from a built-in name, ``file.py:name`` or a pymoo problem."""
    if isinstance(problem, str):
        if ".py:" not in problem:
            return get(problem)
        problem = from_file(problem)
    if isinstance(problem, Problem):
        return problem
    if not hasattr(problem, "n_ieq_constr"):
        raise TypeError(
            f"problem must be mopso.Problem(f, bounds), a name or a pymoo problem, not {problem!r}"
        )
    if getattr(problem, "vars", None) is not None or problem.xl is None or problem.xu is None:
        raise ValueError("a pymoo problem needs the bounds xl and xu; for mixed variables use mopso.Problem")
    adapter = _Pymoo(problem)
    return Problem(
        adapter.objectives,
        np.column_stack([problem.xl, problem.xu]),
        constraints=adapter.constraints if problem.n_ieq_constr + problem.n_eq_constr else None,
        integrality=np.dtype(problem.vtype).kind in "biu",
        vectorized=True,
        name=problem.name(),
    )

"""Descriptions of problems and settings, by which stored work recognises that they have changed.

A description holds behaviour and text, never bytecode, so it is the same under every Python. Measured
numbers are compared within a tolerance, since their last bits depend on the processor. Whatever could
not be measured is left out, and is not compared.
"""

import dis
import functools
import hashlib
import inspect
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from mopso._algorithm.evaluation import evaluate
from mopso._algorithm.problem import Problem
from mopso._algorithm.settings import REVISION, Settings

PROBES, TOLERANCE = 8, 1e-9


def describe_problem(problem: Problem, probes: int = PROBES) -> dict[str, Any]:
    """The problem's definition, data and values. It evaluates ``probes`` fixed points, twice each."""
    size = len(problem.bounds)
    # A Latin hypercube: each variable's range has a point in each of its equal parts.
    parts = _irregular(probes * size).reshape(probes, size).argsort(axis=0)
    lower, upper = problem.bounds.T
    points = lower + (upper - lower) * ((parts + _irregular(size)) / max(probes, 1))
    roles = [role for role in ("objectives", "constraints", "repair") if getattr(problem, role) is not None]

    def data() -> dict[str, list]:
        return {
            f"{role}.{name}": _sketch(value)
            for role in roles
            for name, value in _captured(getattr(problem, role)).items()
            if isinstance(value, np.ndarray) and value.dtype.kind == "f"
        }

    before, values = data(), values_at(problem, points)
    return {
        "version": problem.version,
        "bounds": problem.bounds.tolist(),
        "maximize": np.asarray(problem.maximize).tolist(),
        "integers": np.flatnonzero(problem.integrality).tolist(),
        "functions": roles,
        "front": None if problem.front is None else _sketch(problem.front),
        "values": values,
        "data": _unchanged(before, data()) if probes else before,
    }


def values_at(problem: Problem, points: np.ndarray) -> dict[str, list]:
    """At each point: the objectives, then two sums each of the constraints and the repaired position.

    A problem that gives other values a second time is noisy, and has none.
    """

    def measure() -> dict[str, list]:
        values = {}
        for row, point in enumerate(np.array(points, dtype=float)):
            with _trial():
                position, objectives, constraints = evaluate(problem, point[None])
                values[str(row)] = _numbers(np.r_[objectives[0], _moments(constraints), _moments(position)])
        return values

    first = measure()
    return {} if differences(first, measure()) else first


def describe_settings(settings: Settings) -> dict[str, Any]:
    """Every setting, and the algorithms' revision. A user's function is described, and never called."""
    fields = vars(settings).items()
    description = {name: _describe_operator(value) if callable(value) else value for name, value in fields}
    return description | {"revision": REVISION}


def differences(stored: Any, current: Any, name: str = "") -> list[str]:
    """The names of the entries in which two descriptions differ."""
    if stored == current:
        return []
    if isinstance(stored, dict) and isinstance(current, dict):
        shared = [key for key in stored if key in current]
        return [found for key in shared for found in differences(stored[key], current[key], f"{name}.{key}")]
    return [] if _same(stored, current) else [name.lstrip(".")]


def digest(description: Any) -> str:
    """A short key for a file name. Descriptions that share a key have no differences."""
    rounded = json.loads(json.dumps(description), parse_float=lambda text: f"{float(text):.10e}")
    return hashlib.sha256(json.dumps(rounded, sort_keys=True).encode()).hexdigest()[:16]


def _describe_operator(operator: Callable) -> dict[str, Any]:
    held = _captured(operator).items()
    description: dict[str, Any] = {
        "data": {name: [value] for name, value in held if isinstance(value, float)},
        "arrays": {name: _sketch(value) for name, value in held if isinstance(value, np.ndarray)},
    }
    if source := _source(operator):
        description["source"] = digest(re.sub(r"#.*|\s", "", source))
    return description


def _unchanged(before: dict[str, list], after: dict[str, list]) -> dict[str, list]:
    """What a function changes when it is called is a counter or a buffer, and no data."""
    return {name: value for name, value in before.items() if after.get(name) == value}


def _source(function: Any) -> str:
    function = getattr(function, "func", function)
    if getattr(function, "__name__", "") == "<lambda>":  # its source is the whole line around it
        return ""
    try:
        return inspect.getsource(function if inspect.isroutine(function) else type(function))
    except (OSError, TypeError):
        return ""


def _captured(function: Any) -> dict[str, Any]:
    """What a function carries with it or names: arguments bound to it, attributes and outer variables."""
    if isinstance(function, functools.partial):
        return _captured(function.func) | {str(i): v for i, v in enumerate(function.args)} | function.keywords
    if not inspect.isfunction(function):
        return dict(getattr(getattr(function, "__self__", function), "__dict__", {}))
    names = [step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"]
    found = {name: function.__globals__.get(name) for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable is not set yet
            found[name] = cell.cell_contents
    return found | {name: given.default for name, given in inspect.signature(function).parameters.items()}


@contextmanager
def _trial() -> Iterator[None]:
    """A fault in the user's code is for the runs to report, with their seeds."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        yield


def _same(stored: Any, current: Any, noise: float = 0.0) -> bool:
    if isinstance(stored, list) and isinstance(current, list):
        # A value that should be 0 is all rounding error, of the size of its neighbours' last bits.
        noise = 1e-15 * max((abs(value) for value in stored if isinstance(value, float)), default=0)
        return len(stored) == len(current) and all(
            _same(a, b, noise) for a, b in zip(stored, current, strict=True)
        )
    if isinstance(stored, float) and isinstance(current, float):
        return math.isclose(stored, current, rel_tol=TOLERANCE, abs_tol=noise)
    return bool(stored == current)


def _sketch(array: np.ndarray) -> list:
    return [list(array.shape), *_numbers(_moments(array))]


@np.errstate(over="ignore")
def _moments(array: np.ndarray) -> np.ndarray:
    """Sums that a change of any entry, or of their order, disturbs, and that rounding does not."""
    array = np.asarray(array)
    values = array[np.isfinite(array)].astype(float)
    weights = 1 + _irregular(values.size)
    return np.array([np.sum(np.abs(values) * weights), np.sum(values.clip(min=0) * weights)])


def _irregular(count: int) -> np.ndarray:
    """Fixed numbers in [0, 1): NumPy promises that this generator's stream will never change."""
    return np.random.RandomState(0).random_sample(count)


def _numbers(values: np.ndarray) -> list:
    return [value if np.isfinite(value) else str(value) for value in values.tolist()]  # JSON has no NaN

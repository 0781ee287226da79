"""Comparing with descriptions of format 1, which hold only the data that a function names directly."""

import dis
import functools
import inspect
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from mopso._algorithm.settings import Settings
from mopso._problem.problem import Problem
from mopso._storage.changes import differences
from mopso._storage.data import digest
from mopso._storage.facts import problem_facts, problem_functions, settings_facts, settings_functions
from mopso._storage.probes import PROBES, as_json, probe_points, sketch, values_at
from mopso._storage.walk import Walk


def changed_arrays(stored: dict[str, Any], problem: Problem, state: Collection[str]) -> list[str]:
    """How a problem's arrays differ from the stored ones, apart from those that ``state`` names."""
    return differences(stored.get("data", {}), _arrays(problem, state), "data")


def changed_operator(stored: dict[str, Any], operator: Any, state: Collection[str]) -> list[str]:
    numbers = {
        name: as_json(np.array([value], float))
        for name, value in _captured(operator).items()
        if isinstance(value, int | float | np.integer | np.floating) and name not in state
    }
    current: dict[str, Any] = {"data": numbers}
    if source := _source(operator):
        current["source"] = digest(re.sub(r"#.*|\s", "", source))
    return differences(stored, current, "diversity")


def former_key(
    problems: Iterable[tuple[str, Problem]],
    algorithms: Iterable[tuple[str, Any]],
    seed: int,
    max_evaluations: int | None,
    conventions: dict[str, Any],
) -> str | None:
    """The name of the folder in which a notebook kept this experiment in format 1.

    It is None if code of the user's takes part. Format 1 may have missed an edit to that, and in doubt a
    notebook computes again.
    """
    problems, algorithms = list(problems), list(algorithms)
    if any(not isinstance(arm, Settings) or settings_functions(arm) for _, arm in algorithms):
        return None
    for _, problem in problems:
        if any(isinstance(entry, dict) for entry in Walk(problem_functions(problem)).entries.values()):
            return None
    return digest(
        [
            [(label, problem.name, _described(problem)) for label, problem in problems],
            [(label, settings_facts(arm)) for label, arm in algorithms],
            [seed, max_evaluations, conventions],
        ]
    )


def _described(problem: Problem) -> dict[str, Any]:
    values = values_at(problem, probe_points(problem, PROBES))
    return problem_facts(problem) | {"values": values, "data": _arrays(problem, ())}


def _arrays(problem: Problem, state: Collection[str]) -> dict[str, list]:
    return {
        f"{role}.{name}": sketch(value)
        for role, function in problem_functions(problem).items()
        for name, value in _captured(function).items()
        if isinstance(value, np.ndarray) and value.dtype.kind == "f" and name not in state
    }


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
        positional = {str(index): value for index, value in enumerate(function.args)}
        return _captured(function.func) | positional | function.keywords
    if not inspect.isfunction(function):
        return dict(getattr(getattr(function, "__self__", function), "__dict__", {}))
    names = [step.argval for step in dis.get_instructions(function) if step.opname == "LOAD_GLOBAL"]
    found = {name: function.__globals__.get(name) for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable is not set yet
            found[name] = cell.cell_contents
    return found | {name: given.default for name, given in inspect.signature(function).parameters.items()}

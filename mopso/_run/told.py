"""Reading what a user tells an `Optimizer`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem import answers
from mopso._problem.functions import Functions
from mopso._problem.labels import in_stated_order
from mopso._problem.values import Values, failure, joined

_HINT = "tell takes a row for each point that ask returned, in the same order."


def read_told(
    functions: Functions, objectives: Any, constraints: Any, count: int, constraint_count: int | None
) -> Values:
    """The values of ``count`` points, from a table or from a list of what each point gave."""
    if functions.constraints is not None and constraints is None:
        raise ValueError("the problem has constraints, so tell needs their values: pass constraints=")
    names = functions.constraint_names
    if constraints is not None:
        if functions.objectives is not None and functions.constraints is None and not names:
            raise ValueError("tell was given constraints, but the problem has none")
        functions = replace(functions, constraint_names=())  # they need not be among the named outputs then
    try:
        values = _objectives(functions, objectives, count)
        if constraints is None:
            return values
        if isinstance(constraints, list | tuple):
            constraints = _nan_for_failures(constraints, constraint_count or len(names) or 1)
        return values._replace(constraints=_constraints(constraints, names, count))
    except answers.WrongAnswer as error:
        raise ValueError(f"tell: {error}") from None


def _objectives(functions: Functions, told: Any, count: int) -> Values:
    if isinstance(told, list | tuple) and len(told) == count:
        if count > 1 and all(isinstance(item, float) for item in told):
            raise answers.WrongAnswer(f"objectives must have shape ({count}, m), not ({count},). {_HINT}")
        return joined([_one_point(functions, item) for item in told])
    if isinstance(told, Mapping) or hasattr(told, "columns"):
        return functions.read(told, count)
    return functions.read(answers.table("objectives", told, count, 0, _HINT), count)


def _nan_for_failures(rows: Sequence, usual_width: int) -> Sequence:
    """The rows, with NaN in the shape of the others wherever None or an exception stands."""
    failed = [row is None or isinstance(row, BaseException) for row in rows]
    if not any(failed):
        return rows
    shape = (usual_width,) if all(failed) else np.shape(rows[failed.index(False)])
    return [
        np.full(shape, np.nan) if has_failed else row for row, has_failed in zip(rows, failed, strict=True)
    ]


def _constraints(told: Any, names: tuple[str, ...], count: int) -> Array:
    if names and isinstance(told, Mapping):
        return answers.named_columns("constraints", told, names, count)
    table = answers.table("constraints", in_stated_order("constraints", told, names or None), count, 0, _HINT)
    if names and table.shape[1] != len(names):
        raise answers.WrongAnswer(f"constraints must have shape {(count, len(names))}, not {table.shape}")
    return table


def _one_point(functions: Functions, item: Any) -> Values:
    if item is None:
        return failure("no value was told")
    if isinstance(item, BaseException):
        return failure(f"{type(item).__name__}: {item}")
    return functions.read(item, None)

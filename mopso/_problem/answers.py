"""Turning what a user's function returns into tables of floats, or into an error that says what is wrong.

``role`` is objectives, constraints or repair. ``count`` is the number of points, and None for a single one.
"""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.checks import unmasked
from mopso._common.escape import brief
from mopso._problem.labels import in_stated_order, labels_of
from mopso._problem.values import MAX_OBJECTIVES

FLOAT = np.dtype(float)
_WIDTHS = {"objectives": (2, MAX_OBJECTIVES), "constraints": (0, math.inf)}


class WrongAnswer(ValueError):
    """A function returned, but not what the problem says that it does."""


def table(role: str, answer: Any, count: int | None, names: Sequence[str] | None, width: int = 0) -> Array:
    """The answer with a row per point. It is a copy, since the function may use its array again.

    It has a column for each of the ``names``, or else ``width`` columns, or else any number.
    """
    if names:
        width = len(names)
    least, most = (width, width) if width else _WIDTHS[role]
    if type(answer) is Array and answer.dtype is FLOAT and answer.ndim == 2:  # the usual case, quickly
        rows, columns = answer.shape
        if rows == count and least <= columns <= most:
            return answer.copy()
    if names and isinstance(answer, Mapping):
        return named_columns(role, answer, count, names)

    values = given = _array(in_stated_order(f"the answer of {role}", answer, names))
    if count is None:
        values = np.atleast_2d(given.squeeze())
    elif given.ndim == 1:
        values = given[:, None]
    if values.dtype.kind in "fiu" and values.ndim == 2 and len(values) == (1 if count is None else count):
        if least <= values.shape[1] <= most:
            return np.array(values, dtype=float, order="C")
        if role == "objectives" and values.size == 1 and not np.isfinite(values).any():
            return np.empty((1, 0))  # one NaN for the whole point
    raise _wrong(role, answer, given, count, width)


def named_columns(role: str, answer: Any, count: int | None, names: Sequence[str]) -> Array:
    """The outputs with these names. None stands for a value that could not be had."""
    labels = labels_of(answer)
    if labels is None:
        raise WrongAnswer(
            f"the function must return a mapping with the {role} {brief(list(names))}, not {brief(answer)}"
        )
    if missing := [name for name in names if name not in labels]:
        raise WrongAnswer(
            f"the {role} {brief(missing)} are not among the function's outputs, which are {brief(labels)}"
        )
    rows = 1 if count is None else count
    columns = np.empty((rows, len(names)))
    for k, name in enumerate(names):
        values = _array(np.full(rows, np.nan) if answer[name] is None else answer[name])
        if values.dtype.kind not in "fiu" or values.size != rows:
            raise WrongAnswer(
                f"the output {name!r} must be one number for each point, {rows} in all, "
                f"not {brief(answer[name])}. {_hint(values)}"
            )
        columns[:, k] = values.ravel()
    return columns


def other_outputs(answer: Any, count: int | None, taken: Collection[str]) -> list[dict[str, Any]]:
    """Each point's outputs besides those ``taken``."""
    others = {str(name): storable(answer[name]) for name in labels_of(answer) or () if name not in taken}
    if count is None:
        return [others]
    columns = {
        name: value if isinstance(value, list) and len(value) == count else [value] * count
        for name, value in others.items()
    }
    return [{name: column[row] for name, column in columns.items()} for row in range(count)]


def storable(value: Any) -> Any:
    """A copy that JSON can hold: arrays become lists, and what has no such form becomes its text."""
    if hasattr(value, "tolist") and not isinstance(value, type):
        plain = value.tolist()
        return str(value) if hasattr(plain, "tolist") else storable(plain)
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, Mapping):
        return {str(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    return os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)


def _array(answer: Any) -> Array:
    try:
        values = np.asarray(unmasked(answer))
    except ValueError:  # ragged, as is (model.predict([x]), 1 - x[0])
        items = [*map(_array, answer)]
        are_single = all(item.size == 1 for item in items)
        return _array([item.item() for item in items] if are_single else None)
    if values.dtype.kind == "O" and all(isinstance(v, Real) and not isinstance(v, bool) for v in values.flat):
        return values.astype(float)  # such as a row of a table that also holds text
    return values


def _wrong(role: str, answer: Any, given: Array, count: int | None, width: int) -> WrongAnswer:
    columns = width or ("m" if role == "objectives" else "k")
    expected = f"({columns},)" if count is None else f"({count}, {columns})"
    if columns == "m":
        expected += f" with m from 2 to {MAX_OBJECTIVES}"
    hint = _hint(given)
    if isinstance(answer, Mapping):
        hint = "To use named outputs, state objective_names=, and constraints= as names."
    found = f"shape {given.shape}" if given.dtype.kind in "fiu" else brief(answer)
    return WrongAnswer(
        f"{role} must return numbers in shape {expected}, but returned {found}. {hint}".strip()
    )


def _hint(values: Array) -> str:
    if values.dtype.kind == "b":
        return "Return numbers, not True or False: a constraint holds where its value is at most 0."
    return "" if values.dtype.kind in "fiu" else "These are not all real numbers."

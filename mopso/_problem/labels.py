"""Matching the labels of a mapping, a named tuple, a Series or a DataFrame to a problem's names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mopso._common.escape import brief


def labels_of(value: Any) -> list | None:
    """A mapping's keys, a Series's index or a DataFrame's columns. It needs no import of pandas."""
    return list(value.keys()) if isinstance(value, Mapping) or hasattr(value, "iloc") else None


def in_stated_order(what: str, value: Any, names: Sequence[str] | None) -> Any:
    """A Series, a DataFrame or a named tuple, in the order of the names.

    Labels that merely count, such as 0, 1 or f1, f2, go by position. Any others must hold the names.
    """
    if not names:
        return value
    if hasattr(value, "iloc"):
        labels = value.keys()
    elif (labels := getattr(value, "_fields", None) or getattr(value, "columns", None)) is None:
        return value
    labels = list(map(str, labels))
    columns = _places(names, labels) or _places([*map(_folded, names)], [*map(_folded, labels)])
    if columns == list(range(len(labels))):
        return value
    if columns is not None:
        if isinstance(value, tuple):
            return tuple(value[k] for k in columns)
        if hasattr(value, "iloc"):
            return value.iloc[columns] if value.ndim == 1 else value.iloc[:, columns]
        return np.asarray(value)[:, columns]  # another library's table
    misplaced = any(label in names and label != name for label, name in zip(labels, names, strict=False))
    if misplaced or not _merely_count(labels):
        raise ValueError(
            f"{what} has the labels {brief(labels)}, but the problem's names are {brief(list(names))}. "
            "Use those names, or a plain list or array in their order."
        )
    return value


def _places(names: Sequence[str], labels: list[str]) -> list[int] | None:
    is_clear = len(set(names)) == len(names) and all(labels.count(name) == 1 for name in names)
    return [labels.index(name) for name in names] if is_clear else None


def _folded(name: str) -> str:
    return name.strip().casefold()


def _merely_count(labels: list[str]) -> bool:
    parts = [part for label in labels if (part := re.fullmatch(r"([fgx]?)([0-9]+)", label))]
    numbers = [int(part[2]) for part in parts]
    return len(parts) == len(labels) and len({part[1] for part in parts}) <= 1 and numbers == sorted(numbers)

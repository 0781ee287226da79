"""Matching the labels of a mapping, a Series or a DataFrame to the names that a problem states."""

from collections.abc import Mapping, Sequence
from typing import Any

from mopso._common.escape import brief


def labels_of(value: Any) -> list | None:
    """A mapping's keys, a Series's index or a DataFrame's columns. It needs no import of pandas."""
    return list(value.keys()) if isinstance(value, Mapping) or hasattr(value, "iloc") else None


def in_stated_order(what: str, value: Any, names: Sequence[str] | None) -> Any:
    """A Series or DataFrame by label if it has the stated names. With unrelated labels, by position."""
    if names is None or not hasattr(value, "iloc"):
        return value
    labels = list(map(str, value.keys()))
    if all(labels.count(name) == 1 for name in names):
        columns = [labels.index(name) for name in names]
        return value.iloc[columns] if value.ndim == 1 else value.iloc[:, columns]
    if any(label in names and label != name for label, name in zip(labels, names, strict=False)):
        raise ValueError(
            f"{what} has the labels {brief(labels)}, but the problem's names are {brief(list(names))}"
        )
    return value

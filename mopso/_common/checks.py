"""Checks of arguments, with errors that name the argument."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from mopso._common.escape import brief


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {brief(value)}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {int(value):,}")
    return int(value)


def real(name: str, value: Any, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {brief(value)}")
    if not (least <= float(value) <= most and math.isfinite(value)):
        raise ValueError(f"{name} must be finite and from {least:g} to {most:g}, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def one_of(name: str, value: Any, choices: Iterable) -> None:
    if value not in (listed := list(choices)):
        raise ValueError(f"{name} must be one of {brief(listed)}, not {brief(value)}")


def unmasked(given: Any) -> Any:
    """The values with NaN for masked ones, whose fill values NumPy would pass off as data."""
    if isinstance(given, np.ma.MaskedArray):
        if not np.ma.is_masked(given) or given.dtype.kind == "b":
            return given.data
        return np.where(
            given.mask, np.nan, given.data if given.dtype.kind in "fiuc" else given.astype(object)
        )
    if isinstance(given, list | tuple):
        kinds = set(map(type, given))
        if any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds):
            return [*map(unmasked, given)]
    return given


def workers(jobs: Any, client: Any) -> None:
    if whole("jobs", jobs, -1, 1024) == 0:
        raise ValueError("jobs must be a number of processes, or -1 for all cores, not 0")
    if client is not None and not hasattr(client, "gather"):
        raise TypeError(f"client must be a dask.distributed.Client, not {brief(client)}")

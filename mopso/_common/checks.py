"""Checks of arguments, with errors that name the argument."""

import math
import numbers
from typing import Any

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


def workers(jobs: Any, client: Any) -> None:
    if whole("jobs", jobs, -1, 1024) == 0:
        raise ValueError("jobs must be a number of processes, or -1 for all cores, not 0")
    if client is not None and not hasattr(client, "gather"):
        raise TypeError(f"client must be a dask.distributed.Client, not {brief(client)}")

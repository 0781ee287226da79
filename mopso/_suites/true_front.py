"""The true front of any pymoo problem, wherever it can be had without a download."""

import copy
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.data import shipped
from mopso._suites.recipes import RECIPES

KEPT = 256  # fronts in memory

_fronts: dict[tuple, Array | None] = {}
_lock = threading.RLock()


def true_front(source: Any) -> Array | None:
    """The front, or None. The problem is left as it is."""
    formula, stated = _authors(source)
    ancestors = type(source).__mro__
    if not is_standard(source):
        # A front that is inherited from above a change of the formula belongs to another problem.
        return _stated(source) if ancestors.index(stated) <= ancestors.index(formula) else None
    standard = next(filter(_is_pymoos, ancestors))
    if standard.__name__ == "Kursawe":
        return kursawe_front() if _has_usual_bounds(source, standard) else None
    if standard.__name__ not in RECIPES:
        return _stated(source)
    key = (standard, *_parameters(source))
    with _lock:
        if key not in _fronts:
            if len(_fronts) == KEPT:
                del _fronts[next(iter(_fronts))]
            _fronts[key] = _computed(source, standard)
        return _fronts[key]


def is_standard(source: Any) -> bool:
    """Whether both the formula and the front are those of one of pymoo's test problems."""
    return all(map(_is_pymoos, _authors(source)))


def kursawe_front() -> Array:
    """It has no closed form: tools/kursawe_front.py computes the file."""
    return np.loadtxt(shipped("data") / "kursawe_front.csv", delimiter=",", skiprows=1, usecols=(0, 1))


def _authors(source: Any) -> list[type]:
    """The class that defines the formula, and the one that states the front."""
    return [
        next(kind for kind in type(source).__mro__ if methods & vars(kind).keys())
        for methods in ({"_evaluate", "do", "evaluate"}, {"_calc_pareto_front", "pareto_front"})
    ]


def _is_pymoos(kind: type) -> bool:
    """Whether it is one of pymoo's test problems, and not its base class or a wrapper."""
    return kind.__module__.startswith("pymoo.problems.")


def _parameters(source: Any) -> Iterator[tuple[str, Any]]:
    for name, value in vars(source).items():
        if isinstance(value, np.ndarray):
            yield name, value.tobytes()
        elif isinstance(value, int | float | np.number | type):
            yield name, value


def _computed(source: Any, standard: type) -> Array | None:
    if not _has_usual_bounds(source, standard):
        return None
    twin = standard.__new__(standard)  # type: ignore[call-overload]
    vars(twin).update(vars(source))
    with np.errstate(all="ignore"):
        front = RECIPES[standard.__name__](twin)
    if front is None or not len(front):
        return None
    return front.round(12)  # an objective that is constant must not get a range from rounding errors


def _has_usual_bounds(source: Any, standard: type) -> bool:
    """Other bounds may cut the front, or add to it."""
    sizes = {"n_var": source.n_var, "n_obj": source.n_obj}
    for arguments in (sizes, {"n_var": source.n_var}, {}):  # each family takes other arguments
        try:
            usual = standard(1) if hasattr(source, "difficulty") else standard(**arguments)
        except (TypeError, ValueError):
            continue
        return np.array_equal(usual.xl, source.xl) and np.array_equal(usual.xu, source.xu)
    return False


def _stated(source: Any) -> Array | None:
    """What the problem's own method gives."""
    from unittest.mock import patch  # it is slow to import

    twin = copy.copy(source)
    twin.cache = {}  # pymoo keeps the first front that it computed, also after the problem has changed
    try:
        # pymoo has no switch that forbids a download.
        with _lock, patch("pymoo.util.remote.Remote.load", side_effect=ConnectionRefusedError):
            front = np.array(twin.pareto_front(), dtype=float, ndmin=2)
    except Exception:  # it wants a download or arguments; pymoo raises plain Exceptions for the latter
        return None
    usable = front.ndim == 2 and front.shape[1] == source.n_obj and front.size and np.isfinite(front).all()
    return front if usable else None

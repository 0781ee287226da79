"""What a user states about a problem."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._algorithm.evaluation import MAX_OBJECTIVES, evaluate
from mopso._algorithm.kernels import score

MAX_VARIABLES = 100_000


class Problem:
    """Two or more objectives over a box, with optional constraints.

    Args:
        objectives: ``f(x)`` returns one value per objective. NaN or infinity marks a failed point.
        bounds: a finite ``(lower, upper)`` pair per variable.
        constraints: ``g(x)`` returns one or more values; x is feasible if all are at most 0.
        maximize: one flag, or one per objective.
        integrality: one flag, or one per variable.
        repair: ``r(x)`` returns the point to evaluate and store in place of x.
        vectorized: whether the three functions take and return one row per point.
        name, variable_names, objective_names: for tables and plots.
        front: the true front, if known, in the objectives' own signs.
        version: change it when the functions change, so that stored runs are not reused.
    """

    def __init__(
        self,
        objectives: Callable[[Array], Any],
        bounds: ArrayLike,
        *,
        constraints: Callable[[Array], Any] | None = None,
        maximize: bool | Sequence[bool] = False,
        integrality: bool | Sequence[bool] | None = None,
        repair: Callable[[Array], Any] | None = None,
        vectorized: bool = False,
        name: str | None = None,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        front: ArrayLike | None = None,
        version: str | None = None,
    ) -> None:
        for role, function in (("objectives", objectives), ("constraints", constraints), ("repair", repair)):
            if not callable(function) and (function is not None or role == "objectives"):
                raise TypeError(f"{role} must be one function that returns all values, not {function!r}")
        if not isinstance(vectorized, bool | np.bool_):
            raise TypeError(f"vectorized must be True or False, not {vectorized!r}")
        self.objectives, self.constraints, self.repair = objectives, constraints, repair
        self.vectorized = bool(vectorized)
        self.bounds = _bounds(bounds)
        self.maximize = _flags("maximize", maximize)
        self.name = str(getattr(objectives, "__name__", "problem").strip("<>") if name is None else name)
        self.variable_names = _names("variable_names", variable_names)
        self.objective_names = _names("objective_names", objective_names)
        self.front = None if front is None else _front(front)
        self.version = None if version is None else str(version)

        integer = _flags("integrality", False if integrality is None else integrality)
        for role, values in (("integrality", integer), ("variable_names", self.variable_names)):
            if isinstance(values, tuple) and len(values) != len(self.bounds):
                raise ValueError(f"{role} has {len(values)} entries, but bounds has {len(self.bounds)}")
        self.integrality = np.full(len(self.bounds), integer)
        if shared := set(self.variable_names or ()) & set(self.objective_names or ()):
            raise ValueError(f"variable_names and objective_names share {sorted(shared)}")
        if len(set(stated := self._stated_widths().values())) > 1:
            raise ValueError(f"the number of objectives differs between {self._stated_widths()}")
        if not all(2 <= width <= MAX_OBJECTIVES for width in stated):
            raise ValueError(f"there must be 2 to {MAX_OBJECTIVES} objectives, not {self._stated_widths()}")

        lower, upper = self.bounds.T
        self._legal = np.where(self.integrality, [np.ceil(lower), np.floor(upper)], [lower, upper])
        if (empty := np.flatnonzero(self._legal[0] > self._legal[1])).size:
            raise ValueError(f"bounds[{empty[0]}] holds no integer, but integrality asks for one")
        # Half a unit more on each side gives every integer an equal share of the searched box.
        self._box = self._legal + np.outer([-0.5, 0.5], self.integrality)
        self._rounds = bool(self.integrality.any())

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {len(self.bounds)} variables)"

    def evaluate(self, positions: ArrayLike) -> tuple[Array, Array, Array]:
        """The positions as rounded and repaired, their objectives, and their total violations."""
        points, objectives, constraints = evaluate(self, self._points("positions", positions))
        scores = np.empty((len(points), objectives.shape[1] + 1))
        score(objectives, self._signs(objectives.shape[1]), constraints, scores)
        return points, objectives, scores[:, -1]

    def _points(self, role: str, values: ArrayLike) -> Array:
        points = np.array(values, dtype=float, ndmin=2, order="C")
        if points.ndim != 2 or points.shape[1] != len(self.bounds) or not len(points):
            raise ValueError(f"{role} must have shape (points, {len(self.bounds)}), not {np.shape(values)}")
        return points

    def _stated_widths(self) -> dict[str, int]:
        front = None if self.front is None else tuple(self.front[0])
        stated = {"maximize": self.maximize, "objective_names": self.objective_names, "front": front}
        return {role: len(values) for role, values in stated.items() if isinstance(values, tuple)}

    def _signs(self, width: int) -> Array:
        """The factors that turn ``width`` objectives into ones to minimise."""
        for role, stated in self._stated_widths().items():
            if stated != width:
                raise ValueError(f"objectives returned shape ({width},), but {role} expects ({stated},)")
        return np.where(np.full(width, self.maximize), -1.0, 1.0)


def _bounds(values: ArrayLike) -> Array:
    try:
        bounds = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be a (lower, upper) pair of numbers per variable: {error}") from None
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        raise ValueError(
            f"bounds must be like [(0, 1), (0, 5)], a pair per variable, not shape {bounds.shape}"
        )
    if len(bounds) > MAX_VARIABLES:
        raise ValueError(f"bounds has {len(bounds):,} variables; the limit is {MAX_VARIABLES:,}")
    for index, (lower, upper) in enumerate(bounds.tolist()):
        if not -1e300 <= lower <= upper <= 1e300:
            cause = "is reversed" if lower > upper else "must be finite (within 1e300)"
            raise ValueError(f"bounds[{index}] = ({lower}, {upper}) {cause}")
    bounds.flags.writeable = False
    return bounds


def _flags(role: str, values: Any) -> bool | tuple[bool, ...]:
    flags = np.asarray(values)
    if flags.ndim > 1 or flags.dtype.kind not in "biu" or not np.isin(flags, (0, 1)).all():
        raise TypeError(f"{role} must be True, False or a list of them, not {values!r}")
    return tuple(map(bool, flags)) if flags.ndim else bool(flags)


def _names(role: str, values: Sequence[str] | None) -> tuple[str, ...] | None:
    if values is None:
        return None
    names = tuple(map(str, values))
    if isinstance(values, str) or len(set(names)) < len(names):
        raise ValueError(f"{role} must be a list of different names, not {values!r}")
    return names


def _front(values: ArrayLike) -> Array:
    front = np.array(values, dtype=float)
    if front.ndim != 2 or not front.size or not np.isfinite(front).all():
        raise ValueError(f"front must hold finite numbers in shape (points, objectives), not {front.shape}")
    front.flags.writeable = False
    return front

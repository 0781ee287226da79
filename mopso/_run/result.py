"""The front that a run found: showing it, choosing from it, and storing it."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm.swarm import Swarm
from mopso._common import escape, store
from mopso._common.checks import real

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PerObjective = Sequence[float | None] | Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Feasible, non-dominated points with a row each, in the user's own signs."""

    positions: Array
    objectives: Array
    evaluations: int
    iterations: int
    failures: int  # evaluations that gave NaN or infinity
    success: bool  # whether a feasible point was found
    interrupted: bool
    message: str
    least_violating: Array | None  # if no point was feasible, the one that came closest,
    least_violation: float  # and its total violation
    name: str
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    integrality: tuple[bool, ...]

    @classmethod
    def _of(cls, swarm: Swarm, reason: str, interrupted: bool = False) -> "Result":
        problem, (positions, objectives) = swarm.problem, swarm.front()
        found = f"Found a front of {len(positions):,} point{'s' * (len(positions) != 1)}"
        message = (
            f"{found if len(positions) else 'Found no feasible point'} in {swarm.evaluations:,} evaluations"
        )
        message += f", of which {swarm.failures:,} failed; {reason}." if swarm.failures else f"; {reason}."
        closest = None
        if 0 < swarm.least_violation < np.inf:
            closest = swarm.reported(swarm.closest)[0]
            message += f" least_violating misses the constraints by {swarm.least_violation:.4g} in all."
        width, taken = len(swarm.signs), {*(problem.variable_names or ()), *(problem.objective_names or ())}
        return cls(
            positions=positions,
            objectives=objectives,
            evaluations=swarm.evaluations,
            iterations=swarm.iteration,
            failures=swarm.failures,
            success=bool(len(positions)),
            interrupted=interrupted,
            message=message,
            least_violating=closest,
            least_violation=swarm.least_violation,
            name=problem.name,
            variable_names=problem.variable_names or _numbered("x", len(problem.bounds), taken),
            objective_names=(problem.objective_names or _numbered("f", width, taken))[:width],
            maximize=tuple((swarm.signs < 0).tolist()),
            integrality=tuple(problem.integrality.tolist()),
        )

    def __repr__(self) -> str:
        return f"<Result for {self.name!r}. {self.message}>"

    def _repr_html_(self) -> str:
        table = self.to_frame().to_html(max_rows=10, max_cols=12, border=0) if self.success else ""
        heading = f"<p><strong>{html.escape(self.name)}</strong>: {html.escape(self.message)}</p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{table}</div>'

    def to_frame(self) -> "pd.DataFrame":
        """A row per point: the variables, then the objectives."""
        import pandas as pd

        names = [*self.variable_names, *self.objective_names]
        frame = pd.DataFrame(np.hstack([self.positions, self.objectives]), columns=names)
        whole = np.array(self.integrality) & (np.abs(self.positions) < 2**63).all(axis=0)
        return frame.astype({names[k]: "int64" for k in np.flatnonzero(whole)})

    def to_csv(self, path: str | os.PathLike) -> None:
        """Write `to_frame`'s table, with names that a spreadsheet will not run as formulas."""
        self.to_frame().rename(columns=escape.csv_cell).to_csv(path, index=False)

    def plot(self, ax: "Axes | None" = None, *, reference: Any = None, label: str | None = None) -> "Axes":
        """A scatter plot for two or three objectives, and parallel coordinates for more."""
        from mopso.plots import front

        self._require_points()
        return front(self.objectives, self.objective_names, reference, ax, label)

    def knee(self) -> "pd.Series":
        """The row of `to_frame` where the front bulges most, with every objective scaled to its range.

        On a front that bulges nowhere, this is the point whose worst objective is best.
        """
        scaled = self._scaled()
        total, worst = scaled.sum(axis=1), scaled.max(axis=1)
        bulges = total.min() < total[scaled.argmin(axis=0)].min() - 0.01
        return self.to_frame().iloc[int((total if bulges else worst).argmin())]

    def best(self, weights: PerObjective | None = None, limits: PerObjective | None = None) -> "pd.Series":
        """The row of `to_frame` with the best weighted sum of scaled objectives, among those within limits.

        Both are one value per objective, or a mapping from names. A limit is the worst acceptable value,
        in the objective's own units. Without weights, the objectives that have no limit count equally.
        """
        scaled, signs = self._scaled(), np.where(self.maximize, -1, 1)
        worst = self._per_objective("limits", limits, -np.inf)
        shares = np.nan_to_num(self._per_objective("weights", weights, 0))
        if weights is None:
            shares = np.isnan(worst) | ~np.isnan(worst).any()
        if not shares.any():
            raise ValueError("weights must not all be 0")
        if not (allowed := ~(self.objectives * signs > worst * signs).any(axis=1)).any():
            spans = zip(self.objective_names, self.objectives.min(0), self.objectives.max(0), strict=True)
            ranges = ", ".join(f"{name} from {low:.4g} to {high:.4g}" for name, low, high in spans)
            raise ValueError(f"no point of the front meets the limits {limits}; it has {ranges}")
        return self.to_frame().iloc[int(np.where(allowed, scaled @ shares, np.inf).argmin())]

    def save(self, path: str | os.PathLike) -> None:
        """Write a file for `load_result`: a zip of JSON and NumPy arrays."""
        arrays = {name: np.asarray(v) for name, v in vars(self).items() if isinstance(v, np.ndarray | float)}
        store.write(path, "result", {name: v for name, v in vars(self).items() if name not in arrays}, arrays)

    def _require_points(self) -> None:
        if not len(self.positions):
            raise ValueError(f"the front is empty. {self.message}")

    def _scaled(self) -> Array:
        """The objectives from 0 (the front's best) to 1 (its worst)."""
        self._require_points()
        f = self.objectives * np.where(self.maximize, -1, 1)
        span = np.ptp(f, axis=0)
        return (f - f.min(axis=0)) / np.where(span > 0, span, 1)

    def _per_objective(self, role: str, given: PerObjective | None, least: float) -> Array:
        """One value per objective, NaN where none is given."""
        names = self.objective_names
        if isinstance(given, Mapping) and (unknown := [name for name in given if name not in names]):
            raise ValueError(f"{role} names {unknown}, but the objectives are {list(names)}")
        values: Any = [*map((given or {}).get, names)] if isinstance(given, Mapping | None) else given
        if np.shape(values) != (len(names),):
            raise ValueError(f"{role} must have a value for each of {list(names)}, not {given!r}")
        return np.array([np.nan if value is None else real(role, value, least, np.inf) for value in values])


def load_result(path: str | os.PathLike) -> Result:
    """The result that `Result.save` wrote."""
    header, arrays = store.read(path, "result")
    fields: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in header.items()}
    fields |= {name: array if array.ndim else array.item() for name, array in arrays.items()}
    return Result(**fields)


def _numbered(letter: str, count: int, taken: set[str]) -> tuple[str, ...]:
    names = tuple(f"{letter}{k + 1}" for k in range(count))
    return _numbered(f"{letter}_", count, taken) if taken.intersection(names) else names

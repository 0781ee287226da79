"""What ``start=`` brings: points to evaluate first, and points whose values are already known."""

import hashlib
import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from numpy import ndarray as Array

from mopso._common.escape import brief
from mopso._engine.run.batch import Batch
from mopso._engine.run.result import Result
from mopso._engine.run.tables import Columns, labelled_table
from mopso._problem.answers import other_outputs
from mopso._problem.problem import Problem, functions_of
from mopso._problem.values import UNMEASURED, Evaluated, Values, scores_of


class Start:
    """``fresh`` are the points to evaluate, and ``known`` those that came with their values, if any did."""

    def __init__(self, problem: Problem, start: Any) -> None:
        self.fresh = np.empty((0, len(problem.bounds)))
        self.known: Evaluated | None = None
        if isinstance(start, Result):
            self._read_result(problem, start)
        elif start is not None:
            self._read_points(problem, start)
        _check_bounds(problem, self.fresh)
        known_keys: list[bytes] = [] if self.known is None else _keys(self.known.points)
        self._row_of = dict(zip(known_keys, itertools.count()))

    def description(self) -> list | None:
        """What a checkpoint compares."""
        if self.known is None:
            return self.fresh.tolist() or None
        numbers = np.hstack([self.known.values.objectives, self.known.constraints])
        canonical = np.where(np.isnan(numbers), np.nan, numbers + 0.0)  # NaN and 0 have several forms
        return [self.fresh.tolist(), hex(self.checksum()), hashlib.sha256(canonical.tobytes()).hexdigest()]

    def knows(self, points: Array) -> Array:
        """Which of these points came with their values."""
        return np.array([key in self._row_of for key in _keys(points)], dtype=bool)

    def checksum(self) -> int:
        """Of the known points, in 62 bits."""
        return int.from_bytes(hashlib.sha256(b"".join(self._row_of)).digest()[:8], "big") >> 2

    def best_known(self, signs: Array) -> Array:
        """The known points that did not fail, front by front, since the first become the particles."""
        return self.fresh[:0] if self.known is None else self.known.points[self.best_rows(signs)]

    def best_rows(self, signs: Array, only_front: bool = False) -> Array:
        assert self.known is not None
        scores, _ = scores_of(self.known, signs)
        objectives, violations = scores[:, :-1], scores[:, -1]
        ranks = np.zeros(len(scores))
        if (feasible := violations == 0).any():
            ranks[feasible] = moocore.pareto_rank(objectives[feasible])
            if only_front:
                return np.flatnonzero(feasible & (ranks == ranks[feasible].min()))
        # Within a front they are shuffled, so that a small swarm does not get just one end of it.
        shuffle = np.random.RandomState(0).permutation(len(scores))
        order = np.lexsort((shuffle, ranks, violations))
        return order[violations[order] < np.inf]

    def fill(self, batch: Batch, unrepaired: Array) -> None:
        """Give the batch the values that are known. A known point is not repaired a second time."""
        assert self.known is not None
        found: dict[int, int] = {}
        for table in [unrepaired] if batch.points is unrepaired else [batch.points, unrepaired]:
            known_rows = enumerate(map(self._row_of.get, _keys(table)))
            found |= {row: known_row for row, known_row in known_rows if known_row is not None}
        if found:
            rows, known = np.array(list(found)), self.known.take(np.array(list(found.values())))
            if batch.overshoot is None:
                batch.overshoot = np.zeros((len(batch.points), 1))
            batch.points[rows] = known.points
            batch.overshoot[rows] = 0 if known.overshoot is None else known.overshoot
            batch.reused = list(found)
            batch.add(rows, known.values)

    def _read_points(self, problem: Problem, start: Any) -> None:
        table = labelled_table(problem, start)
        if table is not None:
            names = Columns.in_table(problem, table)
            if any(name in table for name in names.objectives) and table.shape[1] > len(names.variables):
                return self._read_table(problem, table, names)
            start = table[list(names.variables)] if set(names.variables) <= set(table) else table
        self.fresh = functions_of(problem).variables.points("start", start)

    def _read_result(self, problem: Problem, result: Result) -> None:
        import pandas as pd

        names = Columns(
            problem.variable_names or result.variable_names,
            problem.objective_names or result.objective_names,
            functions_of(problem).constraint_names,
        )
        table = result.to_frame().assign(**{names.own("violation"): 0.0})  # a front is feasible
        if result.history is not None and len(result.history):
            history = _current(result.history, names)
            recorded = set(_keys(_points_in(problem, history, names)))
            older = table.loc[[key not in recorded for key in _keys(_points_in(problem, table, names))]]
            table = pd.concat([older, history], ignore_index=True) if len(older) else history
            constraints = Columns.in_table(problem, table).constraints
            self._read_table(problem, table, names._replace(constraints=constraints))
        elif len(table):
            self._read_table(problem, table, names._replace(constraints=()))
        elif result.least_violating is not None:
            self.fresh = functions_of(problem).variables.points("start", [result.least_violating])

    def _read_table(self, problem: Problem, table: Any, names: Columns) -> None:
        table = _current(table, names)
        if not len(table):
            return
        points = _points_in(problem, table, names)
        values, overshoot = _values_in(problem, table, names)

        # A row without any outcome is a point still to evaluate.
        blank = np.isnan(values.objectives).all(axis=1) & ~np.array(values.errors or False, dtype=bool)
        blank &= ~((values.constraints > 0).any(axis=1) | (overshoot[:, 0] > 0))
        self.fresh = points[blank]
        illegal = functions_of(problem).variables.conform(points)[:, 0] != 0
        if left_out := int((illegal & ~blank).sum()):
            message = f"{left_out:,} points of start are outside the bounds, or not whole, and are left out"
            warnings.warn(message, stacklevel=6)
        if len(rows := np.flatnonzero(~illegal & ~blank)):
            self.known = Evaluated(points, values, overshoot if overshoot.any() else None).take(rows)


def _current(table: Any, names: Columns) -> Any:
    """The table without the rows that a history marks as made before the problem changed."""
    stale = names.own("stale")
    if stale not in table or table[stale].dtype != bool:
        return table
    return table[~table[stale]].drop(columns=stale)


def _points_in(problem: Problem, table: Any, names: Columns) -> Array:
    if missing := [name for name in (*names.variables, *names.objectives) if name not in table]:
        raise ValueError(f"start has no column for {brief(missing)}. Is it of another problem?")
    if not len(table):
        return np.empty((0, len(problem.bounds)))
    variables = functions_of(problem).variables
    kind = object if variables.choices else None  # or a column of floats would convert the options
    return variables.points("start", table[list(names.variables)].to_numpy(kind))


def _keys(points: Array) -> list[bytes]:
    """Each point's bytes, with one form of 0."""
    return np.add(points, 0.0, order="C").view(f"V{8 * points.shape[1]}").ravel().tolist()


def _values_in(problem: Problem, table: Any, names: Columns) -> tuple[Values, Array]:
    """The table's values, and a column of the violation that its constraints do not account for."""
    violation, error = names.own("violation"), names.own("error")
    missing = [name for name in names.constraints if name not in table]
    unstated = problem.constraints is not None and not names.constraints and violation not in table
    if missing or unstated:
        lacking = brief(missing or ["g1", "g2", "..."])
        raise ValueError(
            f"start has objectives, but no column for the constraints {lacking}, "
            "so its points may be infeasible. Pass the result or its history, or only the variables' columns."
        )
    objectives, constraints = _numbers(table, names.objectives), _numbers(table, names.constraints)
    overshoot = np.zeros((len(table), 1))
    if violation in table:
        total = _numbers(table, [violation])
        constraints[np.isnan(constraints) & (total == 0)] = UNMEASURED  # known only to hold
    if violation in table and (problem.repair is not None or not names.constraints):
        accounted = np.nansum(constraints.clip(min=0), axis=1, keepdims=True)
        beyond = (total > accounted * (1 + 1e-9)) & (total < np.inf)
        overshoot[beyond] = total[beyond] - accounted[beyond]
        objectives[total[:, 0] == np.inf] = np.nan
    causes = table[error].tolist() if error in table else [""] * len(table)
    errors = [cause if isinstance(cause, str) else "" for cause in causes]
    objectives[np.array(errors, dtype=bool) & (constraints <= 0).all(axis=1)] = np.nan
    taken = {*names.variables, *names.objectives, *names.constraints, violation, error, names.own("given")}
    outputs = other_outputs(table, len(table), taken) if set(table) - taken else []
    return Values(objectives, constraints, outputs, errors if any(errors) else ()), overshoot


def _numbers(table: Any, columns: Sequence[str]) -> Array:
    try:
        return np.array(table[list(columns)], dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"start's columns {brief(list(columns))} must hold numbers: {error!s:.200}"
        ) from None


def _check_bounds(problem: Problem, points: Array) -> None:
    lower, upper = problem.bounds.T
    if len(points) and len(outside := np.argwhere(~((lower <= points) & (points <= upper)))):
        row, k = outside[0]
        raise ValueError(
            f"start[{row}][{k}] = {points[row, k]} is outside the bounds ({lower[k]}, {upper[k]})"
        )

"""What evaluating some points gave, and the scores that a search makes of it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._kernels import dominance

MAX_OBJECTIVES = 20
UNMEASURED = -np.inf  # stands for a constraint's value that was never had, and adds nothing to a violation

Rows = Sequence[int] | Array


class UnevenAnswers(ValueError):
    """Points have different numbers of values, and nothing says which are right."""


@dataclass(slots=True, eq=False)
class Values:
    """A row per point, in the user's signs. Points that gave no numbers at all have no columns."""

    objectives: Array
    constraints: Array
    outputs: Sequence[dict[str, Any]] = ()  # each point's other named outputs, if any are kept
    errors: Sequence[str] = ()  # why each point failed, if any raised an error

    def take(self, rows: Rows) -> "Values":
        outputs = [self.outputs[row] for row in rows] if self.outputs else ()
        errors = [self.errors[row] for row in rows] if self.errors else ()
        return Values(self.objectives[rows], self.constraints[rows], outputs, errors)

    def save(self) -> dict[str, Any]:
        text = json.dumps([self.outputs, self.errors])
        return {"objectives": self.objectives, "constraints": self.constraints, "outputs_and_errors": text}

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "Values":
        return cls(saved["objectives"], saved["constraints"], *json.loads(saved["outputs_and_errors"]))


@dataclass(slots=True, eq=False)
class Evaluated:
    points: Array
    values: Values
    # A column of violation besides the constraints', such as how far a repair left the bounds; or None.
    overshoot: Array | None

    @property
    def constraints(self) -> Array:
        stated = self.values.constraints
        if self.overshoot is None:
            return stated
        return np.hstack([stated, self.overshoot]) if stated.shape[1] else self.overshoot

    def take(self, rows: Rows) -> "Evaluated":
        overshoot = None if self.overshoot is None else self.overshoot[rows]
        return Evaluated(self.points[rows], self.values.take(rows), overshoot)

    def save(self) -> dict[str, Any]:
        return {"points": self.points, "overshoot": self.overshoot} | self.values.save()

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "Evaluated":
        return cls(saved["points"], Values.load(saved), saved["overshoot"])


def scores_of(evaluated: Evaluated, signs: Array) -> tuple[Array, int]:
    """The minimised objectives and the total violation of each point, and how many points failed."""
    objectives = evaluated.values.objectives
    count, width = objectives.shape
    if not width:
        objectives, width = np.full((count, len(signs)), np.nan), len(signs)
    constraints = evaluated.values.constraints if evaluated.overshoot is None else evaluated.constraints
    scores = np.empty((count, width + 1))
    return scores, dominance.score(objectives, signs, constraints, scores)


@lru_cache
def no_columns(count: int) -> Array:
    return np.empty((count, 0))


def failure(cause: str) -> Values:
    """The values of one point whose evaluation did not end well."""
    return Values(no_columns(1), no_columns(1), errors=[cause])


def joined(parts: Sequence[Values]) -> Values:
    """The parts' rows, one after the other. A part with fewer columns than the others is filled up."""
    if len(parts) == 1:
        return parts[0]
    objectives = _stacked([part.objectives for part in parts], blank=np.nan)
    constraints = _stacked([part.constraints for part in parts], blank=UNMEASURED)
    outputs: list[dict[str, Any]] = []
    errors: list[str] = []
    if any(part.outputs or part.errors for part in parts):
        for part in parts:
            outputs += part.outputs or [{}] * len(part.objectives)
            errors += part.errors or [""] * len(part.objectives)
    return Values(objectives, constraints, outputs, errors)


def check_width(role: str, earlier: int | None, width: int) -> None:
    """Refuse a point that has another number of objectives or constraints than the earlier ones, if any."""
    if earlier is not None and earlier != width:
        fewer, more = sorted([earlier, width])
        raise UnevenAnswers(f"{role} returned shape ({fewer},) and then ({more},); it must keep to one")


def _stacked(tables: list[Array], blank: float) -> Array:
    width = max(table.shape[1] for table in tables)
    for k, table in enumerate(tables):
        if lacking := width - table.shape[1]:
            tables[k] = np.hstack([table, np.full((len(table), lacking), blank)])
    return np.concatenate(tables)

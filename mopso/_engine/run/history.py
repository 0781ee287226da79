"""The record of a run's evaluations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.tables import Columns, has_numbered_constraints, unused
from mopso._problem.problem import Problem, functions_of
from mopso._problem.values import UNMEASURED, Evaluated, Values, joined, scores_of

if TYPE_CHECKING:
    import pandas as pd

NOT_FINITE = "an objective or a constraint is NaN or infinite"


def as_one_block(blocks: Sequence[Evaluated]) -> Evaluated:
    """One or more blocks of evaluations as one. A change of the problem may have added constraints."""
    overshoots = [
        np.zeros((len(block.points), 1)) if block.overshoot is None else block.overshoot for block in blocks
    ]
    overshoot = np.concatenate(overshoots)
    points = np.concatenate([block.points for block in blocks])
    values = joined([block.values for block in blocks])
    return Evaluated(points, values, overshoot if overshoot.any() else None)


def with_constraints_as_outputs(block: Evaluated, names: Sequence[str]) -> Evaluated:
    """For when the problem no longer has the constraints of these names. The violations stay as they were."""
    values, count = block.values, len(block.points)
    violations = block.constraints.clip(min=0).sum(axis=1, keepdims=True)
    outputs = [
        others | dict(zip(names, row, strict=False))
        for others, row in zip(values.outputs or [{}] * count, _shown(values).tolist(), strict=True)
    ]
    moved = Values(values.objectives, np.empty((count, 0)), outputs, values.errors)
    return Evaluated(block.points, moved, violations)


def as_table(
    problem: Problem, signs: Array, blocks: Sequence[Evaluated], given: int, stale: int
) -> "pd.DataFrame":
    """A row for each evaluation.

    The first ``given`` rows came through ``start=``, and the first ``stale`` ones precede the latest change.
    """
    import pandas as pd

    if not blocks:
        return pd.DataFrame()
    evaluated = as_one_block(blocks)
    values, count = evaluated.values, len(evaluated.points)
    scores, _ = scores_of(evaluated, signs)
    errors = list(values.errors) or [""] * count
    constraints = _shown(values)
    names = Columns.of(problem, len(signs), constraints.shape[1])

    variables = functions_of(problem).variables
    points = variables.own_values(evaluated.points) if variables.choices else evaluated.points
    columns = typed_columns(names.variables, points, variables.whole)
    columns |= zip(names.objectives, (scores[:, :-1] * signs).T, strict=True)
    columns |= zip(names.constraints, constraints.T, strict=False)  # none, if no point had any
    own = {
        names.own("violation"): scores[:, -1],
        names.own("error"): [
            error or (NOT_FINITE if violation == np.inf else "")
            for error, violation in zip(errors, scores[:, -1], strict=True)
        ],
    }
    if given:
        own[names.own("given")] = np.arange(count) < given
    if stale:
        own[names.own("stale")] = np.arange(count) < stale
    reserved = {*own, names.own("given"), names.own("stale")}
    if has_numbered_constraints(problem):  # or `start=` would take an output for one more of them
        reserved.update(Columns.of(problem, 0, constraints.shape[1] + 1).constraints)
    for name in dict.fromkeys(name for outputs in values.outputs for name in outputs):
        if name not in names.variables:  # simulators often echo their inputs
            column = unused(name, {*columns, *reserved})
            columns[column] = pd.Series([outputs.get(name, np.nan) for outputs in values.outputs])
    return pd.DataFrame(columns | own)


def _shown(values: Values) -> Array:
    """The constraints, with NaN for those that have no value."""
    failed = np.array(values.errors or [""] * len(values.constraints), dtype=bool)
    return np.where(failed[:, None] | (values.constraints == UNMEASURED), np.nan, values.constraints)


def typed_columns(names: Sequence[str], positions: Array, whole: Sequence[bool]) -> dict[str, Any]:
    """A column for each variable, of the type that its values have."""
    columns: dict[str, Any] = {}
    for name, column, is_whole in zip(names, positions.T, whole, strict=True):
        if is_whole and (np.abs(column) < 2**63).all():
            columns[name] = column.astype(np.int64)
        else:
            columns[name] = column.tolist() if column.dtype == object else column
    return columns

"""Finding the asked point to which each row of a table belongs, by the variables that the table holds."""

from decimal import Decimal
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.escape import brief, index_of_cell
from mopso._engine.run.tables import Columns
from mopso._problem.problem import Problem, functions_of
from mopso._problem.variables import Variables

COARSEST = 0.01  # the share of a variable's range by which rounding may have moved a cell
FINEST = 1.2e-7  # the share of a cell that single precision may have lost
ALIKE = 1e-5  # points within this share of each range are duplicates, and may take each other's values


def rows_of_points(problem: Problem, points: Array, table: Any, values: Array) -> Array:
    """For each point, its row in a table of which the rows have these ``values``."""
    import pandas as pd

    variables, names = functions_of(problem).variables, Columns.of(problem, 0).variables
    held = [k for k, name in enumerate(names) if name in table]
    table, asked = table[[names[k] for k in held]], points[:, held]
    cells = table.to_numpy(object, na_value=np.nan, copy=True)
    has_text = any(dtype.kind not in "fiu" for dtype in table.dtypes)
    for k, column in zip(held, cells.T, strict=True):
        if k in variables.choices:
            column[:] = [index_of_cell(cell, variables.choices[k]) for cell in column]
        elif has_text:
            column[:] = pd.to_numeric(column, errors="coerce")
    cells = cells.astype(float)
    if np.array_equal(cells, asked):
        return np.arange(len(points))

    slack = np.column_stack([_slack(variables, k, column) for k, column in zip(held, cells.T, strict=True)])
    # A failed job may have left no variables behind. It then gets a point that no other row claims.
    failed = np.isnan(values).any(axis=1, keepdims=True) | (not values.shape[1])
    unknown = (np.isnan(cells) | table.isna().to_numpy()) & failed
    cells[unknown], slack[unknown] = 0, np.inf
    if len(cells) == len(points) and (np.abs(cells - asked) <= slack).all():
        return np.arange(len(points))

    def refusal(row: int, cause: str) -> ValueError:
        return ValueError(
            f"tell: row {row} (counted from 0), with {brief(table.iloc[row].to_dict())}, {cause}"
        )

    rows, candidates = np.full(len(points), -1), _candidates(asked, cells, slack)
    for row in sorted(range(len(cells)), key=lambda row: len(candidates[row])):
        if not len(candidates[row]):
            raise refusal(
                row, "matches no point that ask returned. Is it of another batch, or rounded too far?"
            )
        free = candidates[row][rows[candidates[row]] < 0]
        if not len(free):
            raise refusal(row, "repeats a point more often than ask returned it")
        distances = (np.abs(asked[free] - cells[row]) / slack[row]).sum(axis=1)
        rows[free[distances.argmin()]] = row
    if (rows < 0).any():
        raise ValueError(
            f"tell: ask returned {len(points)} points, but the table has {len(cells)} rows, and none for "
            f"{functions_of(problem).where(points[rows.argmin()])}. "
            "Tell all at once, duplicates too, with NaN for a point that failed."
        )
    unclear = _ambiguous(variables, points, np.hstack([cells + 0.0, unknown])[rows], values[rows])
    if unclear is not None:
        advice = "Give all the variables with more digits, or keep the order of ask."
        raise refusal(rows[unclear], f"fits several points that ask returned. {advice}")
    return rows


def _slack(variables: Variables, k: int, cells: Array) -> Array:
    """How far each cell may be from its point: half a unit of the last digit that its column shows."""
    sizes = np.abs(np.nan_to_num(cells))
    # Digits beyond the 15th are noise, as from a change of units.
    written = [Decimal(f"{size:.15g}").normalize().as_tuple() for size in sizes.tolist()]
    lengths = np.array([len(number.digits) for number in written], dtype=int)
    last_places = np.array([number.exponent for number in written], dtype=int)
    # The column has either so many significant digits or so many decimals. 500 must not pass for 503.
    digits = lengths.max(initial=6 if variables.integer[k] else 0)
    by_digits = np.where(sizes > 0, last_places + lengths - digits, -np.inf)
    rounding = 0.5 * 10.0 ** np.maximum(by_digits, last_places.min(initial=0))
    if not variables.integer[k]:
        rounding += FINEST * sizes
    return np.minimum(rounding, COARSEST * (np.ptp(variables.bounds[k]) or sizes)) + 1e-300


def _candidates(points: Array, cells: Array, slack: Array) -> list[Array]:
    """For each row, the points that fit it. Sorting by one variable spares comparing all with all."""
    k = np.argmax([len(np.unique(column)) for column in points.T])
    order = points[:, k].argsort()
    firsts = points[order, k].searchsorted(cells[:, k] - slack[:, k], side="left")
    lasts = points[order, k].searchsorted(cells[:, k] + slack[:, k], side="right")
    near = (np.sort(order[first:last]) for first, last in zip(firsts, lasts, strict=True))
    return [
        found[(np.abs(points[found] - cells[row]) <= slack[row]).all(axis=1)]
        for row, found in enumerate(near)
    ]


def _ambiguous(variables: Variables, points: Array, cells: Array, values: Array) -> int | None:
    """A point with the same cells as another, although the two and their values differ."""
    table = np.vstack([variables.bounds.T, points])
    table[:, variables.logarithmic] = np.log(table[:, variables.logarithmic])
    alike, points = ALIKE * (table[1] - table[0]), table[2:]
    first_with: dict[bytes, int] = {}
    for point in range(len(points)):
        other = first_with.setdefault(cells[point].tobytes(), point)
        differ = (np.abs(points[point] - points[other]) > alike).any()
        if differ and not np.array_equal(values[point], values[other], equal_nan=True):
            return point
    return None

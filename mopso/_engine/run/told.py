"""Reading what a user tells an `Optimizer`."""

from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.matching import rows_of_points
from mopso._engine.run.run import Run
from mopso._engine.run.tables import Columns, labelled_table
from mopso._problem import answers
from mopso._problem.functions import Functions
from mopso._problem.labels import labels_of
from mopso._problem.problem import Problem
from mopso._problem.values import Values, check_width, failure, joined


def read_told(run: Run, points: Array, objectives: Any, constraints: Any) -> Values:
    """The values of the asked ``points``, in their order."""
    problem, functions = run.view.problem, run.view.functions
    functions.keeps_outputs = run.history is not None
    if functions.constraints is not None and constraints is None:
        raise ValueError("the problem has constraints, so tell needs their values: pass constraints=")
    if constraints is not None and problem.objectives is not None and problem.constraints is None:
        raise ValueError("tell was given constraints, but the problem has none")

    told = _Told(problem, "objectives", objectives, points)
    if told.table is not None and not functions.objective_names:
        names = Columns.in_table(problem, told.table)
        functions = replace(functions, objective_names=names.objectives, constraint_names=names.constraints)
    if constraints is None:
        values = told.objectives(functions)
        return values if told.table is None else values.take(told.rows(values.objectives))

    values = told.objectives(replace(functions, constraint_names=()))
    beside = _Told(problem, "constraints", constraints, points)
    numbers = beside.constraints(functions.constraint_names, run.constraint_count)
    rows, beside_rows = told.rows(values.objectives), beside.rows(numbers)
    if (told.table is None or beside.table is None) and not np.array_equal(rows, beside_rows):
        if told.table is None or not _belong_to(told, beside, numbers):
            raise ValueError(
                "a table is not in the order of ask, so it is unclear which order the constraints have. "
                "Pass them as columns of the objectives' table, or give both the variables."
            )
        beside_rows = rows
    return replace(values.take(rows), constraints=numbers[beside_rows])


class _Told:
    """An argument of tell: an array, a table with labelled columns, or a list of what each point gave."""

    def __init__(self, problem: Problem, role: str, given: Any, points: Array) -> None:
        self.problem, self.points = problem, points
        self.index = given.index if hasattr(given, "iloc") else None
        self.is_list = isinstance(given, list | tuple)
        table = labelled_table(problem, [*map(_as_record, given)] if self.is_list else given)
        self.given = given if self.is_list or table is None else table
        self.table: Any = table if table is not None and _holds_variables(problem, table) else None
        self.count = len(points if self.table is None else self.table)
        if (self.is_list or getattr(given, "shape", None)) and len(given) != self.count:
            raise ValueError(
                f"tell: {role} must have shape ({self.count}, m), but has {len(given)} rows. Tell a row for "
                "each point that ask returned, all at once, with NaN for one that failed."
            )

    def rows(self, numbers: Array) -> Array:
        """The row of each asked point."""
        if self.table is None:
            return np.arange(self.count)
        return rows_of_points(self.problem, self.points, self.table, numbers)

    def objectives(self, functions: Functions) -> Values:
        if not self.is_list:
            return functions.read(self.given, self.count)
        parts = [_failure(item) or functions.read(item, None) for item in self.given]
        if widths := {part.objectives.shape[1] for part in parts} - {0}:
            check_width("objectives", min(widths), max(widths))
        return joined(parts)

    def constraints(self, names: tuple[str, ...], count_so_far: int | None) -> Array:
        if self.table is not None:
            names = Columns.in_table(self.problem, self.table).constraints or ("g1",)
        if not self.is_list:
            is_series = self.index is not None and self.given.ndim == 1  # its labels are those of rows
            given = self.given.to_numpy() if is_series else self.given
            return answers.table("constraints", given, self.count, names)
        measured = [not _failure(item) for item in self.given]
        rows = [answers.table("constraints", item, None, names) for item in compress(self.given, measured)]
        width = rows[0].shape[1] if rows else count_so_far or len(names) or 1
        for row in rows:
            check_width("constraints", width, row.shape[1])
        numbers = np.full((self.count, width), np.nan)
        numbers[measured] = np.vstack(rows) if rows else np.nan
        return numbers


def _as_record(item: Any) -> dict:
    if type(item) in (tuple, list, Array):
        return {}
    if hasattr(item, "_asdict"):
        return item._asdict()
    return {} if labels_of(item) is None else dict(item.items())


def _holds_variables(problem: Problem, table: Any) -> bool:
    """Some of their own names will do, but of x1, x2, ... it takes all."""
    held = [name in table for name in Columns.of(problem, 0).variables]
    return any(held) if problem.variable_names else all(held)


def _failure(item: Any) -> Values | None:
    if isinstance(item, BaseException):
        return failure(f"{type(item).__name__}: {item}")
    return failure("no value was told") if item is None else None


def _belong_to(told: _Told, beside: _Told, numbers: Array) -> bool:
    """Whether the constraints are columns of the objectives' table, or else have its index.

    An index counts for nothing where the table has the same numbers in another order.
    """
    own = told.table.infer_objects().select_dtypes("number").to_numpy(float, na_value=np.nan).T
    equal = partial(np.array_equal, equal_nan=True)
    same_index = told.index is not None and told.index.equals(beside.index)

    def belongs(column: Array) -> bool:
        twins = [cells for cells in own if equal(np.sort(cells), np.sort(column))]
        return any(equal(twin, column) for twin in twins) if twins else same_index

    return all(map(belongs, numbers.T))

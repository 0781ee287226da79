"""The names of the columns under which users see points, and reading the tables that they hand back."""

import re
from collections.abc import Collection, Mapping
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mopso._common.escape import brief, csv_cell
from mopso._problem.problem import Problem, functions_of

if TYPE_CHECKING:
    import pandas as pd

_ROW_NUMBERS = re.compile(r"|Unnamed: \d+")  # the heading of an index that was written to a CSV file


class Columns(NamedTuple):
    """The problem's own names, with numbered ones where it states none."""

    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    constraints: tuple[str, ...]

    @classmethod
    def of(cls, problem: Problem, objectives: int, constraints: int = 0) -> "Columns":
        stated_constraints = functions_of(problem).constraint_names
        taken = {*(problem.variable_names or ()), *(problem.objective_names or ()), *stated_constraints}
        return cls(
            problem.variable_names or _numbered("x", len(problem.bounds), taken),
            problem.objective_names or _numbered("f", objectives, taken),
            stated_constraints or _numbered("g", constraints, taken),
        )

    @classmethod
    def in_table(cls, problem: Problem, table: "pd.DataFrame") -> "Columns":
        """With as many of f1, f2, ... and g1, g2, ... as the table has, but at least two objectives."""
        most = cls.of(problem, table.shape[1], table.shape[1])
        objectives = len(list(takewhile(table.__contains__, most.objectives)))
        constraints = len(list(takewhile(table.__contains__, most.constraints)))
        return cls.of(problem, max(2, objectives), constraints if has_numbered_constraints(problem) else 0)

    def own(self, name: str) -> str:
        """The name of one of mopso's own columns, which gives way to the problem's."""
        return unused(name, {*self.variables, *self.objectives, *self.constraints})


def has_numbered_constraints(problem: Problem) -> bool:
    """Whether the columns g1, g2, ... can be this problem's constraints."""
    functions = functions_of(problem)
    may_be_told = functions.objectives is None and not functions.constraint_names
    return functions.constraints is not None or may_be_told


def unused(name: str, taken: set[str]) -> str:
    return unused(f"{name}_", taken) if name in taken else name


def labelled_table(problem: Problem, given: Any) -> "pd.DataFrame | None":
    """A DataFrame, or else a dict of columns or a list of dicts that holds a variable. Otherwise None.

    It comes without what a CSV file adds: row numbers, and the quote before a name such as "-profit".
    """
    if hasattr(given, "columns") and not hasattr(given, "iloc"):  # another library's table
        given = {name: np.asarray(given[name]) for name in given.columns}
    is_frame = hasattr(given, "iloc") and given.ndim == 2
    records = given if isinstance(given, list | tuple) else [given]
    if not is_frame and not (all(isinstance(record, Mapping) for record in records) and any(records)):
        return None
    names = Columns.of(problem, 0)
    unescaped = {csv_cell(name): name for kind in names for name in kind}
    variables = {*names.variables, *map(csv_cell, names.variables)}
    if not is_frame and all(map(variables.isdisjoint, records)):
        return None

    table = given if is_frame else _as_frame(given, variables)
    if indexed := [name for name in table.index.names if name in variables]:
        table = table.reset_index(indexed, allow_duplicates=True)
    places: dict[Any, int] = {}
    for k, label in enumerate(table.columns.tolist()):
        name = unescaped.get(label, label)
        if _ROW_NUMBERS.fullmatch(str(name)):
            continue
        first = places.setdefault(name, k)  # a simulator's outputs may echo its inputs
        may_clash = first != k and not _is_other_output(name, problem, table)
        if may_clash and len(table.iloc[:, [first, k]].T.drop_duplicates()) > 1:
            raise ValueError(f"the table has two different columns {brief(name)}")
    if list(places) == table.columns.tolist():
        return table
    return table.iloc[:, list(places.values())].set_axis(list(places), axis=1)


def _is_other_output(name: Any, problem: Problem, table: "pd.DataFrame") -> bool:
    """Without labelled objectives, any column may be read by its position."""
    names = Columns.in_table(problem, table)
    return set(names.objectives) <= set(table) and not any(name in kind for kind in names)


def _as_frame(given: Any, variables: set) -> "pd.DataFrame":
    import pandas as pd

    if not isinstance(given, Mapping):
        return pd.DataFrame(list(given))
    count = max(np.size(given[name]) for name in variables.intersection(given))
    return pd.DataFrame({label: _cells(column, count) for label, column in given.items()})


def _cells(column: Any, count: int) -> Any:
    """By position, as pandas would align Series by their indexes. What is no column holds for every row."""
    if isinstance(column, np.ndarray) and column.size == count:
        return column.ravel()
    has_cells = isinstance(column, Collection) and not isinstance(column, str | Mapping)
    return list(column) if has_cells and len(column) == count else [column] * count


def _numbered(letter: str, count: int, taken: set[str]) -> tuple[str, ...]:
    names = tuple(f"{letter}{k + 1}" for k in range(count))
    return _numbered(f"{letter}_", count, taken) if taken.intersection(names) else names

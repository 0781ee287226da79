"""Calling a problem's functions: on copies, with checked answers, and with errors that name the point."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from subprocess import CalledProcessError, TimeoutExpired
from textwrap import shorten
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem import answers
from mopso._problem.labels import in_stated_order
from mopso._problem.values import Values, joined
from mopso._problem.variables import Variables

MAX_SHOWN = 2_000  # characters of a point in a message
MAX_OUTPUT = 1_000  # characters kept of each stream of a program that failed
_NO_CONSTRAINTS = np.empty((0, 0))  # for any number of points
_PLAIN = (Array, tuple, list)  # answers that have no labels; a named tuple is none of these types


@dataclass(frozen=True, eq=False)
class Functions:
    """All that is needed to evaluate a problem, here or on a worker."""

    variables: Variables
    objectives: Callable | None
    constraints: Callable | None
    repair: Callable | None
    vectorized: bool
    objective_names: tuple[str, ...] | None
    constraint_names: tuple[str, ...]  # outputs of ``objectives``
    keeps_outputs: bool = False
    seeks_culprit: bool = True  # whether a vectorised function that raised is called again, to find the point

    def repaired(self, points: Array) -> tuple[Array, Array | None]:
        """The points rounded and repaired and, if there is a repair, a column of how far it left the bounds.

        Such a point is pulled back inside, and counts as infeasible. ``points`` stays as it is.
        """
        if self.variables.rounds:
            points = points.copy()
            self.variables.conform(points)
        if self.repair is None or not len(points):
            return points, None
        points = self._repair(points) if self.vectorized else np.concatenate([*map(self._repair, points)])
        return points, self.variables.conform(points)

    def values(self, points: Array) -> Values:
        """Evaluate points that are already repaired."""
        if self.vectorized:
            return self.values_at(points)
        # A point's constraints straight after its objectives, so that both can use one cached simulation.
        return self.values_at(points[0]) if len(points) == 1 else joined([*map(self.values_at, points)])

    def read(self, answer: Any, count: int | None) -> Values:
        """What ``objectives`` returned for ``count`` points, or for a single one if that is None."""
        names, rows = self.objective_names, 1 if count is None else count
        if type(answer) is Array and not self.constraint_names:
            return Values(self.numbers("objectives", answer, count), np.empty((rows, 0)))
        if count is None and isinstance(answer, float) and not np.isfinite(answer):
            return Values(np.empty((1, 0)), np.empty((1, 0)))
        constraints = np.empty((rows, 0))
        if names and (self.constraint_names or isinstance(answer, Mapping)):
            if self.constraint_names:
                constraints = answers.named_columns("constraints", answer, self.constraint_names, rows)
            objectives = answers.named_columns("objectives", answer, names, rows)
        else:
            objectives = self.numbers(
                "objectives", in_stated_order("the objectives' answer", answer, names), count
            )
        if not (self.keeps_outputs and names):
            return Values(objectives, constraints)
        return Values(
            objectives, constraints, answers.other_outputs(answer, names + self.constraint_names, count)
        )

    def numbers(self, role: str, answer: Any, count: int | None) -> Array:
        variables = len(self.variables.bounds)
        if count is None:
            return answers.one_row(role, answer, variables)
        return answers.table(role, answer, count, variables)

    def where(self, point: Array) -> str:
        """A point, for a message."""
        shown = self.variables
        values = shown.keywords(point) if shown.by_keyword else shown.own_values(point[None])[0].tolist()
        return shorten(f"x = {values}", MAX_SHOWN, placeholder=" ...")

    def values_at(self, x: Array) -> Values:
        """``x`` is a table for vectorised functions, and else one point."""
        count = len(x) if self.vectorized else None
        answer = self._call("objectives", self.objectives, x)
        outputs: Sequence[dict[str, Any]] = ()
        if type(answer) in _PLAIN and not self.constraint_names:  # the usual case, which `read` is slow for
            objectives = self.numbers("objectives", answer, count)
            constraints = _no_columns(count)
        else:
            objectives, constraints, outputs, _ = self.read(answer, count)
        if self.constraints is not None:
            constraints = self.numbers("constraints", self._call("constraints", self.constraints, x), count)
        return Values(objectives, constraints, outputs)

    def plain_tables(self, x: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
        """`values_at` for vectorised functions without names, and quicker if the answer has this shape."""
        answer = self._call("objectives", self.objectives, x)
        if type(answer) is Array and answer.shape == shape and answer.dtype is answers.FLOAT:
            objectives = answer.copy()
        else:
            objectives = self.read(answer, len(x)).objectives
        if self.constraints is None:
            return objectives, _NO_CONSTRAINTS
        answer = self._call("constraints", self.constraints, x)
        return objectives, answers.table("constraints", answer, *x.shape)

    def _repair(self, x: Array) -> Array:
        answer = self._call("repair", self.repair, x)
        if self.variables.choices or hasattr(answer, "keys"):
            answer = self.variables.points("the repair's answer", answer)
        return self.numbers("repair", answer, len(x) if self.vectorized else None)

    def _call(self, role: str, function: Any, x: Array) -> Any:
        try:
            if self.variables.by_keyword or self.variables.choices:
                return self._apply(function, x)
            return function(x.copy())
        except Exception as error:
            where = self._culprit(function, x, type(error)) if self.vectorized else f"at {self.where(x)}"
            error.add_note(f"mopso: {role} raised this {where}")
            if hint := captured_output(error) or self._hint(error):
                error.add_note(hint)
            raise

    def _apply(self, function: Callable, x: Array) -> Any:
        variables = self.variables
        if not variables.by_keyword:
            if not variables.choices:
                return function(x.copy())
            return function(variables.own_values(x) if self.vectorized else variables.own_values(x[None])[0])
        if not self.vectorized:
            return function(**variables.keywords(x))
        rows = [variables.keywords(point) for point in x]
        return function(**{name: _column([row[name] for row in rows]) for name in rows[0]})

    def _culprit(self, function: Callable, points: Array, kind: type[Exception]) -> str:
        """Find the point at which a vectorised function fails, by halving the batch."""

        def fails(part: Array) -> bool:
            try:
                self._apply(function, part)
            except Exception as error:
                return type(error) is kind
            return False

        if len(points) > 1 and not self.seeks_culprit:
            return f"for one of the rows of x =\n{self.variables.own_values(points)}"
        while len(points) > 1:
            part = next(filter(fails, np.array_split(points, 2)), None)
            if part is None:
                shown = self.variables.own_values(points)
                return f"for all rows together (does it need vectorized=False?) of x =\n{shown}"
            points = part
        return f"at {self.where(points[0])}, given as a row of a table (vectorized=True)"

    def _hint(self, error: Exception) -> str:
        text = str(error)
        if self.variables.by_keyword:
            keywords = isinstance(error, TypeError) and "argument" in text
            return "Since bounds is a dict, the function gets each variable as a keyword." if keywords else ""
        if isinstance(error, IndexError | TypeError) and "integer" in text:
            index = "x[:, k].astype(int)" if self.vectorized else "int(x[k])"
            return f"x holds floats, also for integer variables. For an index or a count, use {index}."
        if isinstance(error, IndexError) and "too many indices" in text and not self.vectorized:
            return "If it takes one row per point, pass vectorized=True."
        return ""


def captured_output(error: BaseException | None) -> str:
    """The end of what a program wrote, if its failure led to this error. The error's text leaves that out."""
    while error is not None and not isinstance(error, CalledProcessError | TimeoutExpired):
        error = error.__cause__ or error.__context__
    lines = []
    for stream in ("stdout", "stderr"):
        if output := getattr(error, stream, None):
            text = output.decode(errors="replace") if isinstance(output, bytes) else str(output)
            lines.append(f"{stream}: {text.strip()[-MAX_OUTPUT:]}")
    return "\n".join(lines)


@lru_cache(256)
def _no_columns(count: int | None) -> Array:
    return np.empty((1 if count is None else count, 0))


def _column(values: list) -> Array:
    mixed = len({type(value) for value in values}) > 1  # NumPy would turn 1 into "1" beside text
    return np.array(values, dtype=object if mixed else None)

"""Calling a problem's functions: on copies, with checked answers, and with errors that name the point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from subprocess import CalledProcessError, TimeoutExpired
from textwrap import shorten
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem import answers
from mopso._problem.answers import WrongAnswer
from mopso._problem.pointwise import Caller
from mopso._problem.values import Evaluated, Values, no_columns
from mopso._problem.variables import Variables

MAX_SHOWN = 2_000  # characters of a point in a message
MAX_OUTPUT = 1_000  # characters kept of each stream of a program that failed


@dataclass(eq=False)
class Functions:
    """All that is needed to evaluate a problem, here or on a worker. It serves one run."""

    variables: Variables
    objectives: Callable | None
    constraints: Callable | None
    repair: Callable | None
    vectorized: bool
    objective_names: tuple[str, ...]
    constraint_names: tuple[str, ...]  # outputs of ``objectives``
    keeps_outputs: bool = False
    seeks_culprit: bool = True  # whether a vectorised function that raised is called again, to find the point

    def evaluate(self, points: Array) -> Evaluated:
        points, overshoot = self.repaired(points)
        return Evaluated(points, self.values(points), overshoot)

    def repaired(self, points: Array) -> tuple[Array, Array | None]:
        """The points rounded and repaired and, if there is a repair, a column of how far it left the bounds.

        Such a point is pulled back inside, and counts as infeasible. ``points`` stays as it is.
        """
        if self.variables.rounds:
            points = points.copy()
            self.variables.conform(points)
        if self.repair is None or not len(points):
            return points, None
        if self.vectorized:
            points = self._read_repair(self._call(self.repair, points), len(points))
        else:
            rows: list = []
            self._collect(rows, self._repair_caller.rows(points), points)
            points = self._repair_caller.table(rows)
        return points, self.variables.conform(points)

    def values(self, points: Array, keep: Callable[[Values], Any] | None = None) -> Values:
        """Evaluate repaired points. If that ends early, ``keep`` gets the values of the finished ones."""
        if not self.vectorized:
            return self._point_by_point(points, keep)
        try:
            count, answer = len(points), self._call(self.objectives, points)
            if type(answer) is Array and not self.constraint_names:  # the usual case, quicker than by `read`
                objectives = answers.table("objectives", answer, count, self.objective_names)
                values = Values(objectives, no_columns(count))
            else:
                values = self.read(answer, count)
            if self.constraints is not None:
                answer = self._call(self.constraints, points)
                values.constraints = answers.table("constraints", answer, count, ())
            return values
        except WrongAnswer as error:
            error.add_note("mopso: with vectorized=True it returns a row per point (np.column_stack helps)")
            raise

    def read(self, answer: Any, count: int | None) -> Values:
        """What ``objectives`` returned for ``count`` points, or for a single one if that is None."""
        is_one_nan = count is None and isinstance(answer, float) and not np.isfinite(answer)
        if self.constraint_names and not is_one_nan:
            constraints = answers.named_columns("constraints", answer, count, self.constraint_names)
            objectives = answers.named_columns("objectives", answer, count, self.objective_names)
        else:
            objectives = answers.table("objectives", answer, count, self.objective_names)
            constraints = no_columns(len(objectives))
        if not (self.keeps_outputs and self.objective_names):
            return Values(objectives, constraints)
        outputs = answers.other_outputs(answer, count, self.objective_names + self.constraint_names)
        return Values(objectives, constraints, outputs)

    def where(self, point: Array) -> str:
        """A point, for a message."""
        variables = self.variables
        (values,) = variables.rows(point[None])
        shown = dict(zip(variables.names or (), values, strict=True)) if variables.by_keyword else [*values]
        return shorten(f"x = {shown}", MAX_SHOWN, placeholder=" ...")

    def _read_repair(self, answer: Any, count: int | None) -> Array:
        if self.variables.choices or hasattr(answer, "keys") or hasattr(answer, "_fields"):
            answer = self.variables.points("the repair's answer", answer)
        return answers.table("repair", answer, count, (), len(self.variables.bounds))

    # Functions of one point

    @cached_property
    def _objectives_caller(self) -> Caller:
        def read(answer: Any) -> Array:
            values = self.read(answer, None)
            return np.concatenate([values.objectives, values.constraints], axis=1)

        names = self.objective_names + self.constraint_names
        return Caller("objectives", self.objectives, self.variables, read, names, not self.constraint_names)

    @cached_property
    def _constraints_caller(self) -> Caller:
        read = partial(answers.table, "constraints", count=None, names=())
        return Caller("constraints", self.constraints, self.variables, read)

    @cached_property
    def _repair_caller(self) -> Caller:
        read = partial(self._read_repair, count=None)
        return Caller("repair", self.repair, self.variables, read, by_position=not self.variables.choices)

    def _point_by_point(self, points: Array, keep: Callable[[Values], Any] | None) -> Values:
        rows: list = []
        outputs: list[dict[str, Any]] = []
        keeps_outputs = self.keeps_outputs and self.objective_names
        coming: Iterator = self._objectives_caller.rows(points, outputs if keeps_outputs else None)
        if self.constraints is not None:  # in turns, so that a point's two calls can share a simulation
            coming = zip(coming, self._constraints_caller.rows(points), strict=True)
        try:
            self._collect(rows, coming, points)
        except BaseException:
            if keep and rows:
                keep(self._as_values(rows, outputs[: len(rows)]))
            raise
        return self._as_values(rows, outputs)

    def _collect(self, rows: list, coming: Iterator, points: Array) -> None:
        try:
            rows.extend(coming)
        except Exception as error:
            _explain(error, f"at {self.where(points[len(rows)])}, given as one point (vectorized=False)")
            raise

    def _as_values(self, rows: list, outputs: list[dict[str, Any]]) -> Values:
        if self.constraints is not None:
            objectives = self._objectives_caller.table([row[0] for row in rows])
            return Values(objectives, self._constraints_caller.table([row[1] for row in rows]), outputs)
        table, width = self._objectives_caller.table(rows), len(self.objective_names)
        if self.constraint_names:
            return Values(table[:, :width].copy(), table[:, width:].copy(), outputs)
        return Values(table, no_columns(len(rows)), outputs)

    # Vectorised functions

    def _call(self, function: Any, points: Array) -> Any:
        try:
            return self.variables.call(function, points)
        except Exception as error:
            _explain(error, self._culprit(function, points, type(error)))
            raise

    def _culprit(self, function: Callable, points: Array, kind: type[Exception]) -> str:
        """Find the point at which a vectorised function fails, by halving the batch."""

        def fails(part: Array) -> bool:
            try:
                self.variables.call(function, part)
            except Exception as error:
                return type(error) is kind
            return False

        while len(points) > 1 and self.seeks_culprit:
            part = next(filter(fails, np.array_split(points, 2)), None)
            if part is None:
                break
            points = part
        if len(points) == 1:
            return f"at {self.where(points[0])}, given as a row of a table (vectorized=True)"
        return f"for these rows, given together (vectorized=True): x =\n{self.variables.own_values(points)}"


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


def _explain(error: Exception, where: str) -> None:
    error.add_note(f"mopso: this happened {where}")
    if output := captured_output(error):
        error.add_note(output)

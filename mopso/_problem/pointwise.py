"""Calling a function of one point for each point of a batch.

With a cheap formula, a tenth of a microsecond for each point is a thirtieth of a run.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter
from sys import getrefcount
from types import FunctionType
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._problem.answers import FLOAT, other_outputs
from mopso._problem.values import UNMEASURED, check_width
from mopso._problem.variables import Variables

_MOST_ROWS = 1_000  # more, as in a first sample, would be slow to look over at every batch
_NUMBERS = frozenset({float, int, np.float64, np.float32, np.int64})


class Caller:
    """It trusts an answer that is plain numbers, as many as the last one had, and has any other one ``read``.

    It takes the outputs with the ``names`` from a dict, and with ``by_position`` any other answer as it is.
    """

    def __init__(
        self,
        role: str,
        function: Any,
        variables: Variables,
        read: Callable[[Any], Array],
        names: Sequence[str] = (),
        by_position: bool = True,
    ) -> None:
        self.role = role
        self.call = _of_one_argument(function, variables.names or ()) if variables.by_keyword else function
        self.variables = variables
        self.read = read
        self.names = names
        self.pick = itemgetter(*names) if names else None
        self.by_position = by_position
        self.width: int | None = None  # until a point has values
        self.arrays = _RowArrays()

    def rows(self, points: Array, outputs: list | None = None) -> Iterator[Sequence[float]]:
        """Each point's numbers. Its other outputs are added to ``outputs``."""
        call, numbers = self.call, _NUMBERS
        usual = tuple if self.by_position and self.width == 2 and outputs is None else None
        for argument in self._arguments(points):
            answer = call(argument)
            if type(answer) is usual and len(answer) == 2:
                first, second = answer
                if type(first) in numbers and type(second) in numbers:
                    yield answer
                    continue
            row = _plain_row(answer, self.pick, self.by_position)
            if row is None or len(row) != self.width:
                row = self._checked_row(answer)
            if outputs is not None:
                outputs += other_outputs(answer, None, self.names)
            yield row

    def table(self, rows: Sequence[Sequence[float]]) -> Array:
        count, width = len(rows), self.width or 0
        try:
            if count and type(rows[-1]) is Array:
                return np.array(rows, FLOAT)
            return np.fromiter(chain.from_iterable(rows), FLOAT, count * width).reshape(count, width)
        except ValueError:  # some points gave no numbers
            blank = UNMEASURED if self.role == "constraints" else np.nan
            return np.array([row if len(row) else [blank] * width for row in rows], FLOAT)

    def _checked_row(self, answer: Any) -> list[float]:
        row = self.read(answer)[0].tolist()
        if row:  # one NaN for all objectives, or an empty list of constraints, says nothing of their number
            check_width(self.role, self.width, len(row))
            self.width = len(row)
        return row

    def _arguments(self, points: Array) -> Iterable:
        if self.variables.by_keyword:
            return self.variables.rows(points)
        return self.variables.own_values(points) if self.variables.choices else self.arrays.holding(points)


class _RowArrays:
    """An array for each point. Making them is a tenth of a cheap run, so they serve the next batch too."""

    def __init__(self) -> None:
        self.table, self.rows, self.references = np.empty(0), list[Array](), 0

    def holding(self, points: Array) -> list[Array]:
        if (count := len(points)) == 1:  # as with a checkpoint
            return [points[0].copy()]
        if 0 < count <= len(self.rows) <= _MOST_ROWS and self._are_free():
            self.table[:count] = points
        else:
            self.table = points.copy()
            self.rows = list(self.table)
            self.references = self._count_references()
        return self.rows[:count]

    def _are_free(self) -> bool:
        """Whether the function has neither kept an array, or a view of one, nor reshaped them."""
        return self._count_references() == self.references and self.rows[0].ndim == 1

    def _count_references(self) -> int:
        return getrefcount(self.table) + sum(map(getrefcount, self.rows))


def _of_one_argument(function: Callable, names: tuple[str, ...]) -> Callable:
    """A function of keywords, as one of their values."""
    if type(function) is FunctionType:
        code = function.__code__
        if code.co_varnames[: code.co_argcount][: len(names)] == names:  # then no dict is needed
            return lambda values: function(*values)
    return lambda values: function(**dict(zip(names, values)))  # noqa: B905


def _plain_row(answer: Any, pick: Callable | None, by_position: bool) -> Any:
    """The answer's numbers if they are plain, and else None. They are a copy: its array may be used again."""
    kind = type(answer)
    if pick and (kind is dict or hasattr(kind, "_asdict")):
        try:
            row = pick(answer if kind is dict else answer._asdict())
        except KeyError:
            return None
    elif not by_position:
        return None
    elif kind is Array:
        return answer.astype(FLOAT) if answer.dtype.kind in "fiu" and answer.ndim == 1 else None
    else:
        row = tuple(answer) if kind is tuple or kind is list else (answer,)
    for item in row:
        if type(item) not in _NUMBERS:  # it may be an array of one number, as a model predicts it
            row = [item.item() if type(item) is Array and item.size == 1 else item for item in row]
            return row if _NUMBERS.issuperset(map(type, row)) else None
    return row

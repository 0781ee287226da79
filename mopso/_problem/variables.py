"""A problem's variables: real, integer, logarithmic, or a choice.

Inside mopso a point is a row of floats, in which a choice stands as the number of its option.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.checks import unmasked
from mopso._common.compiling import compiled
from mopso._common.escape import brief, index_of_cell
from mopso._problem.labels import in_stated_order, labels_of

MAX_VARIABLES = 100_000
MAX_OPTIONS = 1_000
LOG_DIGITS = 12  # a logarithmic value with no more digits comes back exactly from its logarithm
_TRANSPOSED = "If these are (all lower bounds, all upper bounds), pass list(zip(lower, upper))."


@dataclass(frozen=True)
class Log:
    """A positive variable that is searched on a logarithmic scale, so that each decade counts alike."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        numbers = isinstance(self.lower, Real) and isinstance(self.upper, Real)
        if not (numbers and 1e-300 <= self.lower <= self.upper <= 1e300):
            given = f"{brief(self.lower)}, {brief(self.upper)}"
            raise ValueError(f"Log needs finite numbers with 0 < lower <= upper, not {given}")


@dataclass(frozen=True, init=False)
class Choice:
    """A variable that is one of the ``options``, which have no order: text, numbers, True, False or None."""

    options: tuple

    def __init__(self, options: Iterable) -> None:
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            raise TypeError(f"Choice needs a list of options, not {brief(options)}")
        first = islice(options, MAX_OPTIONS + 1)  # enough to refuse a list that would fill the memory
        plain = tuple(option.item() if isinstance(option, np.generic) else option for option in first)
        for option in plain:
            if not isinstance(option, str | int | float | None) or option != option:
                raise TypeError(
                    f"a Choice's options must be text, numbers, True, False or None, not {brief(option)}. "
                    "Give each a name, and look it up in your function."
                )
        needed = f"Choice needs 1 to {MAX_OPTIONS:,} different options"
        if not 1 <= len(plain) <= MAX_OPTIONS:
            raise ValueError(f"{needed}, not {brief(options)}")
        if repeated := _repeated(plain):
            raise ValueError(f"{needed}, but it repeats {brief(repeated)}")
        object.__setattr__(self, "options", plain)


class Variables:
    """The checked ``bounds``, ``integrality`` and ``variable_names`` of a problem."""

    def __init__(self, bounds: Any, integrality: Any, names: Sequence[str] | None) -> None:
        self.by_keyword = isinstance(bounds, Mapping)
        if isinstance(bounds, Sized) and np.iterable(bounds) and len(bounds) > MAX_VARIABLES:
            raise ValueError(f"bounds has {len(bounds):,} variables; the limit is {MAX_VARIABLES:,}")
        self.names = checked_names("variable_names", names)
        if self.by_keyword:
            if not all(isinstance(name, str) for name in bounds) or self.names not in (None, tuple(bounds)):
                keys = brief(list(bounds))
                raise ValueError(f"the keys of bounds name the variables, and must be text: {keys}")
            self.names, bounds = tuple(bounds), list(bounds.values())
        elif hasattr(bounds, "columns") and hasattr(bounds, "iloc"):
            bounds = in_stated_order("bounds", bounds.T, self.names).T
        kinds = list(bounds) if isinstance(bounds, list | tuple) else []
        self.choices = {k: kind.options for k, kind in enumerate(kinds) if isinstance(kind, Choice)}
        self.logarithmic = [k for k, kind in enumerate(kinds) if isinstance(kind, Log)]
        if self.choices or self.logarithmic:
            bounds = [_pair(kind) for kind in kinds]
        self.bounds = _checked_bounds(bounds, self.names if self.by_keyword else None)

        integer = checked_flags("integrality", False if integrality is None else integrality, self.names)
        for role, values in (("integrality", integer), ("variable_names", self.names)):
            if isinstance(values, tuple) and len(values) != len(self.bounds):
                raise ValueError(f"{role} has {len(values)} entries, but bounds has {len(self.bounds)}")
        self.stated_integrality = integer
        self.integer = np.full(len(self.bounds), integer)
        self.integer[list(self.choices)] = True
        self.rounds = bool(self.integer.any() or self.logarithmic)
        self.legal = self._legal_limits()
        self._integers = np.flatnonzero(self.integer).tolist()
        self._options = {k: _array_of(options) for k, options in self.choices.items()}
        # Half a unit more on each side gives every integer an equal share of the box that a swarm searches.
        self.box = self.legal + np.outer([-0.5, 0.5], self.integer)

    def _legal_limits(self) -> Array:
        """The least and the greatest value that each variable can take, as two rows."""
        lower, upper = self.bounds.T
        legal = np.where(self.integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
        if (empty := np.flatnonzero(legal[0] > legal[1])).size:
            raise ValueError(f"bounds[{empty[0]}] holds no integer, but integrality asks for one")
        return legal

    @property
    def whole(self) -> tuple[bool, ...]:
        """Which variables users see as integers. A choice is one only inside mopso."""
        return tuple(flag and k not in self.choices for k, flag in enumerate(self.integer.tolist()))

    def stated_bounds(self) -> Any:
        """Bounds that state these variables again."""
        kinds: list[Any] = [*map(tuple, self.bounds.tolist())]
        for k in self.logarithmic:
            kinds[k] = Log(*kinds[k])
        for k, options in self.choices.items():
            kinds[k] = Choice(options)
        return dict(zip(self.names or (), kinds, strict=True)) if self.by_keyword else kinds

    def conform(self, points: Array) -> Array:
        """Round and clip in place. Returns a column of how far each point was moved."""
        for k in self.logarithmic:
            if not self.integer[k]:
                for row in _round_to_digits(points, k).tolist():
                    points[row, k] = float(f"{points[row, k]:.{LOG_DIGITS}g}")
        return _conform(points, self.legal, self.integer)

    def own_values(self, points: Array) -> Array:
        """A copy of the points as the user states them. With a choice among them, it holds objects."""
        if not self.choices:
            return points.copy()
        table = np.empty(points.shape, dtype=object)
        for k, column in enumerate(self.columns(points)):
            table[:, k] = column
        return table

    def columns(self, points: Array) -> list[Array]:
        """A copy of each variable's values: floats, integers, or the options of a choice."""
        columns = list(points.T.copy())
        for k in self._integers:
            whole = columns[k].round()
            if k in self.choices:
                columns[k] = self._options[k][whole.astype(int)]
            else:  # beyond 64 bits they are Python's integers
                columns[k] = np.array([*map(int, whole.tolist())])
        return columns

    def call(self, function: Callable, points: Array) -> Any:
        """Call a vectorised function with a copy of the points."""
        if self.by_keyword:
            return function(**dict(zip(self.names or (), self.columns(points), strict=True)))
        return function(self.own_values(points) if self.choices else points.copy())

    def rows(self, points: Array) -> Iterable[Sequence]:
        """Each rounded point's values as Python's own numbers, and options."""
        if not self._integers:
            return points.tolist()
        columns = points.T.tolist()
        for k in self._integers:
            whole = map(int, columns[k])
            columns[k] = map(self.choices[k].__getitem__, whole) if k in self.choices else whole
        return zip(*columns, strict=True)

    def points(self, what: str, given: Any) -> Array:
        """A table of floats from one or more points in the user's own values, with or without names."""
        rows = unmasked(self._in_order(what, given))
        if self.choices:
            rows = np.array(rows, dtype=object, ndmin=2)
            if rows.shape[1:] == (len(self.bounds),):
                for k in self.choices:
                    rows[:, k] = [self._option_number(what, k, value) for value in rows[:, k]]
        try:
            points = np.array(rows, dtype=float, ndmin=2, order="C")
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{what} must be numbers in shape (points, {len(self.bounds)}): {brief(str(error))}"
            ) from None
        if points.ndim != 2 or points.shape[1] != len(self.bounds) or not len(points):
            raise ValueError(f"{what} must have shape (points, {len(self.bounds)}), not {np.shape(rows)}")
        return points

    def _in_order(self, what: str, given: Any) -> Any:
        if isinstance(given, Mapping):
            if self.names is None or not set(self.names) <= set(given):
                raise ValueError(
                    f"{what} has the names {brief(list(given))}, but the variables are {brief(self.names)}"
                )
            return np.array([unmasked(given[name]) for name in self.names], dtype=object).T
        if isinstance(given, list | tuple) and any(labels_of(row) is not None for row in given):
            return [list(self._in_order(what, row)) for row in given]
        return in_stated_order(what, given, self.names)

    def _option_number(self, what: str, k: int, value: Any) -> int:
        number = index_of_cell(value, self.choices[k])
        if number is None:
            name = k if self.names is None else self.names[k]
            raise ValueError(
                f"{what} has {brief(value)} for the variable {brief(name)}, "
                f"whose options are {brief(list(self.choices[k]))}"
            )
        return number


def checked_flags(role: str, values: Any, names: Sequence[str] | None = None) -> bool | tuple[bool, ...]:
    """One flag for all, or a flag for each: from flags, a mapping from names, or the names that are true."""
    named = isinstance(values, Mapping | list | tuple | set) and len(values) > 0
    if named and all(isinstance(name, str) for name in values):
        if names is None or not set(values) <= set(names):
            raise TypeError(f"{role} names {brief(list(values))}, but the problem's names are {brief(names)}")
        flag_of = values if isinstance(values, Mapping) else dict.fromkeys(values, True)
        values = [flag_of.get(name, False) for name in names]
    flags = np.asarray(None if isinstance(values, range) else in_stated_order(role, values, names))
    if flags.ndim > 1 or flags.dtype.kind not in "biu" or not np.isin(flags, (0, 1)).all():
        raise TypeError(f"{role} must be True, False, a list of them or a list of names, not {brief(values)}")
    return tuple(map(bool, flags)) if flags.ndim else bool(flags)


def checked_names(role: str, values: Sequence[str] | None) -> tuple[str, ...] | None:
    if values is None:
        return None
    names = tuple(map(str, islice(values, MAX_VARIABLES + 1)))
    if isinstance(values, str | set | frozenset):  # a set's order changes from one process to the next
        raise ValueError(f"{role} must be a list of different names, not {brief(values)}")
    if repeated := _repeated(names):
        raise ValueError(f"{role} must be a list of different names, but it repeats {brief(repeated)}")
    return names


def _repeated(values: Iterable) -> list:
    return [value for value, count in Counter(values).items() if count > 1]


def _array_of(options: tuple) -> Array:
    """NumPy would turn 1 into "1" beside text, so only options of one type get its own types."""
    array = np.array(options, dtype=object if len(set(map(type, options))) > 1 else None)
    return array if array.tolist() == list(options) else np.array(options, dtype=object)


def _pair(kind: Any) -> Any:
    if isinstance(kind, Choice):
        return 0, len(kind.options) - 1
    return (kind.lower, kind.upper) if isinstance(kind, Log) else kind


def _checked_bounds(values: Any, names: Sequence[str] | None) -> Array:
    try:
        bounds = np.array(unmasked(values), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds must be a (lower, upper) pair of numbers, a Log or a Choice per variable: "
            f"{brief(str(error))}"
        ) from None
    hint = f" {_TRANSPOSED}" if bounds.ndim == 2 and len(bounds) == 2 and names is None else ""
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        raise ValueError(
            f"bounds must be like [(0, 1), (0, 5)], a pair per variable, not shape {bounds.shape}.{hint}"
        )
    for k, (lower, upper) in enumerate(bounds.tolist()):
        if not -1e300 <= lower <= upper <= 1e300:
            cause = f"is reversed.{hint}" if lower > upper else "must be finite (within 1e300)"
            raise ValueError(
                f"bounds[{k if names is None else brief(names[k])}] = ({lower}, {upper}) {cause}"
            )
    if hint and _may_be_transposed(values, bounds):
        raise ValueError(
            f"bounds {bounds.tolist()} can be read in two ways.{hint} If they are a (lower, upper) pair for "
            "each variable, write them as a list of tuples, as in [(0, 1), (0, 5)], or in a dict."
        )
    return bounds


def _may_be_transposed(given: Any, bounds: Array) -> bool:
    """Whether two rows of two numbers may as well be all lower bounds and all upper bounds.

    That is SciPy's and pygmo's form, ``(lower, upper)``. Other forms are suspect if they fix a variable.
    """
    if (bounds[0] > bounds[1]).any() or (bounds[0] == bounds[1]).all() or (bounds == bounds.T).all():
        return False
    fixed = bounds[:, 0] == bounds[:, 1]
    rows = set(map(type, given)) if isinstance(given, list | tuple) else {list}
    if rows <= {tuple}:
        return bool(fixed.all() if isinstance(given, list) else fixed.any())
    return isinstance(given, tuple) or not rows <= {list, tuple} or bool(fixed.any())


_POWERS = np.array([float(10**exponent) for exponent in range(23)])  # those that a float holds exactly


@compiled
def _round_to_digits(points: Array, k: int) -> Array:
    """Round a column to `LOG_DIGITS` as its decimal text would. Returns the rows that need the text."""
    left = np.ones(len(points), np.bool_)
    for i in range(len(points)):
        value = points[i, k]
        if 1e-10 <= value <= 1e11:
            power = _POWERS[LOG_DIGITS - 1 - int(np.floor(np.log10(value)))]
            scaled = value * power
            if _POWERS[LOG_DIGITS - 1] <= scaled < _POWERS[LOG_DIGITS] and abs(scaled % 1 - 0.5) > 1e-3:
                points[i, k], left[i] = np.rint(scaled) / power, False
    return np.flatnonzero(left)


@compiled
def _conform(points: Array, bounds: Array, integer: Array) -> Array:
    """Round and clip in place. Returns how far each point moved, rounding errors aside."""
    moved = np.zeros((len(points), 1))
    for i in range(len(points)):
        for k in range(points.shape[1]):
            value = points[i, k]
            legal = np.rint(value) + 0.0 if integer[k] else value
            legal = legal if legal > bounds[0, k] else bounds[0, k]  # NaN goes to the lower bound
            legal = legal if legal < bounds[1, k] else bounds[1, k]
            if not abs(legal - value) <= 1e-12 * max(abs(bounds[0, k]), abs(bounds[1, k])):
                moved[i, 0] += abs(legal - value)
            points[i, k] = legal
    return moved

"""Counting what an outside algorithm evaluates, so that it is scored on its budget's points alone."""

import threading
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
from numpy import ndarray as Array

from mopso._common.fronts import is_best
from mopso._problem.problem import Problem, functions_of, require_function, stated_widths

PATIENCE = 100  # points tried to learn the number of objectives
SPARE_NUMBERS = 10**7  # of points that are kept before the dominated ones are dropped


class BudgetSpent(BaseException):
    """Stops an algorithm that asks for too much. It is no Exception, so that no library swallows it."""


class Ledger:
    """Evaluates a problem within a budget, and remembers the values of every point."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget, self.spent = problem, budget, 0
        require_function(problem)
        self.width, self._functions = objective_count(problem), functions_of(problem)
        # Whether the point that is evaluated may differ from the one given
        self.repairs = problem.repair is not None or self._functions.variables.rounds
        self.objectives = np.empty((budget, self.width))  # these three go by an evaluation's number
        self._usable = np.zeros(budget, dtype=bool)  # whether it was feasible, finite and within the bounds
        self._constraints: list[Array] = []
        self._numbers: dict[int, int] = {}  # from a point's hash to the number of its latest evaluation
        self._points: dict[int, Array] = {}  # by number: those that `positions` may be asked for
        self._most_points = SPARE_NUMBERS // len(problem.bounds)
        self._prepaid: set[int] = set()  # points charged for their constraints, with objectives still to ask
        self._constraint_count = 1
        self._lock = threading.RLock()

    def __deepcopy__(self, memo: dict) -> "Ledger":
        return self  # pygmo and pymoo copy the problems that they are given

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "mopso cannot count evaluations in another process. Run the outside algorithm in one, "
            "and spread the runs with run_experiment(jobs=...)"
        )

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def evaluate(self, given: Array) -> tuple[Array, Array, Array]:
        """The repaired points, their objectives and their constraints. Each row is charged."""
        with self._lock:
            if len(given) > self.left:
                if self.left:
                    self.evaluate(given[: self.left])
                raise BudgetSpent
            found = self._functions.evaluate(given)
            points, objectives, constraints = found.points, found.values.objectives, found.constraints
            if not objectives.shape[1]:  # every point failed, which tells neither number
                objectives = np.full((len(points), self.width), np.nan)
                constraints = np.full((len(points), self._constraint_count), np.nan)
            elif objectives.shape[1] != self.width:
                raise ValueError(f"objectives returned {objectives.shape[1]} values, and not {self.width}")
            self._constraint_count = constraints.shape[1]
            self._note(given, points, objectives, constraints)
            return points, objectives, constraints

    def _note(self, given: Array, points: Array, objectives: Array, constraints: Array) -> None:
        start, self.spent = self.spent, self.spent + len(points)
        numbers = range(start, self.spent)
        self.objectives[start : self.spent] = objectives
        has_values = np.isfinite(objectives).all(axis=1) & (constraints <= 0).all(axis=1)
        self._usable[start : self.spent] = self.inside(points) & has_values
        self._constraints.extend(constraints.copy())
        self._points.update(zip(numbers, map(np.array, points), strict=True))
        if self.repairs:
            self._numbers.update(zip(_hashes(given), numbers, strict=True))
        elif len(self._points) > self._most_points:
            self._points = {number: self._points[number] for number in self.best().tolist()}
            self._most_points += len(self._points)
        self._numbers.update(zip(_hashes(points), numbers, strict=True))

    def best(self) -> Array:
        """The numbers of the front of all evaluations."""
        numbers = np.array(list(self._points), dtype=int)
        return numbers[self.best_among(numbers)]

    def positions(self, numbers: Iterable[int]) -> Array:
        """The points as they were evaluated: those of `best`, or any if the problem repairs them."""
        return np.reshape([self._points[number] for number in numbers], (-1, len(self.problem.bounds)))

    def inside(self, points: Array) -> Array:
        lower, upper = self.problem.bounds.T
        return ((lower <= points) & (points <= upper)).all(axis=1)

    def numbers_of(self, points: Array) -> Array:
        """The number of each point's evaluation, from 0, or -1 if it has had none."""
        return np.array([self._numbers.get(key, -1) for key in _hashes(points)], dtype=int)

    def best_among(self, numbers: Array) -> Array:
        """The places in ``numbers`` of the evaluations that are usable and non-dominated."""
        rows = np.flatnonzero((numbers >= 0) & self._usable[numbers])
        return rows[is_best(self.objectives[numbers[rows]], self.problem.maximize)]

    def fronts_until(self, marks: list[int]) -> dict[int, Array]:
        """For each of some rising numbers of evaluations, the front of all evaluations up to it."""
        fronts, kept = {}, np.arange(0)
        for start, mark in pairwise([0, *marks]):
            kept = np.append(kept, np.arange(start, mark))
            kept = kept[self.best_among(kept)]
            fronts[mark] = self.objectives[kept]
        return fronts

    def counted_problem(self) -> Problem:
        """The problem for an outside function. Its functions take one point, or a row per point.

        Its variables are plain numbers: a `Log` has its own values, and a `Choice` its options' numbers.
        """
        problem = self.problem
        names = problem.objective_names or [f"objective {k + 1}" for k in range(self.width)]
        return Problem(
            self._counted_objectives,
            problem.bounds,
            constraints=None if problem.constraints is None else self._counted_constraints,
            maximize=problem.maximize,
            integrality=self._functions.variables.integer.tolist(),
            repair=None if problem.repair is None else self.repaired,
            vectorized=problem.vectorized,
            name=problem.name,
            variable_names=problem.variable_names,
            objective_names=names,
            front=problem.front,
        )

    def table(self, x: Any, role: str) -> Array:
        """One point or several, as a row per point."""
        variables = len(self.problem.bounds)
        try:
            points = np.array(x, dtype=float, order="C")
        except (TypeError, ValueError):
            points = np.empty(())
        if points.ndim == 1 and (len(points) in (0, variables) or variables == 1):
            points = points.reshape(-1, variables)
        if points.ndim != 2 or points.shape[1] != variables:
            found = f"shape {points.shape}" if points.ndim else f"a {type(x).__name__}"
            raise ValueError(f"{role} must be positions in shape (points, {variables}), not {found}")
        return points

    def repaired(self, x: Any) -> Array:
        points, _ = functions_of(self.problem).repaired(self.table(x, "the argument of repair"))
        return points.reshape(np.shape(x))

    def _counted_objectives(self, x: Any) -> Array:
        points = self.table(x, "the argument of objectives")
        with self._lock:
            objectives = self._partly_prepaid(points) if self._prepaid else self.evaluate(points)[1]
        return objectives[0] if np.ndim(x) == 1 and len(points) == 1 else objectives

    def _partly_prepaid(self, points: Array) -> Array:
        keys = _hashes(points)
        unpaid = points[[key not in self._prepaid for key in keys]]
        self._prepaid.difference_update(keys)
        if len(unpaid):
            self.evaluate(unpaid)
        return self.objectives[self.numbers_of(points)]

    def _counted_constraints(self, x: Any) -> Array:
        """They cost nothing at a point whose objectives were asked for. Elsewhere they are an evaluation."""
        points = self.table(x, "the argument of constraints")
        with self._lock:
            new = points[self.numbers_of(points) < 0]
            if len(new):
                self.evaluate(new)
                self._prepaid.update(_hashes(new))
            values = np.full((len(points), self._constraint_count), np.nan)
            for row, number in enumerate(self.numbers_of(points)):
                values[row] = self._constraints[number]
        return values[0] if np.ndim(x) == 1 and len(points) == 1 else values


def objective_count(problem: Problem) -> int:
    """If the problem does not say, an evaluation that is not charged finds out."""
    if stated_widths(problem):
        return max(stated_widths(problem).values())
    require_function(problem)
    functions, (lower, upper) = functions_of(problem), problem.bounds.T
    for shares in np.random.default_rng(0).random((PATIENCE, 1, len(lower))):
        width = functions.evaluate(lower + shares * (upper - lower)).values.objectives.shape[1]
        if width:  # a failed point may be a single NaN
            return width
    raise ValueError(f"{problem.name!r} failed at {PATIENCE} points; state its objective_names")


def _hashes(points: Array) -> list[int]:
    return [hash(point.tobytes()) for point in points + 0.0]  # adding 0.0 turns -0.0 into 0.0

"""Running a pymoo algorithm: a problem, a budget, a seed and a result in pymoo's terms."""

import copy
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymoo.util
from numpy import ndarray as Array
from pymoo.algorithms.soo.nonconvex.ga import FitnessSurvival
from pymoo.core import variable
from pymoo.core.population import Population
from pymoo.core.problem import Problem as PymooProblem
from pymoo.termination.max_eval import MaximumFunctionCallTermination

from mopso._common.fronts import signs_of
from mopso._engine.experiment.curves import marks
from mopso._engine.experiment.ledger import Ledger
from mopso._engine.experiment.outside import own_globals, returned, with_snapshots
from mopso._engine.experiment.record import Record
from mopso._engine.run.tables import Columns
from mopso._problem.problem import Problem, functions_of

PENALTY = 1e30
MAX_IDLE_STEPS = 1_000
# These and their subclasses report only a part of their front, such as one point for each direction.
_REPORT_A_PART = {"NSGA3", "NSDER", "CTAEA"}


def run_algorithm(
    given: Any, on_population: bool, budget: int, problem: Problem, seed: int, curves: int
) -> Record:
    ledger, algorithm = Ledger(problem, budget), copy.deepcopy(given)
    posed, wanted = Posed(ledger), marks(budget, curves)
    held: dict[int, Array] = {}  # by mark: the evaluations that the last whole generation is scored on

    def scored() -> Array:
        individuals = algorithm.pop if on_population else algorithm.opt
        return posed.points(np.empty(0) if individuals is None else individuals.get("X"))

    with own_globals(seed), seeded(seed):
        algorithm.setup(posed, termination=Counted(ledger), seed=seed, verbose=False)
        for _ in _generations(algorithm, ledger):
            if ahead := wanted[bisect_left(wanted, ledger.spent) :]:
                held |= dict.fromkeys(ahead, ledger.numbers_of(scored()))
    points = scored()
    if posed.has_overrun:  # the points that did not fit into the budget have no values
        points = points[ledger.numbers_of(points) >= 0]
    fronts = ledger.fronts_until([mark for mark in wanted if mark not in held])  # within the first generation
    fronts |= {mark: ledger.objectives[numbers[ledger.best_among(numbers)]] for mark, numbers in held.items()}
    return with_snapshots(returned(points, ledger), fronts)


def _generations(algorithm: Any, ledger: Ledger) -> Iterator[None]:
    """Advance a pymoo algorithm until the budget is spent, whatever it has made of its termination."""
    idle_steps = 0
    while algorithm.has_next():
        generation, spent = algorithm.n_gen, ledger.spent
        algorithm.next()  # a generation, or one point of it as in MOEA/D
        idle_steps = 0 if ledger.spent > spent else idle_steps + 1
        if algorithm.n_gen != generation:
            yield
            if not ledger.left:
                return
        if idle_steps > MAX_IDLE_STEPS + len(algorithm.pop):
            if not ledger.left:
                return
            raise RuntimeError(f"the algorithm made {idle_steps:,} steps without evaluating the problem")


class Posed(PymooProblem):
    """The problem for pymoo: everything minimised, and the total violation as the one constraint."""

    def __init__(self, ledger: Ledger) -> None:
        problem = ledger.problem
        lower, upper = problem.bounds.T.copy()
        constrained = problem.constraints is not None
        super().__init__(len(lower), ledger.width, int(constrained), xl=lower, xu=upper, vars=_kinds(problem))
        self.ledger = ledger
        self.has_overrun = False
        self._signs = signs_of(problem.maximize, ledger.width)
        self._extremes = np.empty((0, ledger.width + 1))  # the least and the greatest of each value so far

    def points(self, x: Array) -> Array:
        """A row per point. pymoo's operators for mixed variables hold a point as a dict."""
        rows = [[point[name] for name in self.vars] for point in x] if x.ndim == 1 else x
        return np.array(rows, dtype=float, order="C").reshape(-1, self.n_var)

    def _evaluate(self, x: Array, out: dict, *_: Any, **__: Any) -> None:
        points = self.points(x)
        values = self._values(points)
        out["F"] = values[:, :-1]
        if self.n_ieq_constr:
            out["G"] = values[:, -1:]
        if self.ledger.repairs and x.dtype.kind == "f":  # it keeps the repaired points, as our swarm does
            out["X"] = points

    def _values(self, points: Array) -> Array:
        """A row of objectives and violation per point. It repairs the points in place."""
        values = np.full((len(points), self.n_obj + 1), np.nan)
        count = min(len(points), self.ledger.left)
        self.has_overrun |= count < len(points)
        if count:
            points[:count], objectives, constraints = self.ledger.evaluate(points[:count])
            values[:count] = np.column_stack([objectives * self._signs, constraints.clip(min=0).sum(axis=1)])
        valid = np.isfinite(values).all(axis=1) & (self.n_ieq_constr > 0 or values[:, -1] == 0)
        seen = np.vstack([self._extremes, values[valid]])
        if len(seen):
            self._extremes = np.array([seen.min(axis=0), seen.max(axis=0)])
        if not valid.all():  # pymoo knows no failed or unevaluated points, so they look worse than all others
            values[~valid] = 2 * self._extremes[1] - self._extremes[0] + 1 if len(seen) else PENALTY
        return values


class Counted(MaximumFunctionCallTermination):
    """The budget by mopso's count, since a wrapper may keep pymoo's own elsewhere."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger.budget)
        self.ledger = ledger

    def _update(self, algorithm: Any) -> float:
        return self.ledger.spent / self.ledger.budget


def reports_a_part(algorithm: Any) -> bool:
    return any(base.__name__ in _REPORT_A_PART for base in type(algorithm).__mro__)


def scored_points(algorithm: Any) -> Any:
    """The individuals on which an algorithm is scored: its result, unless it would lose by that."""
    return algorithm.pop if reports_a_part(algorithm) else algorithm.opt


def check_arm(algorithm: Any) -> None:
    name = type(algorithm).__name__
    if algorithm.problem is not None:
        raise ValueError(f"this {name} has been set up or run already; pass a new one")
    start = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    if isinstance(start, Population) and any(point.evaluated for point in start):
        raise ValueError(
            f"this {name} starts from a population that is evaluated already, outside the budget. "
            'Pass only its positions, as in sampling=population.get("X")'
        )
    if isinstance(getattr(algorithm, "survival", None), FitnessSurvival):
        raise ValueError(f"this {name} selects by a single objective; give it survival=RankAndCrowding()")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the generators that pymoo makes wherever it does not pass its own on, as in its archives.

    Only pymoo's view of NumPy changes, so a user's function still gets fresh generators.
    """
    seeds = np.random.SeedSequence(seed)

    def default_rng(given: Any = None) -> np.random.Generator:
        return np.random.default_rng(seeds.spawn(1)[0] if given is None else given)

    random = SimpleNamespace(**vars(np.random) | {"default_rng": default_rng})
    pymoo.util.np = SimpleNamespace(**vars(np) | {"random": random})
    try:
        yield
    finally:
        pymoo.util.np = np


def _kinds(problem: Problem) -> dict[str, variable.Variable]:
    """The variables for pymoo's mixed operators. A choice is among its options' numbers."""
    variables, kinds = functions_of(problem).variables, {}
    for k, name in enumerate(Columns.of(problem, 0).variables):
        lower, upper = variables.legal[:, k].tolist()
        if k in variables.choices:
            kinds[name] = variable.Choice(options=list(range(len(variables.choices[k]))))
        elif variables.integer[k]:
            kinds[name] = variable.Integer(bounds=(int(lower), int(upper)))
        else:
            kinds[name] = variable.Real(bounds=(lower, upper))
    return kinds

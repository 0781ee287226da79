"""Running an algorithm that is not mopso's: any function in `External`, or a pymoo algorithm."""

import copy
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._common.escape import brief
from mopso._common.fronts import signs_of, thin
from mopso._experiment.curves import Snapshot, marks
from mopso._experiment.ledger import BudgetSpent, Ledger
from mopso._experiment.outcome import Outcome
from mopso._problem.problem import Problem

USUAL_POINTS = 100  # the paper's archive
PENALTY = 1e30

STOPPED = (
    "asked for more evaluations than max_evaluations, and was stopped. It is scored on at most "
    f"{USUAL_POINTS} of the best points that it had evaluated"
)
OUTSIDE = "returned points that are outside the bounds or NaN, which are left out"
UNEVALUATED = (
    "returned points that it had not evaluated through the problem that it was given. They are charged to "
    "its budget, and those beyond it are left out"
)


@dataclass(frozen=True)
class External:
    """Any optimiser as an arm of `run_experiment`.

    ``function(problem, max_evaluations, seed)`` returns positions, a row per point. It gets a `Problem` that
    counts its evaluations, and is stopped if it asks for more than ``max_evaluations``. The feasible,
    non-dominated ones among the returned points are scored. The seed has 48 bits, so pass
    ``seed % 2**32`` to a library that takes fewer.
    """

    function: Callable[[Problem, int, int], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(
                f"External takes a function(problem, max_evaluations, seed), not {brief(self.function)}. "
                "A pymoo algorithm needs no External."
            )


def run_function(given: Any, problem: Problem, budget: int, seed: int, curves: int) -> Outcome:
    ledger = Ledger(problem, budget)
    try:
        with _global_generators(seed):
            answer = given(ledger.counted_problem(), budget, seed)
    except BudgetSpent:
        front = thin(ledger.fronts_until([budget])[0], USUAL_POINTS)
        outcome = Outcome(front, None, ledger.spent, remarks=[STOPPED])
    else:
        outcome = _returned(ledger.table(answer, "what an External function returns"), ledger)
    # Nothing shows what the function would have returned earlier, so the best points so far stand in.
    size = max(len(outcome.objectives), USUAL_POINTS)
    fronts = [thin(front, size) for front in ledger.fronts_until(marks(budget, curves)[:-1])]
    return _with_snapshots(outcome, fronts, marks(budget, curves))


def run_pymoo(given: Any, problem: Problem, budget: int, seed: int, curves: int) -> Outcome:
    ledger, algorithm, wanted = Ledger(problem, budget), copy.deepcopy(given), marks(budget, curves)
    fronts: list[Array] = []
    with _global_generators(seed):
        algorithm.setup(_posed(ledger), termination=("n_eval", budget), seed=seed, verbose=False)
        while algorithm.has_next():
            held = _positions(algorithm.opt) if curves else None
            algorithm.next()
            for mark in wanted[len(fronts) : -1]:
                if mark >= ledger.spent:
                    break
                if held is None:  # the mark lies within the first generation
                    fronts.append(ledger.fronts_until([mark])[0])
                else:
                    fronts.append(ledger.best_among(ledger.numbers_of(held))[1])
    points = _positions(algorithm.opt)
    # Points of a last generation that did not fit into the budget have no evaluation.
    outcome = _returned(points[ledger.numbers_of(points) >= 0], ledger)
    return _with_snapshots(outcome, fronts, wanted)


def _returned(points: Array, ledger: Ledger) -> Outcome:
    """The front among the points that an algorithm returned."""
    known, inside = ledger.numbers_of(points) >= 0, ledger.inside(points)
    repaired = known & ledger.repairs  # then the point that was evaluated is not the one returned
    remarks = [] if (inside | repaired).all() else [OUTSIDE]
    new = points[inside & ~known]
    if len(new):
        remarks.append(UNEVALUATED)
        if ledger.left:
            ledger.evaluate(new[: ledger.left])
    rows, objectives = ledger.best_among(ledger.numbers_of(points))
    order = np.lexsort(objectives.T[::-1])
    return Outcome(objectives[order], points[rows[order]], ledger.spent, remarks=remarks)


def _with_snapshots(outcome: Outcome, fronts: list[Array], wanted: list[int]) -> Outcome:
    """The final front stands at every mark that the run did not pass."""
    passed = [front for front, mark in zip(fronts, wanted, strict=False) if mark < outcome.evaluations]
    fronts = passed + [outcome.objectives] * (len(wanted) - len(passed))
    return outcome._replace(snapshots=list(map(Snapshot, wanted, fronts)))


def _positions(population: Any) -> Any:
    return None if population is None else np.array(population.get("X"), dtype=float, ndmin=2)


def _posed(ledger: Ledger) -> Any:
    """The problem for pymoo: everything minimised, and the total violation as the one constraint."""
    from pymoo.core.problem import Problem as PymooProblem

    problem, width = ledger.problem, ledger.width
    signs, constrained = signs_of(problem.maximize, width), problem.constraints is not None
    extremes = np.empty((0, width + 1))  # the least and the greatest of each value so far

    def values_of(points: Array) -> Array:
        """A row of objectives and violation per point. It repairs the points in place."""
        nonlocal extremes
        values = np.full((len(points), width + 1), np.nan)
        count = min(len(points), ledger.left)
        if count:
            points[:count], objectives, constraints = ledger.evaluate(points[:count])
            values[:count] = np.column_stack([objectives * signs, constraints.clip(min=0).sum(axis=1)])
        valid = np.isfinite(values).all(axis=1) & (constrained or values[:, -1] == 0)
        seen = np.vstack([extremes, values[valid]])
        if len(seen):
            extremes = np.array([seen.min(axis=0), seen.max(axis=0)])
        if not valid.all():  # pymoo knows no failed or unevaluated points, so they look worse than all others
            values[~valid] = 2 * extremes[1] - extremes[0] + 1 if len(seen) else PENALTY
        return values

    class Posed(PymooProblem):
        def _evaluate(self, x: Array, out: dict, *_: Any, **__: Any) -> None:
            points = np.array(x, dtype=float, order="C")
            values = values_of(points)
            out["F"] = values[:, :-1]
            if constrained:
                out["G"] = values[:, -1:]
            if ledger.repairs and x.dtype.kind == "f":  # it keeps the repaired points, as our swarm does
                out["X"] = points

    lower, upper = problem.bounds.T.copy()
    return Posed(n_var=len(lower), n_obj=width, n_ieq_constr=int(constrained), xl=lower, xu=upper)


@contextmanager
def _global_generators(seed: int) -> Iterator[None]:
    """Many libraries draw from NumPy's and Python's global generators. The caller's are left as they were."""
    states = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])

"""Running any function in `External`, and scoring what an algorithm that is not mopso's returns."""

import random
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._common.escape import brief
from mopso._common.fronts import thin
from mopso._engine.experiment.curves import marks
from mopso._engine.experiment.ledger import BudgetSpent, Ledger
from mopso._engine.experiment.record import FrontSnapshot, Record
from mopso._problem.problem import Problem

USUAL_POINTS = 100  # the paper's archive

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


def run_function(function: Callable, budget: int, problem: Problem, seed: int, curves: int) -> Record:
    ledger = Ledger(problem, budget)
    try:
        with own_globals(seed):
            answer = function(ledger.counted_problem(), budget, seed)
    except BudgetSpent:
        run = _stopped(ledger)
    else:
        run = returned(ledger.table(answer, "what an External function returns"), ledger)
    # Nothing shows what the function would have returned earlier, so the best points so far stand in.
    size = max(len(run.front), USUAL_POINTS)
    fronts = ledger.fronts_until(marks(budget, curves))
    return with_snapshots(run, {mark: thin(front, size) for mark, front in fronts.items()})


def returned(points: Array, ledger: Ledger) -> Record:
    """The front among the points that an algorithm returned."""
    unknown = (ledger.numbers_of(points) < 0) & ledger.inside(points)
    if ledger.repairs and unknown.any():  # `Problem.evaluate` hands the ledger only the repaired points
        points[unknown] = ledger.repaired(points[unknown])
    known, inside = ledger.numbers_of(points) >= 0, ledger.inside(points)
    repaired = known & ledger.repairs  # then the point that was evaluated is not the one returned
    remarks = [] if (inside | repaired).all() else [OUTSIDE]
    new = points[inside & ~known]
    if len(new):
        remarks.append(UNEVALUATED)
        if ledger.left:
            ledger.evaluate(new[: ledger.left])
    numbers = ledger.numbers_of(points)
    rows = ledger.best_among(numbers)
    rows = rows[np.lexsort(ledger.objectives[numbers[rows]].T[::-1])]
    positions = ledger.positions(numbers[rows]) if ledger.repairs else points[rows]
    front = ledger.objectives[numbers[rows]]
    return Record(front, evaluations=ledger.spent, positions=positions, remarks=remarks)


def _stopped(ledger: Ledger) -> Record:
    """The front of a function that was not let return one."""
    best = ledger.best()
    front = thin(ledger.objectives[best], USUAL_POINTS)
    number_of = {tuple(ledger.objectives[number]): number for number in best}
    positions = ledger.positions([number_of[tuple(point)] for point in front])
    return Record(front, evaluations=ledger.spent, positions=positions, remarks=[STOPPED])


def with_snapshots(run: Record, fronts: dict[int, Array]) -> Record:
    """With these fronts at their marks, but its last at every mark that the run did not pass."""
    snapshots = [
        FrontSnapshot(mark, fronts[mark] if mark < run.evaluations else run.front) for mark in fronts
    ]
    return run._replace(snapshots=snapshots)


@contextmanager
def own_globals(seed: int) -> Iterator[None]:
    """Seed the global generators, and leave the caller's, and its filters of warnings, as they were."""
    states = np.random.get_state(), random.getstate()
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        with warnings.catch_warnings():  # pymoo's NSGA-III turns all warnings off for good
            yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])

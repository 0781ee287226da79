"""Recording a run's front along its way, and scoring those fronts."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mopso._common.fronts import is_best
from mopso._engine.experiment.record import FrontSnapshot, Record
from mopso._engine.run.run import Run
from mopso.metrics import Scorer

MAX_POINTS = 1_000


def marks(total: int, count: int) -> list[int]:
    """The ends of ``count`` equal shares of ``total``, rounded up."""
    return [-(-total * share // count) for share in range(1, count + 1)]


class Recorder:
    """Keeps the archive of one of mopso's runs at each mark of its budget, or of its iterations."""

    def __init__(self, run: Run, count: int) -> None:
        self.run, self.clock = run, run.flock.clock
        total = self.clock.max_evaluations if self.clock.has_budget else self.clock.max_iterations
        self.marks = marks(total, count)
        self.snapshots: list[FrontSnapshot] = []

    def observe(self) -> None:
        """Call it after the start and each iteration. The archive stands at all marks still ahead."""
        if not self.marks:
            return
        reached = self.clock.evaluations if self.clock.has_budget else self.clock.iteration
        passed = bisect_left(self.marks, reached)
        self.snapshots += map(self._within_first_batch, self.marks[len(self.snapshots) : passed])
        now = FrontSnapshot(self.clock.evaluations, self.run.view.front(self.run.flock).objectives)
        self.snapshots[passed:] = [now] * (len(self.marks) - passed)

    def record(self) -> Record:
        """Of the finished run."""
        positions, front = self.run.view.front(self.run.flock)
        if positions.dtype == object and len(positions):  # a choice is kept as the number of its option
            positions = self.run.view.functions.variables.points("positions", positions)
        run = Record(front, evaluations=self.clock.evaluations, positions=positions.astype(float))
        if self.clock.has_budget:
            fronts = [snapshot.front for snapshot in self.snapshots]
            return run._replace(snapshots=list(map(FrontSnapshot, self.marks, fronts)))
        return run._replace(snapshots=self.snapshots)

    def _within_first_batch(self, mark: int) -> FrontSnapshot:
        flock = self.run.flock
        scores = (flock.scores if flock.start_scores is None else flock.start_scores)[:mark]
        feasible = scores[scores[:, -1] == 0, :-1]
        return FrontSnapshot(mark, feasible[is_best(feasible, False)] * self.run.view.signs)


def scored(snapshots: Sequence[FrontSnapshot], scorer: Scorer | None) -> np.ndarray:
    """A row of evaluations, hypervolume and IGD+ for each. With no reference, nothing was feasible."""
    rows = [
        (evaluations, scorer.hypervolume(front), scorer.igd_plus(front))
        if scorer
        else (evaluations, 0, np.nan)
        for evaluations, front in snapshots
    ]
    return np.array(rows, dtype=float).reshape(-1, 3)

"""The algorithm "frugal" as a search that a run can drive, as it drives a swarm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.history import as_one_block
from mopso._engine.run.view import View
from mopso._flock import Flock, Saved, Step
from mopso._problem.values import UNMEASURED, Evaluated, scores_of
from mopso._variants.frugal.limits import batch_size, check_size
from mopso.archive import admit_all
from mopso.settings import Settings

DEFAULT_BUDGET = 150


@dataclass(frozen=True)
class Frugal:
    """What "frugal" has in place of `Settings`."""

    max_evaluations: int
    algorithm: str = "frugal"


class FrugalSearch:
    """Each step evaluates the planned points, and plans the next from all that have been ``evaluated``.

    Its flock's particles are the latest batch, and its archive is never pruned: every point was costly.
    """

    def __init__(
        self,
        view: View,
        algorithm: Frugal,
        known: int,
        workers: int,
        seed: list[int],
        evaluated: Callable[[], list[Evaluated]],
    ) -> None:
        check_size(len(view.problem.bounds), len(view.signs), known + algorithm.max_evaluations)
        settings = Settings(swarm_size=1, max_evaluations=algorithm.max_evaluations)
        stream = np.array(seed[1:], dtype=np.uint64)
        self.flock = Flock(view.box, settings, np.random.default_rng(seed[0]), stream, admit_all)
        self.view = view
        self.batch_size = batch_size(workers)
        self.evaluated = evaluated
        self.planned = self.flock.positions[:0]
        self.design: Array | None = None  # the first batch, if a checkpoint holds a part of its values

    @property
    def finished(self) -> bool:
        return not len(self.planned)

    def start(self, given: Array, free: int = 0) -> Step:
        if len(given):
            fresh, known = np.split(given, [len(given) - free])
            as_evaluated = np.vstack([self.view.functions.repaired(fresh)[0], known])
            _, firsts = np.unique(as_evaluated, axis=0, return_index=True)
            yield from self._evaluate_and_plan(given[np.sort(firsts)])
        elif len(planned := self._plan()):
            # Its size depends on the number of workers, which may have been another.
            yield from self._evaluate_and_plan(planned if self.design is None else self.design)
        else:
            raise ValueError("every possible point is among the failed ones of start")

    def step(self) -> Step:
        self.flock.clock.iteration += 1
        yield from self._evaluate_and_plan(self.planned)

    def rescore(self, stale_front: Array) -> Step:
        yield from self._evaluate_and_plan(stale_front[: self.flock.clock.evaluations_left])

    def save(self) -> Saved:
        header, arrays = self.flock.save()
        return header, arrays | {"planned": self.planned.copy()}

    def restore(self, header: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.flock.restore(header, arrays)
        self.planned = arrays["planned"]

    def _evaluate_and_plan(self, points: Array) -> Step:
        flock = self.flock
        points, scores = yield from flock.evaluate(points)
        flock.archive.offer(points, scores)
        flock.positions = flock.best_positions = points
        flock.scores = flock.best_scores = scores
        flock.velocities = np.zeros_like(points)
        self.planned = self._plan()

    def _plan(self) -> Array:
        from mopso._variants.frugal.proposal import propose  # it loads SciPy, which a swarm does not need

        left = self.flock.clock.evaluations_left
        points, objectives, constraints = self.flock.positions[:0], np.empty((0, 0)), np.empty((0, 0))
        if not left:
            return points
        if blocks := self.evaluated():
            evaluated = as_one_block(blocks)
            scores, _ = scores_of(evaluated, self.view.signs)
            failed = scores[:, -1:] == np.inf
            points = evaluated.points
            objectives = np.where(failed, np.nan, scores[:, :-1])
            measured = np.where(evaluated.constraints == UNMEASURED, 0.0, evaluated.constraints)
            constraints = np.where(failed, np.nan, measured)
        count = min(self.batch_size, left)
        planned = propose(
            self._space(), points, objectives, constraints, count, len(points) + left, self.flock.rng
        )
        return np.ascontiguousarray(planned, dtype=float)

    def _space(self) -> Any:
        from mopso._variants.frugal.space import Space

        functions = self.view.functions
        variables = functions.variables
        numbers = np.arange(len(variables.bounds))
        return Space(
            lower=variables.legal[0],
            upper=variables.legal[1],
            integer=variables.integer,
            choice=np.isin(numbers, list(variables.choices)),
            logarithmic=np.isin(numbers, variables.logarithmic),
            conform=lambda points: functions.repaired(np.ascontiguousarray(points))[0],
        )

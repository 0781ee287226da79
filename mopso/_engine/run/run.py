"""The driver under `optimize`, `iterate` and `Optimizer`: it stands between a search and its evaluations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common.checks import flag
from mopso._common.escape import brief
from mopso._engine.run.batch import Batch
from mopso._engine.run.frugal import FrugalSearch
from mopso._engine.run.history import with_constraints_as_outputs
from mopso._engine.run.lookup import as_algorithm, as_problem
from mopso._engine.run.stall import Stall
from mopso._engine.run.start import Start
from mopso._engine.run.tables import Columns
from mopso._engine.run.view import View
from mopso._flock import Flock, Step
from mopso._kernels import dominance
from mopso._problem.answers import WrongAnswer
from mopso._problem.problem import Problem, functions_of, objective_signs
from mopso._problem.values import Evaluated, Rows, Values, check_width, scores_of
from mopso._variants.parts import assemble
from mopso.settings import Settings
from mopso.swarm import Swarm

MAX_NUMBERS = 20_000_000  # points held times variables; a run then needs under 2 GB
PATIENCE = 1_000  # failed evaluations without one success, or batches without a new point, before giving up
MAX_WRONG_ANSWERS = 5  # at the very start, before they count as a mistake in the problem and not as failures

Seed = int | np.random.Generator | np.random.SeedSequence | None


class Run:
    """`ask` for a batch, `add` its values and `advance`, until the run has finished.

    A *step* is the start, an iteration, or the scoring of the memory after a change. Each has one or more
    batches. ``journal`` holds those of the step under way, so that a checkpoint can play them again.
    """

    def __init__(
        self,
        problem: Any,
        algorithm: Any,
        rng: Seed,
        max_evaluations: int | None = None,
        start: Any = None,
        history: bool = False,
        workers: int = 1,
    ) -> None:
        problem = as_problem(problem)
        self.algorithm = as_algorithm(algorithm, max_evaluations)
        is_swarm = isinstance(self.algorithm, Settings)
        self.view = View(problem, is_swarm, getattr(self.algorithm, "store_repaired", True))
        self.start = Start(problem, start)
        self.workers = workers
        self.failures = 0
        self.first_error = ""
        self.knows_width = False  # whether some point has shown the number of objectives
        self.constraint_count: int | None = None  # until some point has shown it
        self.changes = 0
        self.stall = Stall()

        known = self.start.known
        self.history: list[Evaluated] | None = None
        if flag("history", history) or not is_swarm:
            self.history = [] if known is None else [known]
        self.given_rows = 0 if known is None else len(known.points)
        self.stale_rows = 0  # of the history, from before the problem last changed
        self.seed_with(_drawn_seed(rng))

        self.journal: list[Batch] = []
        self.on_values: Callable[[], Any] | None = None  # called whenever a batch gains values
        self.batch: Batch | None = None
        self.started = False
        self.finished = False
        self.iterations = 0  # that are complete
        self._step: Any = None  # the search's generator, while a step is under way
        self._proposed = np.empty((0, 0))
        self._batches_in_step = 0
        self._idle_batches = 0
        self._wrong_answers = 0

    def seed_with(self, seed: list[int]) -> None:
        """Make the search, which has not started."""
        self.seed = seed
        if self.start.known is not None:  # or the same seed would propose the earlier run's points again
            seed = [number ^ self.start.checksum() for number in seed]
        algorithm, view = self.algorithm, self.view
        self.search: Swarm | FrugalSearch
        if isinstance(algorithm, Settings):
            _check_size(algorithm, view.box.shape[1])
            self.search = assemble(view.box, algorithm, seed, view.state_for_parts)
        else:
            known = self.given_rows
            self.search = FrugalSearch(view, algorithm, known, self.workers, seed, self._since_change)
        self.flock = self.search.flock
        self.flock.expect_objectives(len(view.signs))
        _check_budget(len(self.start.fresh), self.flock)
        if given := self.start.known:
            self.expect_objectives(given.values.objectives.shape[1])
            self.constraint_count = given.values.constraints.shape[1] or None  # a front brings none

    @property
    def is_broken(self) -> bool:
        """Whether an error has ended the search halfway through a step."""
        return self._step is not None and self._step.gi_frame is None

    @property
    def has_batch_to_replay(self) -> bool:
        return self._batches_in_step < len(self.journal)

    @property
    def keeps_values(self) -> bool:
        return self.history is not None or self.on_values is not None

    def ask(self) -> Batch:
        """The batch that the search waits for."""
        if self.batch is None:
            proposed, place = self.propose(), self._batches_in_step
            if place >= len(self.journal) or len(self.journal[place].points) != len(proposed):
                self.journal[place:] = [self._new_batch(proposed)]
            self.batch = self.journal[place]
            self._batches_in_step += 1
        return self.batch

    def add(self, rows: Rows | None, values: Values) -> None:
        """Give the batch the values of these rows, or of all. A wrong width leaves the run as it was."""
        assert self.batch is not None
        self._check_widths(values)
        self.batch.add(rows, values)
        if self.on_values is not None:
            self.on_values()
        if self.constraint_count is None:
            self._check_first_answers(values)

    def advance(self) -> bool:
        """Hand the search the batch, which lacks no values. Returns whether that ended the step."""
        batch = self.batch
        assert batch is not None
        evaluated = batch.evaluated()
        self.batch, self._proposed = None, batch.proposed
        return self.send(batch.points, self.account(evaluated, batch.reused))

    def propose(self) -> Array:
        """The positions that the search waits for."""
        if self._step is None:
            is_usual = self.started and self.flock.stale_front is None
            self._step = self.search.step() if is_usual else self._first_step()
            self._proposed = next(self._step)
        return self._proposed

    def account(self, evaluated: Evaluated, reused: Sequence[int] = ()) -> Array:
        """Count and record the evaluations, apart from the ``reused`` rows, and return their scores."""
        if not reused:
            self._check_widths(evaluated.values)
        scores, failures = scores_of(evaluated, self.view.signs)
        if reused:
            failures -= int(np.count_nonzero(scores[reused, -1] == np.inf))
            evaluated = evaluated.take(np.setdiff1d(np.arange(len(scores)), reused))
        if evaluated.values.constraints.size or evaluated.overshoot is not None:
            dominance.discard_valueless(scores, not self.flock.archive.least_violation)
        if failures:
            self.failures += failures
            self.first_error = self.first_error or next(filter(None, evaluated.values.errors), "")
        count = len(evaluated.points)
        self.flock.clock.evaluations += count
        self._idle_batches = 0 if count else self._idle_batches + 1
        if self.history is not None and count:
            self.history.append(evaluated)
        return scores

    def score(self, points: Array, values: Values) -> Array:
        """`account` for points without a repair or a record. It saves a twentieth of a cheap run."""
        signs, (count, width) = self.view.signs, values.objectives.shape
        if width != len(signs) or values.constraints.shape[1] != self.constraint_count:
            return self.account(Evaluated(points, values, None))
        scores = np.empty((count, width + 1))
        self.failures += dominance.score(values.objectives, signs, values.constraints, scores)
        if self.constraint_count:
            dominance.discard_valueless(scores, not self.flock.archive.least_violation)
        self.flock.clock.evaluations += count
        return scores

    def send(self, points: Array, scores: Array) -> bool:
        """Hand the search the scores of what it proposed. Returns whether that ended the step."""
        if not self.view.stores_points:
            points = self.view.stored(self._proposed, points)
        if self.history is not None or self.on_values is not None:
            points = points.copy()  # the search changes its own, and a history or a checkpoint keeps these
        try:
            self._proposed = self._step.send((points, scores))
        except StopIteration:
            self._step, self._batches_in_step, self.journal, self.started = None, 0, [], True
            self.check_finished()
            if self.failures:
                self._check_failures()
            return True
        return False

    def salvage(self) -> None:
        """The run ends in mid-batch. Count the points that were finished, and offer them to the archive."""
        batch, self.batch = self.batch, None
        if batch is None or not batch.parts:
            return
        rows, values = batch.finished()
        overshoot = None if batch.overshoot is None else batch.overshoot[rows]
        reused = np.flatnonzero(np.isin(rows, batch.reused)).tolist()
        scores = self.account(Evaluated(batch.points[rows], values, overshoot), reused)
        positions = self.view.stored(batch.proposed[rows], batch.points[rows])
        if self.flock.archive.least_violation:
            self.flock.archive.seek_feasible(positions, scores)
        self.flock.archive.offer(positions, scores)

    def change(self, problem: Problem) -> None:
        """Go on with a problem that has the same variables and the same number of objectives."""
        old = self.view.problem
        self.view.adopt(problem, len(self.view.signs))
        if self.history and functions_of(old).constraint_names != self.view.functions.constraint_names:
            count = max(block.values.constraints.shape[1] for block in self.history)
            names = Columns.of(old, 0, count).constraints
            self.history = [with_constraints_as_outputs(block, names) for block in self.history]
        self.batch, self._step, self._batches_in_step, self.journal = None, None, 0, []
        self.changes += 1
        self.stall = Stall(self.flock.clock.iteration)
        self.constraint_count = None
        self.start.known = None
        self.stale_rows = sum(len(block.points) for block in self.history or ())
        if self.started:
            self.flock.forget_scores(self.view.box)
        else:
            self.seed_with(self.seed)
        self.check_finished()

    def check_finished(self) -> None:
        """Call it between two steps."""
        self.iterations = self.flock.clock.iteration
        is_done = self.search.finished or self._idle_batches >= PATIENCE
        self.finished = self.started and is_done and self.flock.stale_front is None

    def expect_objectives(self, width: int) -> None:
        """Check the number of objectives that some points have, or learn it from the first."""
        if self.knows_width:
            return check_width("objectives", len(self.view.signs), width)
        signs = objective_signs(self.view.problem, width)
        if width != len(self.view.signs):
            self.flock.expect_objectives(width)
        self.view.signs, self.knows_width = signs, True

    def _check_widths(self, values: Values) -> None:
        width, count = values.objectives.shape[1], values.constraints.shape[1]
        if count == self.constraint_count and width == len(self.view.signs):
            return
        # A function may return an empty list where nothing is violated, or where the point failed.
        is_excused = self.view.functions.constraints is not None and 0 in (count, self.constraint_count)
        if (width or count) and not is_excused:
            check_width("constraints", self.constraint_count, count)
        if width:
            self.expect_objectives(width)
            self.constraint_count = self.constraint_count or count

    def _first_step(self) -> Step:
        """That of the run, or the one after a change of the problem."""
        if not self.started:
            known = self.start.best_known(self.view.signs)
            given = self.view.positions(np.vstack([self.start.fresh, known]))
            return self.search.start(given, free=len(known))
        stale_front: Any = self.flock.stale_front
        self.flock.stale_front = None
        return self.search.rescore(stale_front)

    def _new_batch(self, proposed: Array) -> Batch:
        if self.keeps_values:
            proposed = proposed.copy()  # the search goes on to change its own
        unrepaired = self.view.points(proposed)
        points, overshoot = self.view.functions.repaired(unrepaired)
        batch = Batch(proposed, points, overshoot)
        if self.start.known is not None:
            self.start.fill(batch, unrepaired)
        return batch

    def _since_change(self) -> list[Evaluated]:
        """The evaluations since the problem last changed."""
        blocks, to_skip = [], self.stale_rows
        for block in self.history or ():
            if to_skip < len(block.points):
                blocks.append(block.take(np.arange(to_skip, len(block.points))) if to_skip else block)
            to_skip = max(0, to_skip - len(block.points))
        return blocks

    def _check_first_answers(self, values: Values) -> None:
        """A misspelt output must not use up a budget of simulations."""
        for error in values.errors:
            self._wrong_answers += error.startswith(WrongAnswer.__name__)
            if self._wrong_answers >= MAX_WRONG_ANSWERS:
                raise ValueError(f"none of the first evaluations gave a usable answer. {error}")

    def _check_failures(self) -> None:
        if self.flock.archive.least_violation < np.inf or self.failures < self.flock.clock.evaluations:
            return
        if self.finished or self.failures >= PATIENCE:
            cause = "its functions gave NaN or infinity at every point"
            if self.first_error:
                cause = f"the first with {self.first_error}"
            advice = "Check them and the bounds, or pass a point that works as start="
            if self.on_values is not None:
                advice += ". The checkpoint keeps these failures, so delete it once their cause is mended"
            name = self.view.problem.name
            raise ValueError(f"all {self.failures:,} evaluations of {name!r} failed: {cause}. {advice}")


def _drawn_seed(rng: Seed) -> list[int]:
    try:
        return np.random.default_rng(rng).integers(2**63, size=2).tolist()
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a whole number from 0 up, or a NumPy generator, not {brief(rng)}"
        ) from None


def _check_budget(given: int, flock: Flock) -> None:
    first_sample, budget = flock.settings.first_sample, flock.clock.max_evaluations
    if given + first_sample > budget:
        raise ValueError(
            f"start has {given} points to evaluate and first_sample is {first_sample}, but max_evaluations "
            f"is {budget}. Both are charged to the budget."
        )


def _check_size(settings: Settings, variables: int) -> None:
    held = settings.swarm_size + settings.archive_size
    for name, points in (("(swarm_size + archive_size)", held), ("first_sample", settings.first_sample)):
        if points * variables > MAX_NUMBERS:
            raise ValueError(f"{name} x variables is {points * variables:,}; the limit is {MAX_NUMBERS:,}")

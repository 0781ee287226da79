"""Ask and tell: a run whose points the user evaluates."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from numpy import ndarray as Array

from mopso._common.checks import whole
from mopso._common.escape import brief
from mopso._common.interrupts import uninterrupted
from mopso._engine.run.lookup import as_problem
from mopso._engine.run.outcome import result_of
from mopso._engine.run.result import Result
from mopso._engine.run.run import Run, Seed
from mopso._engine.run.told import read_told
from mopso._engine.run.witnesses import check_start
from mopso._engine.run.workers import Workers
from mopso._problem.problem import Problem, functions_of, stated_widths
from mopso._variants.state import State
from mopso.settings import Algorithm


class Optimizer:
    """The run that `optimize` makes, with the evaluations left to you.

    >>> import mopso
    >>> problem = mopso.problems.get("kita")
    >>> run = mopso.Optimizer(problem, "immigrants", rng=1, max_evaluations=500)
    >>> while not run.finished:
    ...     points = run.ask()
    ...     run.tell(problem.objectives(points), constraints=problem.constraints(points))
    >>> run.result().evaluations
    500

    The arguments are `optimize`'s. ``workers`` is the number of points that you can evaluate at once, to
    which "frugal" suits its batches. A ``checkpoint`` is written at every `ask` and `tell`, so one process
    can ask, and another can make the same call later and tell.
    """

    def __init__(
        self,
        problem: Any,
        algorithm: Algorithm = "hybrid",
        *,
        rng: Seed = None,
        max_evaluations: int | None = None,
        start: Any = None,
        checkpoint: str | os.PathLike | None = None,
        assume_unchanged: bool = False,
        history: bool = False,
        workers: int = 1,
    ) -> None:
        workers = whole("workers", workers, 1, 1024)
        self._run = run = Run(problem, algorithm, rng, max_evaluations, start, history, workers)
        self._checkpoint = None
        if checkpoint is not None:
            from mopso._engine.run.checkpoint import Checkpoint

            self._checkpoint = Checkpoint(checkpoint, run, Workers())
            self._checkpoint.open(seeded=rng is not None, assume_unchanged=assume_unchanged)
            run.on_values = lambda: None  # `tell` writes
        if not assume_unchanged:
            check_start(run, Workers())
        while run.has_batch_to_replay and not len(run.ask().missing()):
            self._advance()

    def __repr__(self) -> str:
        status = "waiting to be told" if self._run.batch else "ready to be asked"
        status = "finished" if self.finished else status
        evaluations = self._run.flock.clock.evaluations
        return f"<Optimizer for {self._run.view.problem.name!r}: {evaluations:,} evaluations, {status}>"

    @property
    def finished(self) -> bool:
        """Whether the budget or the iterations are spent."""
        return self._run.finished

    @property
    def state(self) -> State:
        """The run as it stands. ``iteration`` counts the iterations that are complete."""
        return replace(self._run.view.state(self._run.flock), iteration=self._run.iterations)

    def ask(self) -> Array:
        """The points to evaluate, a row each, rounded and repaired. They stay the same until told."""
        run = self._run
        if run.finished:
            raise RuntimeError("the run has finished, so there is nothing to ask for; call result()")
        with self._guarded():
            batch = run.ask()
            while not len(batch.missing()):  # start= knew them all
                self._advance()
                if run.finished:
                    return batch.points[:0].copy()
                batch = run.ask()
            if self._checkpoint:
                self._checkpoint.write()
        return run.view.functions.variables.own_values(batch.points[batch.missing()])

    def tell(self, objectives: Any, constraints: Any = None) -> None:
        """Give the values of the points that `ask` returned, in your own signs.

        ``objectives`` is a table with a row per point, or a list of what the problem's function would return
        for each. If it holds the variables too, its rows are matched by them; otherwise they are in the order
        of `ask`. NaN, None or an exception in place of a point's values marks it as failed. A call that is
        refused leaves the run as it was. If the checkpoint cannot be written, make room and tell again.
        """
        run = self._run
        if run.batch is None:
            if self._checkpoint and self._checkpoint.is_behind:
                return self._checkpoint.write()  # the last call took these values, and only its write failed
            if run.finished and not len(objectives):  # ask had no point left to return
                return
            raise RuntimeError("no points are waiting for their values: call ask before each tell")
        rows = run.batch.missing()
        values = read_told(run, run.batch.points[rows], objectives, constraints)
        with self._guarded():
            run.add(rows if run.batch.parts else None, values)
            try:
                self._advance()
            finally:  # also if a part of the user's fails: the values are then replayed on resuming
                if self._checkpoint:
                    self._checkpoint.write()

    def change(self, problem: Any) -> None:
        """Go on with a changed problem, which has the same variables and as many objectives.

        The next `ask` returns the archive and the personal bests, to be evaluated again at the budget's cost.
        If an iteration is under way, its remaining mutants or immigrants are dropped.
        """
        run, problem = self._run, as_problem(problem)
        if run.batch is not None:
            raise RuntimeError("points are waiting for their values: tell them before the problem changes")
        self._check_alike(problem)
        if not run.flock.clock.evaluations_left:
            raise RuntimeError(
                "the budget is spent, so the changed problem cannot be evaluated, and result() has the front "
                "of the earlier one. To go on, make a new Optimizer with start=run.result().positions."
            )
        with self._guarded():
            run.change(problem)
            if self._checkpoint:
                self._checkpoint.describe()
                self._checkpoint.observe()
                self._checkpoint.write()

    def result(self) -> Result:
        """The front so far."""
        return replace(result_of(self._run), iterations=self._run.iterations)

    def _advance(self) -> None:
        if self._run.advance() and self._checkpoint:
            self._checkpoint.observe()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Ctrl-C waits for the block. An error inside the search cannot be undone, and so ends the run."""
        if self._run.is_broken:
            raise RuntimeError("the run ended with an error; result() has the front so far")
        # A repair, or a part of the algorithm, may read files.
        watching = self._checkpoint.watching() if self._checkpoint else nullcontext()
        with uninterrupted(), watching:
            yield

    def _check_alike(self, problem: Problem) -> None:
        view = self._run.view
        old, new = view.functions.variables, functions_of(problem).variables
        if len(new.bounds) != len(old.bounds):
            raise ValueError(f"the changed problem has {len(new.bounds)} variables, not {len(old.bounds)}")
        if old.names and new.names and old.names != new.names:
            raise ValueError(
                f"the changed problem's variables must be {brief(list(old.names))}, in that order"
            )
        if (new.choices, new.logarithmic) != (old.choices, old.logarithmic):
            raise ValueError("the changed problem must have the same choices and logarithmic variables")
        if any(width != len(view.signs) for width in stated_widths(problem).values()):
            raise ValueError(f"the changed problem must have {len(view.signs)} objectives, as the run has")

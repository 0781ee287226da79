"""Running a search to its end, or one iteration at a time."""

import os
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from mopso._common.checks import real, whole
from mopso._common.escape import brief
from mopso._engine.run.batch import Batch
from mopso._engine.run.outcome import result_of, with_front
from mopso._engine.run.result import Result
from mopso._engine.run.run import Run, Seed
from mopso._engine.run.witnesses import check_start
from mopso._engine.run.workers import Workers
from mopso._problem.problem import require_function
from mopso._problem.values import Evaluated, Values
from mopso._variants.state import State
from mopso.settings import Algorithm


def optimize(
    problem: Any,
    algorithm: Algorithm = "hybrid",
    *,
    rng: Seed = None,
    max_evaluations: int | None = None,
    start: Any = None,
    jobs: int = 1,
    client: Any = None,
    progress: bool = False,
    max_seconds: float | None = None,
    stall: int | None = None,
    callback: Callable[[State], Any] | None = None,
    checkpoint: str | os.PathLike | None = None,
    assume_unchanged: bool = False,
    history: bool = False,
    on_error: str = "raise",
    timeout: float | None = None,
) -> Result:
    """Approximate a problem's Pareto front.

    Args:
        problem: a `Problem`, a pymoo problem, a built-in name, or "file.py:name".
        algorithm: "hybrid", "frugal", "immigrants", "mutation", "plain", "random", or `Settings`.
        rng: a seed or a NumPy generator. The same seed gives the same result.
        max_evaluations: replaces the limit on iterations, and is never exceeded.
        start: points to evaluate first, a row each. An earlier `Result`, or a table that also has the points'
            values, costs nothing of the budget. A few of its points are evaluated again, as a check.
        jobs, client: evaluate on that many processes (-1: all cores), or on a Dask client's workers.
        progress: show a progress bar.
        max_seconds: stop after the iteration in which this time runs out.
        stall: stop after that many iterations in which the front has not improved.
        callback: gets the `State` after each iteration, and stops the run by returning True.
        checkpoint: a file that keeps the run's state. The same call resumes from it.
        assume_unchanged: use the checkpoint, or the values of ``start``, without checking them for an edit.
        history: keep every evaluation, with its outputs and the cause of any failure, in ``result.history``.
        on_error: with "skip", an exception, a dead worker or a timeout is only a failed point.
        timeout: end an evaluation, and the process that ran it, after so many seconds.

    Ctrl-C returns the front so far, with ``interrupted`` set. An error from the problem's functions is
    raised as it is, and carries the front so far as ``error.partial_result``.
    """
    workers = Workers(jobs, client, on_error, timeout)
    run = Run(problem, algorithm, rng, max_evaluations, start, history, workers.count())
    require_function(run.view.problem)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the state, not {brief(callback)}")
    patience = np.inf if stall is None else whole("stall", stall, 1, 10**9)
    deadline = np.inf if max_seconds is None else _deadline(run, max_seconds)
    stalled = f"the front has not improved for {stall} iterations"

    def has_stalled() -> bool:
        return run.flock.clock.iteration - run.stall.improved_at >= patience

    def reason_to_stop() -> str | None:
        if callback is not None and run.flock.clock.iteration and callback(run.view.state(run.flock)):
            return "the callback asked to stop"
        if has_stalled():
            return stalled
        return "the time ran out" if time.monotonic() >= deadline else None

    with ExitStack() as stack:
        keeper = None
        if checkpoint is not None:
            from mopso._engine.run.checkpoint import Checkpoint

            keeper = Checkpoint(checkpoint, run, workers)
            stack.enter_context(keeper.held())
            keeper.open(seeded=rng is not None, assume_unchanged=assume_unchanged)
        if not assume_unchanged:
            check_start(run, workers)
        if has_stalled() and not run.finished:
            return result_of(run, stalled)
        stack.enter_context(_errors_with_front(run))
        if keeper:
            stack.enter_context(keeper.writing())
        show_progress = _progress_bar(run, stack) if progress else None
        may_stop = callback is not None or stall or max_seconds is not None

        steps = stack.enter_context(closing(drive(run, workers)))
        try:
            for _ in keeper.watched(steps) if keeper else steps:
                if keeper:
                    keeper.observe()
                elif stall:
                    run.stall.observe(run.flock)
                if show_progress:
                    show_progress()
                if may_stop and (reason := reason_to_stop()) and not run.finished:
                    return result_of(run, reason)
        except KeyboardInterrupt:
            run.salvage()
            return result_of(run, "the run was interrupted", interrupted=True)
    return result_of(run)


def iterate(
    problem: Any,
    algorithm: Algorithm = "hybrid",
    *,
    rng: Seed = None,
    max_evaluations: int | None = None,
    start: Any = None,
    jobs: int = 1,
    client: Any = None,
    on_error: str = "raise",
    timeout: float | None = None,
    assume_unchanged: bool = False,
) -> Iterator[State]:
    """The run that `optimize` makes, as a `State` after each iteration.

    A run with no iterations, such as ``Settings(iterations=0)``, gives its start as the only state.
    """
    workers = Workers(jobs, client, on_error, timeout)
    run = Run(problem, algorithm, rng, max_evaluations, start, workers=workers.count())
    require_function(run.view.problem)
    if not assume_unchanged:
        check_start(run, workers)

    def states() -> Iterator[State]:  # inner, so that wrong arguments are refused at the call
        for _ in drive(run, workers):
            if run.flock.clock.iteration or run.finished:
                yield run.view.state(run.flock)

    return states()


def drive(run: Run, workers: Workers) -> Generator[None, None, None]:
    """Evaluate what the run asks for, and pause after its start and after each iteration."""
    if workers.are_here and not (workers.skips or run.keeps_values or run.start.known):
        return _steps_directly(run)
    return _steps_by_batches(run, workers)


def _steps_by_batches(run: Run, workers: Workers) -> Generator[None, None, None]:
    with workers.evaluator(run.view.functions, run.keeps_values, run.on_values is not None) as evaluate:
        while not run.finished:
            evaluate(run.ask(), run.add)
            if run.advance():
                yield


def _steps_directly(run: Run) -> Generator[None, None, None]:
    """The same without the batches, whose bookkeeping is a sixth of a run with a cheap objective."""

    def keep(values: Values) -> None:  # for `Run.salvage`
        run.batch = Batch(run.propose(), points, overshoot)
        run.add(range(len(values.objectives)), values)

    view, functions, overshoot = run.view, run.view.functions, None
    adjusts_points = view.outline.adjusts_points
    while not run.finished:
        points = run.propose()
        if adjusts_points:
            points, overshoot = functions.repaired(view.points(points))
            scores = run.account(Evaluated(points, functions.values(points, keep), overshoot))
        else:
            scores = run.score(points, functions.values(points, keep))
        if run.send(points, scores):
            yield


@contextmanager
def _errors_with_front(run: Run) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        run.salvage()
        with_front(error, result_of(run, "an error was raised", interrupted=True))
        raise


def _deadline(run: Run, max_seconds: float) -> float:
    from mopso._engine.run.warm_up import warm_up  # it loads what stored work needs

    seconds = real("max_seconds", max_seconds, 0, 1e12)
    warm_up([run.algorithm], len(run.view.signs))
    return time.monotonic() + seconds


def _progress_bar(run: Run, stack: ExitStack) -> Callable[[], Any]:
    from tqdm.auto import tqdm

    clock = run.flock.clock
    if clock.has_budget:
        bar = tqdm(total=clock.max_evaluations, initial=clock.evaluations, unit=" evaluations")
    else:
        bar = tqdm(total=clock.max_iterations, initial=clock.iteration, unit=" iterations")
    stack.enter_context(bar)
    return lambda: bar.update((clock.evaluations if clock.has_budget else clock.iteration) - bar.n)

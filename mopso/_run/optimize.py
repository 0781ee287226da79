"""Running the swarm loop to its end, or one iteration at a time."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike

from mopso._algorithm.evaluation import evaluator
from mopso._algorithm.settings import Algorithm, as_settings
from mopso._algorithm.swarm import State, Swarm, warm_up
from mopso._common.checks import real, whole, workers
from mopso._run.lookup import as_problem
from mopso._run.result import Result
from mopso._run.stall import Stall

Seed = int | np.random.Generator | np.random.SeedSequence | None


def optimize(
    problem: Any,
    algorithm: Algorithm = "hybrid",
    *,
    rng: Seed = None,
    max_evaluations: int | None = None,
    start: ArrayLike | None = None,
    jobs: int = 1,
    client: Any = None,
    progress: bool = False,
    max_seconds: float | None = None,
    stall: int | None = None,
    callback: Callable[[State], Any] | None = None,
    checkpoint: str | os.PathLike | None = None,
) -> Result:
    """Approximate a problem's Pareto front.

    Args:
        problem: a `Problem`, a pymoo problem, a built-in name, or "file.py:name".
        algorithm: "hybrid", "immigrants", "mutation", "plain", "random", or `Settings`.
        rng: a seed or a NumPy generator. The same seed gives the same result.
        max_evaluations: replaces the limit on iterations, and is never exceeded.
        start: points to evaluate first, a row each.
        jobs, client: evaluate on that many processes (-1: all cores), or on a Dask client's workers.
        progress: show a progress bar.
        max_seconds: stop after the iteration in which this time runs out.
        stall: stop after that many iterations in which the front has not improved.
        callback: gets the `State` after each iteration, and stops the run by returning True.
        checkpoint: a file that keeps the run's state. The same call resumes from it.

    Ctrl-C returns the front so far, with ``interrupted`` set. An error from the problem's functions is
    raised as it is, and carries the front so far as ``error.partial_result``.
    """
    swarm, given = _prepared(problem, algorithm, rng, max_evaluations, start, jobs, client)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the state, not {callback!r}")
    watch = Stall(None if stall is None else whole("stall", stall, 1, 10**9))
    stalled, deadline = f"the front has not improved for {stall} iterations", np.inf
    if max_seconds is not None:
        seconds = real("max_seconds", max_seconds, 0, 1e12)
        warm_up()
        deadline = time.monotonic() + seconds

    def reason_to_stop() -> str | None:
        if callback is not None and swarm.iteration and callback(swarm.state()):
            return "the callback asked to stop"
        if watch.stalled(swarm):
            return stalled
        return "the time ran out" if time.monotonic() >= deadline else None

    with ExitStack() as stack:
        observers: list[Callable[[], Any]] = [lambda: watch.observe(swarm)] if stall else []
        resumed = False
        if checkpoint is not None:
            from mopso._run.checkpoint import Checkpoint

            keeper = Checkpoint(checkpoint, swarm, watch, given, seeded=rng is not None)
            resumed = keeper.resume()
            stack.callback(keeper.write)
            observers.append(keeper.observe)
        if progress:
            observers.append(_progress_bar(swarm, stack))
        swarm.evaluator = stack.enter_context(evaluator(swarm.problem, jobs, client))
        try:
            if resumed and watch.stalled(swarm) and not swarm.finished:
                return Result._of(swarm, stalled)
            for _ in _steps(swarm, given, resumed):
                for observe in observers:
                    observe()
                if (reason := reason_to_stop()) and not swarm.finished:
                    return Result._of(swarm, reason)
        except KeyboardInterrupt:
            return Result._of(swarm, "the run was interrupted", interrupted=True)
        except Exception as error:
            vars(error)["partial_result"] = kept = Result._of(swarm, "an error was raised", interrupted=True)
            if len(kept.positions):
                error.add_note("mopso: the front so far is in this error's partial_result")
            raise
    return Result._of(swarm, "the budget was spent")


def iterate(
    problem: Any,
    algorithm: Algorithm = "hybrid",
    *,
    rng: Seed = None,
    max_evaluations: int | None = None,
    start: ArrayLike | None = None,
    jobs: int = 1,
    client: Any = None,
) -> Iterator[State]:
    """The run that `optimize` makes, as a `State` after each iteration.

    A run with no iterations, such as ``Settings(iterations=0)``, gives its start as the only state.
    """
    swarm, given = _prepared(problem, algorithm, rng, max_evaluations, start, jobs, client)

    def states() -> Iterator[State]:  # inner, so that wrong arguments are refused at the call
        with evaluator(swarm.problem, jobs, client) as swarm.evaluator:
            yield from (swarm.state() for _ in _steps(swarm, given) if swarm.iteration or swarm.finished)

    return states()


def _steps(swarm: Swarm, given: Array | None, resumed: bool = False) -> Iterator[None]:
    if not resumed:
        swarm.start(given)
        yield
    while not swarm.finished:
        swarm.step()
        yield


def _prepared(
    problem: Any, algorithm: Algorithm, rng: Seed, budget: int | None, start: Any, jobs: int, client: Any
) -> tuple[Swarm, Array | None]:
    workers(jobs, client)
    try:
        seed = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    except (TypeError, ValueError):
        raise ValueError(f"rng must be a whole number from 0 up, or a NumPy generator, not {rng!r}") from None
    swarm = Swarm(as_problem(problem), as_settings(algorithm, budget), seed)
    if start is None:
        return swarm, None
    given, (lower, upper) = swarm.problem._points("start", start), swarm.problem.bounds.T
    if len(outside := np.argwhere(~((lower <= given) & (given <= upper)))):
        row, k = outside[0]
        raise ValueError(
            f"start[{row}][{k}] = {given[row, k]} is outside the bounds ({lower[k]}, {upper[k]})"
        )
    if len(given) > swarm.budget:
        raise ValueError(f"start has {len(given)} points, but max_evaluations is {swarm.budget}")
    return swarm, given


def _progress_bar(swarm: Swarm, stack: ExitStack) -> Callable[[], Any]:
    from tqdm.auto import tqdm

    s = swarm.settings
    unit, total = ("evaluations", s.max_evaluations) if s.max_evaluations else ("iteration", s.iterations)
    bar = tqdm(total=total, initial=getattr(swarm, unit), unit=f" {unit.rstrip('s')}s")
    stack.enter_context(bar)
    return lambda: bar.update(getattr(swarm, unit) - bar.n)

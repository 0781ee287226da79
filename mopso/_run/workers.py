"""Evaluating a batch: here, on joblib's processes, on guarded ones, or on a Dask cluster."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common import checks
from mopso._problem.answers import WrongAnswer
from mopso._problem.functions import Functions
from mopso._problem.values import Values, failure, joined
from mopso._run.batch import Batch, Rows
from mopso._workers import processes
from mopso._workers.guarded import GuardedPool

MAX_ERROR_TEXT = 1_000
MAX_WRONG_ANSWERS = 5  # at the very start, before they count as a mistake in the problem and not as failures

Evaluate = Callable[[Batch], None]


@dataclass(frozen=True)
class Workers:
    """Where and how a run's points are evaluated. The fields are `optimize`'s arguments."""

    jobs: int = 1
    client: Any = None
    on_error: str = "raise"
    timeout: float | None = None

    def __post_init__(self) -> None:
        checks.workers(self.jobs, self.client)
        if self.on_error not in ("raise", "skip"):
            raise ValueError(f"on_error must be 'raise' or 'skip', not {self.on_error!r}")
        if self.timeout is not None:
            checks.real("timeout", self.timeout, 1e-3, 1e9)
            if self.client is not None:
                raise ValueError(
                    "timeout cannot end a Dask worker's task: use jobs=, or a limit in your function"
                )

    @property
    def skips(self) -> bool:
        return self.on_error == "skip"

    @property
    def are_here(self) -> bool:
        """Whether points are evaluated in this very process."""
        return self.client is None and self.jobs == 1 and self.timeout is None

    def count(self) -> int:
        if self.client is not None:
            with processes.scheduler_of(self.client):
                return max(1, sum(self.client.nthreads().values()))
        if self.jobs > 0:
            return self.jobs
        from joblib import effective_n_jobs

        return effective_n_jobs(self.jobs)

    @contextmanager
    def evaluator(self, functions: Functions, keeps: bool) -> Iterator[Evaluate]:
        """A function that gives a batch its missing values. If the run ``keeps`` them, none may be lost."""
        task: Callable[[Array], Values] = functions.values
        if self.skips:
            task = partial(_attempt, functions)
        elif not self.are_here:
            task = partial(_values_on_worker, functions)
        record = _Recorder() if self.skips else Batch.add
        if self.are_here and not (functions.vectorized or keeps or self.skips):
            yield partial(_point_by_point, functions)
            return
        if self.are_here:
            yield partial(_here, functions, task, record)
            return

        guarded = self.skips or self.timeout is not None
        if guarded or (keeps and not functions.vectorized):
            parts = None  # a task for each point
        else:  # several parts a worker even out points that take longer than others
            parts = self.count() * (1 if functions.vectorized else 4)
        if self.client is not None:
            yield partial(self._on_dask, task, record, parts)
        elif guarded or keeps:
            with GuardedPool(task, self.count(), self.timeout, self.skips, functions.where) as pool:
                yield lambda batch: pool.evaluate(batch.points, _split(batch, parts), partial(record, batch))
        else:
            from mopso._workers import shipping  # it loads the code that describes problems

            packed = shipping.packer_for_pool(functions, self.jobs)(functions)
            with shipping.pool(self.jobs, max_nbytes=None, return_as="generator_unordered") as parallel:
                yield partial(_on_joblib, parallel, functions, packed, parts)

    def _on_dask(self, task: Callable, record: Callable, parts: int | None, batch: Batch) -> None:
        from distributed import KilledWorker, as_completed

        with processes.scheduler_of(self.client):
            tasks = _split(batch, parts)
            futures = self.client.map(task, [batch.points[rows] for rows in tasks], pure=False)
            waiting = dict(zip(futures, tasks, strict=True))
            try:
                for future in as_completed(futures, loop=self.client.loop):
                    rows = waiting.pop(future)
                    try:
                        record(batch, rows, future.result())
                    except KilledWorker:
                        if not self.skips:
                            raise
                        record(batch, rows, failure("the worker died"))
            finally:  # after an error or Ctrl-C, keep what has finished meanwhile
                for future, rows in waiting.items():
                    if future.status == "finished" and self.client.status == "running":
                        batch.add(rows, future.result())
                    future.release()


def _here(functions: Functions, task: Callable, record: Callable, batch: Batch) -> None:
    if functions.vectorized and not batch.parts:
        record(batch, None, task(batch.points))
    elif functions.vectorized:
        for rows in _split(batch, 1):
            record(batch, rows, task(batch.points[rows]))
    else:
        for row in batch.missing().tolist():
            record(batch, (row,), task(batch.points[row : row + 1]))


def _point_by_point(functions: Functions, batch: Batch) -> None:
    """`_here` for a run that records nothing. It is quicker, since it adds the whole batch as one part."""
    if batch.parts:
        return _here(functions, functions.values, Batch.add, batch)
    finished: list[Values] = []
    try:
        finished.extend(map(functions.values_at, batch.points))
        values = joined(finished)
    except BaseException:  # the front so far takes these in
        for row, values in enumerate(finished):
            batch.add((row,), values)
        raise
    batch.add(None, values)


def _on_joblib(parallel: Any, functions: Functions, packed: Any, parts: int | None, batch: Batch) -> None:
    from joblib import delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    tasks = [delayed(_with_rows)(packed, rows, batch.points[rows]) for rows in _split(batch, parts)]
    try:
        for rows, values in parallel(tasks):
            batch.add(rows, values)
    except TerminatedWorkerError as error:
        suspects = functions.variables.own_values(batch.points[batch.missing()])
        error.add_note(f"mopso: a worker died at one of the rows of x =\n{suspects}")
        error.add_note('With on_error="skip", such a point fails and the run goes on.')
        raise


def _with_rows(functions: Functions, rows: Array, points: Array) -> tuple[Array, Values]:
    return rows, _values_on_worker(functions, points)


def _values_on_worker(functions: Functions, points: Array) -> Values:
    """The points' values. An error that could not be rebuilt in the caller's process travels as its text."""
    try:
        return functions.values(points)
    except Exception as error:
        if _can_travel(error):
            raise
        raise RuntimeError("".join(traceback.format_exception_only(error)).strip()) from error


def _can_travel(error: Exception) -> bool:
    from joblib.externals.loky.backend.reduction import dumps

    try:
        pickle.loads(dumps(error))
    except Exception:  # the user's class decides what goes wrong
        return False
    return True


def _split(batch: Batch, parts: int | None) -> list[Array]:
    """The missing rows in so many parts, or one by one."""
    rows = batch.missing()
    return np.array_split(rows, min(len(rows), parts or len(rows))) if len(rows) else []


def _attempt(functions: Functions, points: Array) -> Values:
    """The points' values, with a failure for each point at which a function raises."""
    try:
        values = functions.values(points)
        names, width = functions.objective_names, values.objectives.shape[1]
        if names and width not in (0, len(names)):
            raise WrongAnswer(
                f"objectives returned shape ({width},), but objective_names expects ({len(names)},)"
            )
        return values
    except (Exception, SystemExit) as error:  # a wrapped script may well call sys.exit
        if len(points) == 1:
            return failure(
                traceback.format_exception_only(error)[0].strip().removeprefix(_OWN_MODULE)[:MAX_ERROR_TEXT]
            )
    # One by one, since halving would pass a point to the function many more times.
    return joined([_attempt(functions, point[None]) for point in points])


_OWN_MODULE = f"{WrongAnswer.__module__}."


class _Recorder:
    """Adds values to their batch, but does not let a misspelt output use up a budget of simulations."""

    def __init__(self) -> None:
        self.wrong_answers = 0
        self.has_seen_values = False

    def __call__(self, batch: Batch, rows: Rows | None, values: Values) -> None:
        batch.add(rows, values)
        self.has_seen_values = self.has_seen_values or not values.errors or not all(values.errors)
        wrong = [error for error in values.errors if error.startswith(WrongAnswer.__name__)]
        self.wrong_answers += len(wrong)
        if wrong and self.wrong_answers >= MAX_WRONG_ANSWERS and not self.has_seen_values:
            raise ValueError(f"none of the first evaluations gave a usable answer. {wrong[0]}")

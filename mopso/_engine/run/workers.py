"""Evaluating a batch: here, or on workers."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray as Array

from mopso._common import checks
from mopso._engine.run.batch import Batch
from mopso._engine.workers import spread
from mopso._problem.answers import WrongAnswer
from mopso._problem.functions import Functions, captured_output
from mopso._problem.values import Rows, UnevenAnswers, Values, failure, joined

POINTS_AT_ONCE = 100  # after an error, the rest of so many are copied again
MAX_ERROR_TEXT = 1_000

Add = Callable[[Rows | None, Values], None]  # as `Batch.add`
Evaluate = Callable[[Batch, Add], None]  # adds the values that the batch lacks


@dataclass(frozen=True)
class Workers:
    """Where and how a run's points are evaluated. The fields are `optimize`'s arguments."""

    jobs: int = 1
    client: Any = None
    on_error: str = "raise"
    timeout: float | None = None

    def __post_init__(self) -> None:
        checks.workers(self.jobs, self.client)
        checks.one_of("on_error", self.on_error, ["raise", "skip"])
        if self.timeout is not None:
            checks.real("timeout", self.timeout, 1e-3, 1e9)
        if self.timeout is not None and self.client is not None:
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
        return spread.count(self.jobs, self.client)

    @contextmanager
    def evaluator(self, functions: Functions, keeps: bool, stores: bool = False) -> Iterator[Evaluate]:
        """If the run ``keeps`` values, an error must lose none. If it ``stores`` them, nor must a kill."""
        # Seeking the point that raised would evaluate points that nobody keeps.
        functions = replace(functions, keeps_outputs=keeps, seeks_culprit=not (keeps or self.skips))
        if self.are_here:
            yield partial(_here, functions, self.skips, stores and not functions.vectorized)
            return
        # Several tasks a worker even out points that take longer than others.
        tasks: int | None = self.count() * (1 if functions.vectorized else 4)
        if self.skips or self.timeout is not None or (keeps and not functions.vectorized):
            tasks = None  # one for each point
        task = partial(_task, functions, self.skips)
        with spread.pool_for(task, self.jobs, self.client, self.timeout) as pool:
            yield partial(self._on_pool, pool, functions, tasks)

    def _on_pool(self, pool: Any, functions: Functions, tasks: int | None, batch: Batch, add: Add) -> None:
        missing = batch.missing()
        shares = np.array_split(missing, min(len(missing), tasks or len(missing))) if len(missing) else []
        for (rows, points), reply in pool.replies((rows, batch.points[rows]) for rows in shares):
            if not reply.lost:
                add(rows, reply.result())
            elif self.skips:
                named = "TimeoutError: " if isinstance(reply.error, TimeoutError) else ""
                add(rows, failure(f"{named}{reply.error}"))
            else:
                place = functions.where(points[0]) + (" or one of the next" if len(points) > 1 else "")
                advice = 'With on_error="skip", such a point fails and the run goes on.'
                raise type(reply.error)(f"{reply.error}, at {place}. {advice}")


def _task(functions: Functions, skips: bool, share: tuple[Rows, Array]) -> Values:
    return joined(list(_in_parts(functions, skips, share[1], len(share[1]))))


def _here(functions: Functions, skips: bool, singly: bool, batch: Batch, add: Add) -> None:
    if not (batch.parts or skips or singly):
        add(None, functions.values(batch.points, lambda first: add(range(len(first.objectives)), first)))
        return
    rows = batch.missing()
    at_once = len(rows) if functions.vectorized else POINTS_AT_ONCE
    for values in _in_parts(functions, skips, batch.points[rows], 1 if singly else at_once):
        count = len(values.objectives)
        add(rows[:count], values)
        rows = rows[count:]


def _in_parts(functions: Functions, skips: bool, points: Array, at_once: int) -> Iterator[Values]:
    """The points' values in order, also those that were finished before an error."""
    while len(points):
        parts: list[Values] = []
        try:
            parts.append(functions.values(points[:at_once], parts.append))
        except BaseException as error:
            is_failure = isinstance(error, Exception | SystemExit)  # a wrapped script may well call sys.exit
            if not (skips and is_failure) or isinstance(error, UnevenAnswers):
                yield from parts
                raise
            if functions.vectorized and at_once > 1:
                at_once = 1  # halving would pass a point to the function many more times
            else:
                parts.append(_failure(error))
        for values in parts:
            yield values
            points = points[len(values.objectives) :]


def _failure(error: BaseException) -> Values:
    cause = traceback.format_exception_only(error)[0].strip().removeprefix(f"{WrongAnswer.__module__}.")
    return failure(f"{cause[:MAX_ERROR_TEXT]}\n{captured_output(error)}".strip())

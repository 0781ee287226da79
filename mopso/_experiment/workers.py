"""Spreading an experiment's runs: here, on joblib's processes or on a Dask cluster."""

import time
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import islice
from pickle import PicklingError
from typing import Any

import joblib
import numpy as np
from joblib.externals.loky.process_executor import TerminatedWorkerError

from mopso._experiment.runs import Key, Plan, Runs, failure, seed_of, work
from mopso._run.warm_up import warm_up
from mopso._workers.processes import scheduler_of
from mopso._workers.shipping import Pack, packer_for_pool, pool

TASK_SECONDS = 0.25  # long against the cost of sending a task, short against a user's patience
MAX_CRASHES = 3  # runs in a row that kill their worker, before giving up


def perform(plan: Plan, keys: Sequence[Key], jobs: int, client: Any) -> Generator[Runs, None, None]:
    """The runs, a few at a time, as they finish."""
    if client is not None:
        return _on_dask(plan, keys, client)
    warm_up()  # so that the workers find the kernels compiled
    workers = joblib.effective_n_jobs(jobs)
    if workers > 1:
        return _on_joblib(plan, keys, workers)
    return (work(plan, group) for group in plan.groups(keys))


class _Tasks:
    """Hands out the runs in order, in tasks that take about TASK_SECONDS by the times seen so far."""

    def __init__(self, plan: Plan, keys: Sequence[Key], workers: int) -> None:
        self.plan, self.share = plan, -(-len(keys) // workers)
        self.waiting, self.workers = deque(keys), workers
        self.started: set[Key] = set()
        self.times: dict[tuple[str, str], float] = {}

    def __iter__(self) -> Iterator[list[Key]]:
        while self.waiting:
            task: list[Key] = []
            seconds, most = 0.0, max(1, len(self.waiting) // (2 * self.workers))  # all finish together
            while seconds < TASK_SECONDS and len(task) < most:
                group = next(self.plan.groups(list(islice(self.waiting, min(self.share, 64)))))
                task += [self.waiting.popleft() for _ in group]
                seconds += len(group) * self.times.get(task[-1][:2], TASK_SECONDS)
            self.started.update(task)
            yield task

    def finished(self, runs: Runs) -> Runs:
        self.started.difference_update(runs)
        self.times.update({key[:2]: run.seconds for key, run in runs.items() if not run.error})
        return runs


def _on_joblib(plan: Plan, keys: Sequence[Key], workers: int) -> Generator[Runs, None, None]:
    tasks, deaths, crashes = _Tasks(plan, keys, workers), Counter[Key](), 0
    pack = packer_for_pool(plan, workers)
    while tasks.waiting:
        # One death ends the whole pool. A run that was there twice is tried alone, to see if it is to blame.
        alone = [tasks.waiting.popleft()] if deaths[tasks.waiting[0]] >= 2 else None
        try:
            for runs in _pool(plan, [alone] if alone else tasks, workers, pack):
                crashes = 0
                yield tasks.finished(runs)
        except TerminatedWorkerError as error:
            deaths.update(tasks.started)
            tasks.waiting.extendleft(sorted(tasks.started, key=deaths.__getitem__))
            tasks.started.clear()
            if alone:
                yield {alone[0]: failure(RuntimeError(f"the run killed its worker. {error}"))}
                crashes += 1
                if crashes == MAX_CRASHES:
                    raise RuntimeError(
                        f"{crashes} runs in a row killed their worker, the last being {alone[0]} with seed "
                        f"{seed_of(plan.seed, alone[0])}. Does the problem crash, or run out of memory?"
                    ) from error


def _pool(plan: Plan, tasks: Iterable[list[Key]], workers: int, pack: Pack) -> Iterator[Runs]:
    parallel = pool(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    results = parallel(joblib.delayed(work)(pack(plan.only_for(task)), task) for task in tasks)
    try:
        for runs in results:  # noqa: UP028 ("yield from" would close it before the filter below)
            yield runs
    except PicklingError as error:
        error.add_note("mopso: a problem or algorithm holds something that cannot be sent; use jobs=1")
        raise
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's remark on cancelled tasks hides the cause
            results.close()


def _on_dask(plan: Plan, keys: Sequence[Key], client: Any) -> Generator[Runs, None, None]:
    with scheduler_of(client):
        yield from _submitted(plan, keys, client)


def _submitted(plan: Plan, keys: Sequence[Key], client: Any) -> Generator[Runs, None, None]:
    from distributed import KilledWorker, as_completed

    # A task and not scattered data: the scheduler can then make it again if its workers die.
    shared = client.submit(_itself, plan, pure=False)
    tasks, running = _Tasks(plan, keys, 1), dict[Any, list[Key]]()
    completed, counted = as_completed(loop=client.loop), -np.inf
    try:
        while tasks.waiting or running:
            if time.monotonic() - counted > 1:  # workers come and go
                tasks.workers, counted = max(1, sum(client.nthreads().values())), time.monotonic()
            for task in islice(tasks, max(0, 3 * tasks.workers - len(running))):
                future = client.submit(work, shared, task, pure=False)
                running[future] = task
                completed.add(future)
            future = next(completed)
            try:
                runs = future.result()
            except KilledWorker as error:
                runs = dict.fromkeys(running[future], failure(error))
            del running[future]
            yield tasks.finished(runs)
    finally:
        for future in (*running, shared):
            future.release()


def _itself(plan: Plan) -> Plan:
    return plan

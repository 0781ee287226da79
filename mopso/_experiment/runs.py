"""Making an experiment's runs: here, on joblib's processes or on a Dask cluster."""

import hashlib
import json
import time
import traceback
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pickle import PicklingError
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.externals.loky.process_executor import TerminatedWorkerError
from numba.core.event import install_timer

from mopso._algorithm.problem import Problem
from mopso._algorithm.settings import REVISION, Settings
from mopso._algorithm.swarm import warm_up
from mopso._common.version import __version__
from mopso._experiment.scoring import METRICS, Scorer
from mopso._run.identity import values_at
from mopso._run.optimize import optimize

TASK_SECONDS = 0.25  # long against the cost of sending a task, short against a user's patience
MAX_CRASHES = 3  # runs in a row that kill their worker, before giving up
MAX_TEXT = 4_000  # characters kept of an error, and of its traceback
UNSCORED = (np.nan,) * len(METRICS)

Key = tuple[str, str, int]  # problem, algorithm, run


class Run(NamedTuple):
    front: np.ndarray
    scores: Sequence[float] = UNSCORED  # they stay so until there is a reference front
    seconds: float = np.nan
    evaluations: int = 0
    error: str = ""
    trace: str = ""  # apart from the error, since its paths differ between workers
    witness: dict[str, Any] | None = None  # points of the front and the problem's values there


Runs = dict[Key, Run]


def seed_of(base: int, key: Key) -> int:
    """A run's seed. It has at most 15 digits, so that it survives a float or a spreadsheet."""
    return int.from_bytes(hashlib.sha256(json.dumps([base, *key]).encode()).digest()[:6], "big")


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs, data included."""

    problems: dict[str, Problem]
    algorithms: dict[str, Settings]
    seed: int
    release: str


def release() -> str:
    return f"mopso {__version__}, revision {REVISION}"


def perform(plan: Plan, keys: Sequence[Key], jobs: int, client: Any) -> Generator[Runs, None, None]:
    """The runs, a few at a time, as they finish."""
    if client is not None:
        return _on_dask(plan, keys, client)
    warm_up()  # so that the workers find the kernels compiled
    if (workers := joblib.effective_n_jobs(jobs)) > 1:
        return _on_joblib(plan, keys, workers)
    return (_work(plan, [key]) for key in keys)


def _work(plan: Plan, keys: Sequence[Key]) -> Runs:
    if plan.release != release():
        raise RuntimeError(f"the experiment uses {plan.release}, but a worker has {release()}")
    warm_up()
    return {key: _run(plan, key) for key in keys}


def _run(plan: Plan, key: Key) -> Run:
    problem, settings, seed = plan.problems[key[0]], plan.algorithms[key[1]], seed_of(plan.seed, key)
    compiling: list[float] = []  # the problem may bring compiled functions of its own
    try:
        with install_timer("numba:compiler_lock", compiling.append):
            start = time.perf_counter()
            result = optimize(problem, settings, rng=seed)
            seconds = time.perf_counter() - start
    except Exception as error:  # whatever the user's code raises, the other runs go on
        return _failure(error)
    if result.interrupted:
        raise KeyboardInterrupt
    run = Run(result.objectives, UNSCORED, max(0.0, seconds - sum(compiling)), result.evaluations)
    if problem.front is not None:
        scorer = _scorer(problem.front.tobytes(), problem.front.shape, problem.maximize)
        run = run._replace(scores=tuple(scorer.score(run.front).values()))
    if key[2] == 1 and result.success:  # a change near the front matters most, and fixed points may miss it
        points = result.positions[run.front[:, 0].argsort()[[0, len(run.front) // 2, -1]]]
        run = run._replace(witness={"points": points.tolist(), "values": values_at(problem, points)})
    return run


def _failure(error: Exception) -> Run:
    text, trace = "".join(traceback.format_exception_only(error)), traceback.format_tb(error.__traceback__)
    return Run(np.empty((0, 0)), error=text.strip()[:MAX_TEXT], trace="".join(trace)[-MAX_TEXT:])


@lru_cache(128)  # by content, since every task brings a new copy of the problem
def _scorer(front: bytes, shape: tuple[int, int], maximize: Any) -> Scorer:
    return Scorer(np.frombuffer(front).reshape(shape), maximize)


class _Tasks:
    """Hands out the runs in order, in tasks that take about TASK_SECONDS by the times seen so far."""

    def __init__(self, keys: Sequence[Key], workers: int) -> None:
        self.waiting, self.workers = deque(keys), workers
        self.started: set[Key] = set()
        self.times: dict[tuple[str, str], float] = {}

    def __iter__(self) -> Iterator[list[Key]]:
        while self.waiting:
            task: list[Key] = []
            seconds, most = 0.0, max(1, len(self.waiting) // (2 * self.workers))  # all finish together
            while seconds < TASK_SECONDS and len(task) < most:
                task.append(self.waiting.popleft())
                seconds += self.times.get(task[-1][:2], TASK_SECONDS)
            self.started.update(task)
            yield task

    def finished(self, runs: Runs) -> Runs:
        self.started.difference_update(runs)
        self.times.update({key[:2]: run.seconds for key, run in runs.items() if not run.error})
        return runs


def _on_joblib(plan: Plan, keys: Sequence[Key], workers: int) -> Generator[Runs, None, None]:
    tasks, deaths, crashes = _Tasks(keys, workers), Counter[Key](), 0
    while tasks.waiting:
        # One death ends the whole pool. A run that was there twice is tried alone, to see if it is to blame.
        alone = [tasks.waiting.popleft()] if deaths[tasks.waiting[0]] >= 2 else None
        try:
            for runs in _pool(plan, [alone] if alone else tasks, workers):
                crashes = 0
                yield tasks.finished(runs)
        except TerminatedWorkerError as error:
            deaths.update(tasks.started)
            tasks.waiting.extendleft(sorted(tasks.started, key=deaths.__getitem__))
            tasks.started.clear()
            if alone:
                yield {alone[0]: _failure(RuntimeError(f"the run killed its worker. {error}"))}
                if (crashes := crashes + 1) == MAX_CRASHES:
                    raise RuntimeError(
                        f"{crashes} runs in a row killed their worker, the last being {alone[0]} with seed "
                        f"{seed_of(plan.seed, alone[0])}. Does the problem crash, or run out of memory?"
                    ) from error


def _pool(plan: Plan, tasks: Iterable[list[Key]], workers: int) -> Iterator[Runs]:
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    results = parallel(joblib.delayed(_work)(plan, task) for task in tasks)
    try:
        for runs in results:  # noqa: UP028 ("yield from" would close it before the filter below)
            yield runs
    except PicklingError as error:
        error.add_note("mopso: a problem or operator holds something that cannot be sent; use jobs=1")
        raise
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib's remark on cancelled tasks hides the cause
            results.close()


def _on_dask(plan: Plan, keys: Sequence[Key], client: Any) -> Generator[Runs, None, None]:
    from distributed import KilledWorker, as_completed

    # A task and not scattered data: the scheduler can then make it again if its workers die.
    shared = client.submit(_itself, plan, pure=False)
    tasks, running = _Tasks(keys, 1), dict[Any, list[Key]]()
    completed, counted = as_completed(loop=client.loop), -np.inf
    try:
        while tasks.waiting or running:
            if time.monotonic() - counted > 1:  # workers come and go
                tasks.workers, counted = max(1, sum(client.nthreads().values())), time.monotonic()
            for task in islice(tasks, max(0, 3 * tasks.workers - len(running))):
                running[future := client.submit(_work, shared, task, pure=False)] = task
                completed.add(future)
            future = next(completed)
            try:
                runs = future.result()
            except KilledWorker as error:
                runs = dict.fromkeys(running[future], _failure(error))
            del running[future]
            yield tasks.finished(runs)
    finally:
        for future in (*running, shared):
            future.release()


def _itself(plan: Plan) -> Plan:
    return plan

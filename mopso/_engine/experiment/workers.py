"""Handing an experiment's runs to the workers."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from math import ceil

from mopso._engine.experiment.record import Key, Runs, failure, seed_of
from mopso._engine.experiment.runs import Plan
from mopso._engine.workers.pool import Pool
from mopso._engine.workers.spread import count, pool_for

TASK_SECONDS = 0.25  # long against the cost of sending a task, short against a user's patience
MAX_CRASHES = 3  # runs in a row that kill their worker, before giving up


def perform(plan: Plan, keys: Sequence[Key], jobs: int, client: object) -> Generator[Runs, None, None]:
    """The runs, a few at a time, as they finish."""
    if not keys:
        return
    if not plan.together:
        keys = _interleaved(keys)
    if client is None:
        plan.warm_up()  # so that the workers find the kernels compiled
    if client is None and count(jobs, None) == 1:
        yield from map(plan.made, plan.groups(keys))
        return
    with pool_for(plan, jobs, client) as pool:
        yield from _spread(plan, keys, pool)


def _interleaved(keys: Sequence[Key]) -> list[Key]:
    """Run 1 of every arm, then run 2 in the opposite order, so that a drift in speed favours none."""
    order = sorted(range(len(keys)), key=lambda k: (keys[k][2], k if keys[k][2] % 2 else -k))
    return [keys[k] for k in order]


def _spread(plan: Plan, keys: Sequence[Key], pool: Pool) -> Iterator[Runs]:
    share = ceil(len(keys) / pool.size())  # a larger group would leave a worker idle
    groups = deque(group[k : k + share] for group in plan.groups(keys) for k in range(0, len(group), share))
    times: dict[tuple[str, str], float] = {}
    suspects: set[Key] = set()
    crashes = 0

    def tasks() -> Iterator[list[Key]]:
        """Whole groups, for about TASK_SECONDS by the times seen so far."""
        while groups:
            task, seconds = list[Key](), 0.0
            for _ in range(max(1, len(groups) // (2 * pool.size()))):  # so that all finish together
                group = groups.popleft()
                task += group
                seconds += len(group) * times.get(group[0][:2], TASK_SECONDS)
                if seconds >= TASK_SECONDS or group[0] in suspects:
                    break
            yield task

    while groups:
        for task, reply in pool.replies(tasks()):
            if not reply.lost:
                runs, crashes = reply.result(), 0
                times |= {key[:2]: run.seconds for key, run in runs.items() if not run.error}
                yield runs
            elif task[0] not in suspects:  # each run is tried alone, to see which is to blame
                suspects.update(task)
                groups.extendleft([key] for key in task)
            else:
                yield {task[0]: failure(RuntimeError(f"the run killed its worker: {reply.error}"))}
                crashes += 1
                if crashes == MAX_CRASHES:
                    raise RuntimeError(
                        f"{crashes} runs in a row killed their worker, the last being {task[0]} with seed "
                        f"{seed_of(plan.seed, task[0])}. Does the problem crash, or run out of memory?"
                    ) from reply.error

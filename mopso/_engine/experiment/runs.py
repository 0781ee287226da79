"""Making and scoring the runs of an experiment, here or on a worker."""

import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, islice

import numpy as np
from numba.core.event import install_timer

from mopso._common.provenance import source_digest, versions
from mopso._engine.experiment.arms import Arm
from mopso._engine.experiment.curves import scored
from mopso._engine.experiment.record import Key, Origin, Record, Runs, failure, seed_of
from mopso._engine.experiment.scoring import Yardstick, up_to_date, yardstick
from mopso._engine.experiment.together import group_size, side_by_side
from mopso._engine.experiment.witnesses import witness_of
from mopso._engine.run.replay import replay
from mopso._engine.run.warm_up import warm_up
from mopso._engine.storage.opened import watching
from mopso._problem.problem import Problem, expected_width

SUPPLIERS = frozenset({"pymoo", "cocoex"})  # of problems and arms


@dataclass(eq=False)
class Plan:
    """All that a worker needs, data included. Called with some keys, it makes their runs."""

    problems: dict[str, Problem]
    algorithms: dict[str, Arm]
    seed: int
    curves: int = 0
    together: bool = False
    positions: bool = True
    source: str = field(default_factory=source_digest)
    has_arrived: bool = False  # whether a worker has prepared for its copy
    # The others serve a folder.
    stored: bool = False
    libraries: frozenset[str] = SUPPLIERS  # whose versions are recorded, beside those that every run uses
    unwitnessed: set[tuple[str, str]] = field(default_factory=set)  # pairs of a problem and an arm

    def groups(self, keys: Sequence[Key]) -> Iterator[list[Key]]:
        """The keys in order, in the groups that advance side by side. Without ``together`` each is alone."""
        for (name, label), same in groupby(keys, key=lambda key: key[:2]):
            size = group_size(self.problems[name], self.algorithms[label].subject) if self.together else 1
            while group := list(islice(same, size)):
                yield group

    def warm_up(self) -> None:
        for width in {expected_width(problem) for problem in self.problems.values()}:
            warm_up([arm.subject for arm in self.algorithms.values()], width)

    def __call__(self, keys: Sequence[Key]) -> Runs:
        if not self.has_arrived:
            if source_digest() != self.source:
                raise RuntimeError(
                    "a worker has another source of mopso than this process. Install the same release on all "
                    "workers; if you have edited mopso, restart Python and the workers."
                )
            self.warm_up()
            self.has_arrived = True
        return {key: run for group in self.groups(keys) for key, run in self.made(group).items()}

    @cached_property
    def _yardsticks(self) -> dict[str, Yardstick | None]:
        return {name: yardstick(it.front, it.maximize, self.source) for name, it in self.problems.items()}

    def made(self, group: list[Key]) -> Runs:
        """The runs of one group. Whatever the user's code raises, the other runs go on."""
        try:
            runs = self._timed(group)
        except (Exception, SystemExit) as error:
            if _was_ctrl_c(error):
                raise KeyboardInterrupt from error
            if len(group) > 1:  # each finds out alone whether the error was its own
                return {key: self.made([key])[key] for key in group}
            runs = [failure(error)]
        origin = Origin(versions(self.libraries) | {"source": self.source})
        return {
            key: self._completed(*key[:2], run._replace(origin=origin))
            for key, run in zip(group, runs, strict=True)
        }

    def _timed(self, group: list[Key]) -> list[Record]:
        """Each run has an equal share of the group's time."""
        problem, arm = self.problems[group[0][0]], self.algorithms[group[0][1]]
        seeds = [seed_of(self.seed, key) for key in group]
        compiling: list[float] = []  # the problem may bring compiled functions of its own
        watch = watching() if self.stored else nullcontext()
        with install_timer("numba:compiler_lock", compiling.append), watch as opened:
            start = time.perf_counter()
            if len(seeds) > 1:
                runs = side_by_side(problem, arm.subject, seeds, self.curves)
            else:
                runs = [arm.run(problem, seeds[0], self.curves)]
            seconds = time.perf_counter() - start
        share = max(0.0, seconds - sum(compiling)) / len(runs)
        return [run._replace(seconds=share, opened=opened or None) for run in runs]

    def _completed(self, name: str, label: str, run: Record) -> Record:
        """With its scores if the front is known, and with what a folder needs to recognise it."""
        if run.error:
            return run
        problem, arm = self.problems[name], self.algorithms[label]
        if known := self._yardsticks[name]:
            run = up_to_date(run, known)._replace(curve=scored(run.snapshots, known.scorer), snapshots=())
        if self.stored and arm.is_ours:
            run = run._replace(origin=run.origin._replace(replay=replay(arm.subject, run.front.shape[1])))
        if (name, label) in self.unwitnessed:
            self.unwitnessed.remove((name, label))
            run = run._replace(witness=witness_of(problem, np.asarray(run.positions), run.front))
        return run if self.positions else run._replace(positions=None)


def _was_ctrl_c(error: BaseException | None) -> bool:
    """Compiled code and other libraries turn a Ctrl-C into errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None

"""Runs of one swarm that advance side by side, so that one call of the problem serves them all."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from mopso._engine.experiment.curves import Recorder
from mopso._engine.experiment.record import Record
from mopso._engine.run.run import Run
from mopso._problem.problem import Problem
from mopso._problem.values import Evaluated, scores_of
from mopso.settings import Settings

MOST_RUNS = 16  # a call costs next to nothing per run by then
CACHED_NUMBERS = 60_000  # in a group's swarms and archives; more outgrow the processor's cache
SAMPLED_NUMBERS = 500_000  # in a group's first samples


def group_size(problem: Problem, settings: object) -> int:
    """How many runs advance together. A user's own part may remember its run, so such a swarm runs alone."""
    if not problem.vectorized or not isinstance(settings, Settings):
        return 1
    if any(map(callable, vars(settings).values())):
        return 1
    variables = len(problem.bounds)
    by_cache = CACHED_NUMBERS // ((settings.swarm_size + settings.archive_size) * variables)
    by_sample = SAMPLED_NUMBERS // max(settings.first_sample * variables, 1)
    return max(1, min(MOST_RUNS, by_cache, by_sample))


def side_by_side(problem: Problem, settings: Settings, seeds: Sequence[int], curves: int) -> list[Record]:
    """The run of each seed. An error in one ends them all."""
    runs = [Run(problem, settings, rng=seed) for seed in seeds]
    recorders = {run: Recorder(run, curves) for run in runs}
    while runs := [run for run in runs if not run.finished]:
        for run in _advanced(runs):
            recorders[run].observe()
    return [recorder.record() for recorder in recorders.values()]


def _advanced(runs: list[Run]) -> Iterator[Run]:
    """Evaluate what the runs wait for, hand each its rows, and yield those whose step has ended."""
    view, proposed = runs[0].view, [run.propose() for run in runs]
    evaluated = view.functions.evaluate(view.points(np.concatenate(proposed)))
    scores = _ordinary_scores(runs[0], evaluated)
    for run, (start, end) in zip(runs, pairwise(accumulate(map(len, proposed), initial=0)), strict=True):
        points = evaluated.points[start:end]
        if scores is None:
            step_has_ended = run.send(points, run.account(evaluated.take(np.arange(start, end))))
        else:  # points of which none failed need no bookkeeping but their count
            run.flock.clock.evaluations += end - start
            step_has_ended = run.send(points, scores[start:end])
        if step_has_ended:
            yield run


def _ordinary_scores(run: Run, evaluated: Evaluated) -> np.ndarray | None:
    """The scores, if they are all finite and as wide as the run has learnt to expect."""
    if not run.knows_width or evaluated.values.objectives.shape[1] != len(run.view.signs):
        return None
    scores, _ = scores_of(evaluated, run.view.signs)
    return scores if np.isfinite(scores).all() else None

"""Looking inside the control runs: their course, where their fronts lie, and where their time goes."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from time import perf_counter

import numpy as np
import pandas as pd
from numpy import ndarray as Array
from scipy.spatial.distance import pdist, squareform

from mopso import Problem, Settings, iterate, metrics, optimize, problems
from mopso._algorithm import diversity
from mopso._algorithm.settings import REVISION
from mopso._algorithm.swarm import State, warm_up
from mopso._common import store
from mopso._experiment.scoring import Scorer, thin
from mopso._run.identity import describe_problem, digest
from mopso._study.controls import ARMS, EQUAL, PAIRS, PAPER, Controls, compare, scorer
from mopso.notebook import Study

RECENT = 5  # flights for which a particle counts as a recent immigrant
COURSE = ("iteration", "evaluations", "radius", "gap", "landed", "hypervolume", "swarm", "entries", "archive")


def flights(problem: Problem, arm: str, seed: int) -> Iterator[tuple[State, Array, State]]:
    """Each iteration's swarm as the archive saw it, its recent immigrants, and the swarm after a landing."""
    settings = Settings(diversity=arm)
    arrived = np.full(settings.swarm_size, -np.inf)
    seen: list[tuple[State, Array]] = []

    def watched_immigrants(state: State, rng: np.random.Generator) -> tuple:
        seen.append((state, state.iteration - arrived <= RECENT))
        newcomers = diversity.immigrants(state.progress, state.bounds.T, settings, rng)
        if newcomers is not None:
            arrived[newcomers[0]] = state.iteration
        return newcomers or ([], [])

    for state in iterate(problem, watched_immigrants if arm == "immigrants" else settings, rng=seed):
        yield (*seen.pop(), state) if seen else (state, np.isfinite(arrived), state)


def radius(points: Array) -> float:
    """The mean distance from the centre.

    >>> radius(np.array([[0, 0], [6, 8]]))
    5.0
    """
    return float(np.sqrt(((points - points.mean(axis=0)) ** 2).sum(axis=1)).mean())


def gap(points: Array) -> float:
    """The mean distance to the nearest neighbour.

    >>> gap(np.array([[0, 0], [3, 4], [3, 6]]))
    3.0
    """
    distances = squareform(pdist(points))
    np.fill_diagonal(distances, np.inf)
    return float(distances.min(axis=1).mean())


def course(problem: Problem, judge: Scorer, arm: str, seed: int) -> Array:
    """A row of `COURSE` for each iteration of one run.

    The last three count recent immigrants: their share of the swarm, the share of the archive's new
    entries that they found (NaN if it has none), and the share of all its members.
    """
    rows = []
    members: dict[tuple, bool] = {}  # by their objectives: whether a recent immigrant found them
    for state, recent, landed in flights(problem, arm, seed):
        front = [*map(tuple, state.archive.objectives.tolist())]
        finders = dict(zip(map(tuple, state.objectives.tolist()), recent.tolist(), strict=True)) | members
        entries = [finders[point] for point in front if point in finders and point not in members]
        members = {point: finders.get(point, False) for point in front}
        shares = [sum(x) / len(x) if x else np.nan for x in (recent.tolist(), entries, members.values())]
        volume = metrics._volume(judge.scale(state.archive.objectives), judge.corner)
        before, after = (swarm.positions / np.ptp(swarm.bounds, axis=1) for swarm in (state, landed))
        rows.append(
            [state.iteration, state.evaluations, radius(before), gap(before), radius(after), volume, *shares]
        )
    return np.array(rows)


def courses(study: Study, controls: Controls, count: int) -> pd.DataFrame:
    """The course of the first ``count`` control runs of each arm, at 100 iterations. It is stored."""
    cells = [*product(study.paper_problems, ARMS)]
    seeds = [controls.cell(*cell)["seed"][:count].tolist() for cell in cells]
    described = [describe_problem(problems.get(name)) for name in study.paper_problems]
    path = (
        study.folder / "experiments" / f"courses-{digest([described, seeds, REVISION, RECENT, COURSE])}.npz"
    )
    values = None
    with suppress(FileNotFoundError, store.DamagedFile):
        values = store.read(path, "courses")[1]["values"]
    if values is None:
        tasks = [(problems.get(p), scorer(p)[0], arm, s) for (p, arm), s in zip(cells, seeds, strict=True)]
        values = np.concatenate(study.map(_courses, tasks))
        store.write(path, "courses", {"columns": COURSE}, {"values": values})
    levels = [study.paper_problems, ARMS, range(count), range(Settings().iterations)]
    index = pd.MultiIndex.from_product(levels, names=["problem", "algorithm", "run", None]).droplevel(-1)
    frame = pd.DataFrame(values, index, COURSE).reset_index()
    best = frame["problem"].map({name: scorer(name)[1] for name in study.paper_problems})
    return frame.assign(shortfall=100 * (1 - frame["hypervolume"] / best))


def compare_diversity(course: pd.DataFrame) -> pd.DataFrame:
    """Immigrants against the other arms, over whole runs. "Better" is more diverse; ``ratio`` is of means."""
    runs = course.groupby(["problem", "algorithm", "run"], sort=False)[["radius", "gap"]].mean()
    tests = compare((-runs).reset_index().assign(budget=PAPER), list(runs), PAIRS[:2])  # it minimises
    means = runs.groupby(["problem", "algorithm"]).mean().stack()
    ratios = [means[t.problem, t.a, t.metric] / means[t.problem, t.b, t.metric] for t in tests.itertuples()]
    return tests.assign(ratio=ratios)


def _courses(task: tuple[Problem, Scorer, str, list[int]]) -> Array:
    return np.concatenate([course(*task[:3], seed) for seed in task[3]])


def lag(front: Array, targets: Array) -> Array:
    """For each target, the least amount to add to both its objectives for the front to dominate it.

    >>> lag(np.array([[0, 4], [3, 1]]), np.array([[0, 3], [1, 1], [3, 1]])).tolist()
    [1, 2, 0]
    """
    return np.maximum(*(front[:, [k]] - targets[:, k] for k in (0, 1))).min(axis=0)


def attainment(controls: Controls, problem: str, arm: str, distances: Array, places: int = 100) -> Array:
    """The share of runs that attain each distance (rows) behind each place on the true front (columns)."""
    judge, experiment = scorer(problem)[0], controls.experiments[EQUAL, arm]
    targets = judge.scale(thin(experiment.reference(problem), places))
    fronts = (experiment.front(problem, arm, run) for run in controls.cell(problem, arm, EQUAL)["run"])
    lags = np.array([lag(judge.scale(front), targets) for front in fronts])
    return (lags <= distances[:, None, None]).mean(axis=1)


def clocked(problem: Problem, settings: Settings, cost: float, seed: int) -> dict[str, float]:
    """A run's seconds, in all and inside the problem's functions. Each evaluation takes ``cost`` longer."""
    inside = 0.0

    def timed(function: Callable, delay: float, points: Array) -> Array:
        nonlocal inside
        start = perf_counter()
        values = function(points)
        end = perf_counter() + delay * len(points)
        while (now := perf_counter()) < end:  # sleeping is too coarse for microseconds
            pass
        inside += now - start
        return values

    problem = copy.copy(problem)
    for role, delay in ("objectives", cost), ("constraints", 0), ("repair", 0):
        if function := getattr(problem, role):
            setattr(problem, role, partial(timed, function, delay))
    warm_up()
    start = perf_counter()
    evaluations = optimize(problem, settings, rng=seed).evaluations
    return {"seconds": perf_counter() - start, "inside": inside, "evaluations": evaluations}


def times(names: Sequence[str], arms: Mapping, runs: Mapping[float, int], seed: int) -> pd.DataFrame:
    """Medians of `clocked` over ``runs[cost]`` runs, for each problem, cost and arm. The arms take turns."""
    loaded = {name: problems.get(name) for name in names}
    rows = [
        {"problem": name, "cost": cost, "algorithm": arm} | clocked(loaded[name], arms[arm], cost, seed + k)
        for name, cost in product(names, runs)
        for k, arm in product(range(runs[cost]), arms)
    ]
    return pd.DataFrame(rows).groupby(["problem", "cost", "algorithm"], sort=False).median()

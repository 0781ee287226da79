"""A small fixed run, which shows whether another source of mopso is another algorithm.

Stored work holds its outcome, so nothing here may ever change.
"""

import warnings
from functools import lru_cache

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.frugal import Frugal
from mopso._engine.run.run import Run
from mopso._engine.storage.facts import Stored, facts_and_roots, facts_in, same
from mopso._problem.problem import Problem
from mopso.settings import Settings

ITERATIONS, FRUGAL_BUDGET = 20, 16
MOST_OBJECTIVES = 4  # more take the same code, and much longer
_LARGEST = {"swarm_size": 200, "archive_size": 50, "first_sample": 200}

# Formats 1 to 3 hold no replay. These are those of the releases that wrote them.
_RELEASED = {
    Settings(diversity="plain"): [2100.0, 1873.4554711190112, 34.51020917023389],
    Settings(diversity="immigrants"): [2364.0, 2272.7072083103617, 32.79961648131455],
    Settings(diversity="mutation"): [2776.0, 2701.4879709587535, 32.66119720508699],
    Settings.hybrid(): [1050.0, 892.8182448433804, 31.316360628666644],
}


def replay(algorithm: Settings | Frugal, objectives: int) -> list[float]:
    """Some sums over the points that the algorithm tries on a fixed problem with so many objectives."""
    if isinstance(algorithm, Frugal):
        return _replayed(Frugal(FRUGAL_BUDGET), 2)
    small = facts_and_roots(algorithm)[0] | {"iterations": ITERATIONS}
    small |= {name: min(small[name], size) for name, size in _LARGEST.items()}
    if algorithm.max_evaluations:
        small["max_evaluations"] = small["first_sample"] + ITERATIONS * small["swarm_size"]
    return _replayed(algorithm_of(small), min(objectives, MOST_OBJECTIVES))


def replays_alike(identity: Stored, objectives: int, stored: list[float] | None) -> bool:
    """Whether an algorithm of mopso's is that which gave the ``stored`` replay, or that of formats 1 to 3."""
    algorithm = algorithm_of(identity)
    if stored is not None:
        return same(stored, replay(algorithm, objectives))
    if isinstance(algorithm, Frugal):  # its linear algebra differs between processors and libraries
        return True
    named = Settings.hybrid() if algorithm.children_share else Settings(diversity="plain")
    released = named, Settings(diversity=algorithm.diversity)
    return all(same(_RELEASED[settings], replay(settings, 2)) for settings in released)


def algorithm_of(identity: Stored) -> Settings | Frugal:
    """The algorithm with these stated facts, and with the default parts in place of the user's."""
    facts = facts_in(identity)
    if facts.get("algorithm") == "frugal":
        return Frugal(facts["max_evaluations"])
    with warnings.catch_warnings(action="ignore"):  # of settings that only the user's parts read
        return Settings(**{name: facts[name] for name in vars(Settings()) if facts[name] != "function"})


@lru_cache(256)
def _replayed(algorithm: Settings | Frugal, objectives: int) -> list[float]:
    tried = []

    def bowls(x: Array) -> Array:
        tried.append(x)
        return np.column_stack(
            [((x - corner) * (x - corner)).sum(axis=1) for corner in np.eye(objectives, 4)]
        )

    problem = Problem(bowls, [(-1, 1)] * 4, constraints=lambda x: x[:, :1] + x[:, 1:2] - 1.1, vectorized=True)
    run = Run(problem, algorithm, rng=0)
    while not run.finished:
        batch = run.ask()
        batch.add(None, run.view.functions.values(batch.points))
        run.advance()
    points, front = np.vstack(tried), run.view.front(run.flock).positions
    return [float(len(points)), float((points * points).sum()), float((front * front).sum())]

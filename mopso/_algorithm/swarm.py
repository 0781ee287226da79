"""The one swarm loop. Every algorithm is ``Swarm.step`` under other settings."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm import diversity, kernels
from mopso._algorithm.archive import Archive
from mopso._algorithm.evaluation import Evaluator, evaluate, repair
from mopso._algorithm.problem import Problem
from mopso._algorithm.settings import Settings, as_settings

MAX_NUMBERS = 20_000_000  # points held times variables; a run then needs under 2 GB
PATIENCE = 1_000  # failed evaluations without one success, before giving up


class Front(NamedTuple):
    positions: Array
    objectives: Array


@dataclass(frozen=True, eq=False)
class State:
    """A read-only copy of a run after an iteration. Arrays have a row per particle, in the user's signs."""

    iteration: int
    evaluations: int
    progress: float  # from 0 to 1: where the operators' schedules stand
    bounds: Array  # a (lower, upper) row per variable
    positions: Array
    objectives: Array
    violations: Array  # 0 if feasible, infinite if failed
    velocities: Array
    best_positions: Array  # NaN while all of a particle's points have failed
    archive: Front


class Swarm:
    """A run in progress. ``start`` evaluates the first particles, and ``step`` makes an iteration."""

    def __init__(self, problem: Problem, settings: Settings, seed: list[int]) -> None:
        size, variables = settings.swarm_size, len(problem.bounds)
        if (numbers := (size + settings.archive_size) * variables) > MAX_NUMBERS:
            raise ValueError(
                f"(swarm_size + archive_size) x variables is {numbers:,}; the limit is {MAX_NUMBERS:,}"
            )
        self.problem, self.settings, self.box = problem, settings, problem._box
        self.evaluator: Evaluator = partial(evaluate, problem)
        self.seed, self.rng = seed, np.random.default_rng(seed[0])
        self.stream = np.array(seed[1:], dtype=np.uint64)
        self.budget = settings.max_evaluations or 2**62
        self.iteration = self.evaluations = self.failures = 0
        self.rows = self.feeders = np.arange(size)
        self.positions = diversity.uniform_points(size, self.box, self.rng)
        self.velocities = np.zeros((size, variables))
        if settings.initial_velocity == "random":
            self.velocities += diversity.uniform_points(size, self.box, self.rng) - self.positions
        self.bests = self.positions.copy()
        self.closest, self.least_violation = self.positions[:1].copy(), np.inf
        self.prepare(np.empty(0))

    def prepare(self, signs: Array) -> None:
        """Make what depends on the number of objectives, which only the first evaluation tells."""
        self.signs = signs
        self.scores = np.full((len(self.rows), len(signs) + 1), np.inf)
        self.best_scores = self.scores.copy()
        self.archive = Archive(self.box.shape[1], len(signs), self.settings, self.stream)

    @property
    def finished(self) -> bool:
        if self.settings.max_evaluations:
            return self.evaluations >= self.budget
        return self.iteration >= self.settings.iterations

    @property
    def progress(self) -> float:
        if self.settings.max_evaluations:
            return self.evaluations / self.budget
        return max(self.iteration - 1, 0) / max(self.settings.iterations - 1, 1)

    def start(self, given: Array | None = None, most: int | None = None) -> None:
        points = self.positions if given is None else np.vstack([given, self.positions[len(given) :]])
        points, scores = self._evaluate(points[: self.budget][:most])
        self.archive.offer(points, scores)
        count = min(len(points), len(self.rows))
        self.positions[:count] = self.bests[:count] = points[:count]
        self.scores[:count] = self.best_scores[:count] = scores[:count]
        if self.settings.archive_feed == "initial":
            nothing = np.empty((0, 1)), np.empty((0, len(self.signs)))
            rows, _ = kernels.merge(*nothing, self.rows[:, None].astype(float), self.scores)
            self.feeders = np.sort(rows[:, 0]).astype(int) if len(rows) else self.rows
        self._check_failures()

    def step(self) -> None:
        s = self.settings
        self.iteration += 1
        positions, scores, count = self.positions, self.scores, s.swarm_size
        if count > self.budget - self.evaluations:
            count = self.budget - self.evaluations
            positions, scores = positions[:count], scores[:count]
        p = self._mutation_probability() if s.diversity == "mutation" else 0.0

        self._move(positions)
        if p and s.mutation_rule == "always":
            rows, mutants = kernels.mutate(positions, self.box, p, count, self.stream)
            positions[rows] = mutants
        repaired, scores[...] = self._evaluate(positions)
        if repaired is not positions:
            positions[...] = repaired
        if p and s.mutation_rule == "selective":
            self._try_mutants(p)

        kernels.keep_better(
            self.bests, self.best_scores, self.rows, positions, scores, s.tie_probability, self.stream
        )
        if s.archive_feed == "initial":
            fed = self.feeders[self.feeders < count]
            positions, scores = positions[fed], scores[fed]
        self.archive.offer(positions, scores)

        if s.diversity == "immigrants":
            self._replace(diversity.immigrants(self.progress, self.box, s, self.rng))
        elif callable(s.diversity):
            answer = s.diversity(self.state(), self.rng)
            self._replace(diversity.checked_replacement(answer, s.swarm_size, self.box))
        self._check_failures()

    def _move(self, positions: Array) -> None:
        """The first particles fly. In the hybrid, children of the archive take the places of the others."""
        s, count = self.settings, len(positions)
        if s.flight == "random" or self.least_violation == np.inf:  # then there is nothing to follow
            positions[:] = diversity.uniform_points(count, self.box, self.rng)
            return
        guides, members, _ = self.archive.members
        if len(guides):
            leaders = self.archive.leaders(count)
        else:
            guides, leaders = self.closest, np.zeros(count, dtype=np.int64)
        if s.leader_per == "swarm":
            leaders[:] = leaders[0]
        if s.children_share:
            count = min(count, round(s.swarm_size * (1 - s.children_share)))
            p = diversity.probability(self.progress, s.decay_rate)
            immigrants = s.last_immigrants + (s.first_immigrants - s.last_immigrants) * p
            roaming = s.roaming_share * (1 - len(members) / s.archive_size)
            family = (positions[count:], guides, members, leaders[count:], self.bests, self.box)
            kernels.breed(*family, immigrants, s.differential_share, roaming, self.stream)
            leaders = leaders[:count]
        self._fly(guides, leaders)

    def _fly(self, guides: Array, leaders: Array) -> None:
        s = self.settings
        swarm = (self.positions, self.velocities, self.bests, guides, leaders, self.box)
        if s.flight == "constricted":
            kernels.fly_constricted(*swarm, self.stream)
            return
        # Over a budget, the inertia falls as far as it does in Table 1's 100 iterations.
        age = 99 * self.progress if s.max_evaluations else self.iteration - 1
        inertia = s.inertia * s.inertia_damping**age
        per_coordinate, bounce = s.random_factors == "coordinate", s.boundary == "bounce"
        kernels.fly(*swarm, inertia, s.cognitive, s.social, per_coordinate, bounce, self.stream)

    def _mutation_probability(self) -> float:
        s = self.settings
        if s.mutation_schedule == "algorithm1":
            return diversity.probability(self.progress, s.decay_rate)
        spent = self.progress if s.max_evaluations else (self.iteration - 1) / s.iterations
        return diversity.probability(spent, s.decay_rate / 5)

    def _try_mutants(self, p: float) -> None:
        rows, mutants = kernels.mutate(
            self.positions, self.box, p, self.budget - self.evaluations, self.stream
        )
        if len(rows):
            mutants, scores = self._evaluate(mutants)
            coin = self.settings.tie_probability
            kernels.keep_better(self.positions, self.scores, rows, mutants, scores, coin, self.stream)
            if self.settings.archive_feed == "evaluated":
                self.archive.offer(mutants, scores)

    def _replace(self, replacement: tuple[Array, Array] | None) -> None:
        """Put newcomers in the place of particles, as far as the budget allows."""
        s, left = self.settings, self.budget - self.evaluations
        if replacement is None or not len(rows := replacement[0][:left]):
            return
        points = replacement[1][:left]
        if s.evaluate_immigrants:
            points, scores = self._evaluate(points)
        else:
            scores = np.full((len(rows), self.scores.shape[1]), np.inf)
        kernels.put(self.positions, rows, points)
        kernels.put(self.scores, rows, scores)
        if s.immigrant_velocity == "zero":
            kernels.put(self.velocities, rows, np.zeros(points.shape))
        if s.immigrant_best == "own":
            kernels.put(self.bests, rows, points)
            kernels.put(self.best_scores, rows, scores)
        if s.archive_feed == "evaluated":
            self.archive.offer(points, scores)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """Evaluate and count. Returns the points to store and their scores."""
        try:
            batch = self.evaluator(points)
        except BaseException as error:
            if finished := vars(error).pop("_finished", None):
                counted = self._count(points[: len(finished[0])], *finished)  # this may make the archive
                self.archive.offer(*counted)
            raise
        return self._count(points, *batch)

    def _count(
        self, points: Array, repaired: Array, objectives: Array, constraints: Array
    ) -> tuple[Array, Array]:
        if objectives.shape[1] != len(self.signs):
            if self.evaluations:
                raise ValueError(
                    f"objectives returned shape {self.signs.shape} and then {objectives.shape[1:]}"
                )
            self.prepare(self.problem._signs(objectives.shape[1]))
        scores = np.empty((len(points), len(self.signs) + 1))
        self.failures += kernels.score(objectives, self.signs, constraints, scores)
        self.evaluations += len(points)
        points = repaired if self.settings.store_repaired else points
        if self.least_violation:
            row = scores[:, -1].argmin()
            if scores[row, -1] < self.least_violation:
                self.closest, self.least_violation = points[row : row + 1].copy(), float(scores[row, -1])
            if not self.least_violation:  # the first feasible point is kept, whichever operator found it
                self.archive.offer(self.closest, scores[row : row + 1])
        if self.settings.infeasible_rule == "equal":
            scores[:, -1][(scores[:, -1] > 0) & (scores[:, -1] < np.inf)] = 1.0
        return points, scores

    def _check_failures(self) -> None:
        if self.failures == self.evaluations and (self.finished or self.failures >= PATIENCE):
            raise ValueError(
                f"all {self.failures:,} evaluations of {self.problem.name!r} failed: its functions gave NaN "
                "or infinity at every point. Check them and the bounds, or pass a point that works as start="
            )

    def reported(self, positions: Array) -> Array:
        """Stored positions as the objectives saw them."""
        return (positions if self.settings.store_repaired else repair(self.problem, positions)[0]).copy()

    def front(self) -> Front:
        positions, objectives, _ = self.archive.members
        return Front(self.reported(positions), objectives * self.signs)

    def state(self) -> State:
        arrays: dict[str, Any] = {
            "bounds": self.problem.bounds.copy(),
            "positions": self.positions.copy(),
            "objectives": self.scores[:, :-1] * self.signs,
            "violations": self.scores[:, -1].copy(),
            "velocities": self.velocities.copy(),
            "best_positions": np.where(self.best_scores[:, -1:] < np.inf, self.bests, np.nan),
        }
        front = self.front()
        for array in (*arrays.values(), *front):
            array.flags.writeable = False
        return State(self.iteration, self.evaluations, self.progress, archive=front, **arrays)


@cache
def warm_up() -> None:
    """Compile or load the kernels, so that no run's time includes that."""
    line = Problem(lambda x: np.hstack([x, -x]), [(0, 1)], repair=lambda x: x, vectorized=True)
    for name in ("immigrants", "mutation", "hybrid"):
        swarm = Swarm(line, as_settings(name, max_evaluations=600), [0, 0])
        swarm.start()
        while not swarm.finished:
            swarm.step()

"""A flock in its problem's terms: the user's signs, the user's values, and repaired points."""

import copy

import numpy as np
from numpy import ndarray as Array

from mopso._engine.run.coordinates import Coordinates
from mopso._flock import Flock
from mopso._problem.problem import Problem, expected_width, functions_of, objective_signs
from mopso._variants.state import Front, Outline, State


class View:
    """A swarm needs `Coordinates` of its own for logarithms and choices, and "frugal" does not."""

    def __init__(self, problem: Problem, is_swarm: bool, store_repaired: bool) -> None:
        self.is_swarm = is_swarm
        self.store_repaired = store_repaired
        self.adopt(problem, expected_width(problem))

    def adopt(self, problem: Problem, objectives: int) -> None:
        """Look at this problem from now on."""
        self.signs = objective_signs(problem, objectives)
        # A later assignment to the user's own object must not reach the run.
        self.problem = copy.copy(problem)
        self.functions = functions_of(problem)
        variables = self.functions.variables
        self.outline = Outline(
            variables.names,
            problem.objective_names,
            tuple(variables.logarithmic),
            tuple(variables.choices.items()),
            variables.rounds or problem.repair is not None,
        )
        self.coordinates = None
        self.box = variables.box if self.is_swarm else variables.legal
        if self.is_swarm and (variables.choices or variables.logarithmic):
            self.coordinates = Coordinates(variables)
            self.box = self.coordinates.box
        self.stores_points = self.store_repaired and self.coordinates is None  # as the swarm's positions

    def points(self, positions: Array) -> Array:
        return positions if self.coordinates is None else self.coordinates.points(positions)

    def positions(self, points: Array) -> Array:
        return points if self.coordinates is None else self.coordinates.positions(points)

    def stored(self, proposed: Array, points: Array) -> Array:
        """The positions that a search keeps for the points that came of those it proposed."""
        return self.positions(points) if self.store_repaired else proposed

    def as_evaluated(self, positions: Array) -> Array:
        """Stored positions as the objectives saw them."""
        points = self.points(positions)
        if not self.store_repaired:
            points, _ = self.functions.repaired(points)
        return self.functions.variables.own_values(points)

    def front(self, flock: Flock) -> Front:
        members = flock.archive.members
        objectives = members.objectives.reshape(-1, len(self.signs)) * self.signs
        return Front(self.as_evaluated(members.positions), objectives)

    def state(self, flock: Flock) -> State:
        """The state for users."""
        own_values = self.functions.variables.own_values
        positions = own_values(self.points(flock.positions))
        best_positions = own_values(self.points(flock.best_positions))
        return self._state(flock, self.problem.bounds.copy(), positions, best_positions, self.front(flock))

    def state_for_parts(self, flock: Flock) -> State:
        """The state for a flight or an operator, which works on the swarm's own coordinates."""
        if self.coordinates is None:
            return self.state(flock)
        members = flock.archive.members
        front = Front(members.positions.copy(), members.objectives * self.signs)
        return self._state(flock, self.box.T.copy(), flock.positions.copy(), flock.best_positions, front)

    def _state(
        self, flock: Flock, bounds: Array, positions: Array, best_positions: Array, front: Front
    ) -> State:
        state = State(
            iteration=flock.clock.iteration,
            evaluations=flock.clock.evaluations,
            progress=flock.clock.progress,
            bounds=bounds,
            positions=positions,
            objectives=flock.scores[:, :-1] * self.signs,
            violations=flock.scores[:, -1].copy(),
            velocities=flock.velocities.copy(),
            best_positions=np.where(flock.best_scores[:, -1:] < np.inf, best_positions, np.nan),
            archive=front,
            settings=flock.settings if self.is_swarm else None,
            _outline=self.outline,
        )
        for value in (*vars(state).values(), *front):
            if isinstance(value, Array):
                value.flags.writeable = False
        return state

"""Where the particles of a run are, and how they got there, as an animation shows it."""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array


class Scene(NamedTuple):
    """One iteration. Each field has a row of two coordinates for each point."""

    particles: Array  # those that are feasible
    infeasible: Array
    failed: Array
    archive: Array
    newcomers: Array
    mutants: Array
    shifts: Array  # the mutants' paths, each of two points and a row of NaN


def scene(state: Any, before: Any, space: str) -> Scene:
    """What to draw of a state in the space of "variables" or "objectives". ``before`` may be None."""
    if space == "variables":
        points, archive = _places(state, state.positions), _places(state, state.archive.positions)
    else:
        points, archive = state.objectives, state.archive.objectives
    failed = ~np.isfinite(state.violations)
    points = np.where(failed[:, None] & (space == "objectives"), np.nan, points)

    new = mutated = np.zeros(len(points), dtype=bool)
    shifts = np.empty((0, 2))
    if before is not None and before.iteration == state.iteration - 1:
        moved = (state.positions != before.positions).any(axis=1)
        new = moved & ~state.velocities.any(axis=1)  # a particle that flew is not at rest
        if _shows_mutants(state):
            landings = _landings(state, before)
            mutated = moved & (np.sum(landings != state.positions, axis=1) == 1)
            new = new & ~mutated
            if space == "variables":
                gaps = np.full_like(points, np.nan)
                shifts = np.stack([landings, points, gaps], axis=1)[mutated].reshape(-1, 2)
    feasible = state.violations == 0
    return Scene(
        points[feasible],
        points[~feasible & ~failed],
        points[failed],
        archive,
        points[new],
        points[mutated],
        shifts,
    )


def outline_of(state: Any) -> Any:
    """The names and kinds of a run's variables, or None if this is no state."""
    return getattr(state, "_outline", None)


def _shows_mutants(state: Any) -> bool:
    """The paper's mutant lies beside where its flight ended, which rounding or a repair would hide."""
    if state.settings is None or outline_of(state).adjusts_points:
        return False
    return state.settings.diversity == "mutation" and state.settings.mutation_rule in ("selective", "always")


def _places(state: Any, positions: Array) -> Array:
    """Positions as numbers, in which a choice stands as the number of its option."""
    places = positions.copy()
    for k, options in outline_of(state).choices:
        places[:, k] = [options.index(value) for value in positions[:, k]]
    return places.astype(float)


def _landings(state: Any, before: Any) -> Array:
    """Where each particle's flight ended. That is its position, unless a mutation has shifted it since."""
    lower, upper = state.bounds.T
    landings = np.clip(before.positions + state.velocities, lower, upper)
    bounced = (state.positions == lower) | (state.positions == upper)  # then the velocity may have turned
    unshifted = bounced | (np.abs(landings - state.positions) <= 1e-9 * (upper - lower))
    return np.where(unshifted, state.positions, landings)

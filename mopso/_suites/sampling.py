"""Dense, repeatable samples of a front that is given as a function of a few positions along it.

Such a function takes a row of positions in [0, 1] per point. It returns a row of objectives per point, which
is NaN where that position has no feasible point.
"""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy import ndarray as Array

from mopso._common.fronts import is_best, span, thin

POINTS = 10_000

Surface = Callable[[Array], Array]


def best(objectives: Array) -> Array:
    """The feasible, non-dominated rows."""
    return objectives[_is_on_front(objectives)]


def curve(surface: Surface) -> Array:
    """A front of two objectives. It is sampled again where it is steep and where its pieces end."""
    positions = np.linspace(0, 1, POINTS // 2 + 1)
    objectives = surface(positions[:, None])
    for _ in range(8):
        on_front = _is_on_front(objectives)
        if not on_front.any():
            break
        moves = np.diff(objectives, axis=0) / span(objectives[on_front])
        short = np.abs(moves).max(axis=1) < 2 / POINTS  # False for NaN
        coarse = np.flatnonzero((on_front[:-1] | on_front[1:]) & ~short)
        if not len(coarse):
            break
        added = positions[coarse] + np.diff(positions)[coarse] * np.array([[0.25], [0.5], [0.75]])
        positions = np.append(positions, added)
        objectives = np.vstack([objectives, surface(added.reshape(-1, 1))])
        order = positions.argsort(kind="stable")
        positions, objectives = positions[order], objectives[order]
    front = best(objectives)
    return thin(front[front[:, 0].argsort()], POINTS)


def sheet(surface: Surface, dimensions: int) -> Array:
    """A front of any number of objectives, from evenly spread positions."""
    return curve(surface) if dimensions == 1 else best(surface(cube(dimensions)))


def patches(surface: Surface, dimensions: int) -> Array:
    """A front in pieces, where each position is on it or not whatever the others are."""
    if dimensions == 1:
        return curve(surface)
    positions, fine = cube(dimensions), np.linspace(0, 1, POINTS + 1)
    for axis in range(dimensions):
        line = np.full((len(fine), dimensions), 0.8)
        line[:, axis] = fine
        allowed = fine[_is_on_front(surface(line))]
        positions[:, axis] = allowed[np.round(positions[:, axis] * (len(allowed) - 1)).astype(int)]
    return best(surface(positions))


def cube(dimensions: int, count: int = POINTS) -> Array:
    """A grid on the unit cube. Where that would be too coarse: fixed random points, and its main corners."""
    side = int(count ** (1 / dimensions) + 1e-9)
    if side >= 10:
        axes = np.meshgrid(*[np.linspace(0, 1, side)] * dimensions)
        return np.column_stack([axis.ravel() for axis in axes])
    corners = np.tri(dimensions + 1, dimensions, k=-1)
    return np.vstack([corners, _random(count - len(corners), dimensions)])


def simplex(objectives: int) -> Array:
    """Rows that sum to 1: the finest lattice that fits, with inner points if the lattice has none."""
    parts = 1
    while math.comb(parts + objectives, objectives - 1) <= POINTS:
        parts += 1
    # Each choice of bars among the slots divides the parts among the objectives.
    slots = parts + objectives - 1
    bars = np.array(list(combinations(range(slots), objectives - 1)))
    lattice = (np.diff(bars, axis=1, prepend=-1, append=slots) - 1) / parts
    if parts >= objectives:
        return lattice
    inner = -np.log(_random(POINTS - len(lattice), objectives))
    return np.vstack([lattice, inner / inner.sum(axis=1, keepdims=True)])


def least_distance(values: Callable[[Array, Array], Array], distances: Array) -> Callable[[Array], Array]:
    """A function that gives each position's least distance at which ``values(positions, distance)`` exist.

    The objectives must grow with the distance. It tries ``distances`` in turn, and then bisects.
    """

    def feasible(positions: Array, distance: Array) -> Array:
        return ~np.isnan(values(positions, distance)[:, 0])

    def distance_at(positions: Array) -> Array:
        first = np.full(len(positions), len(distances) - 1)
        waiting = np.arange(len(positions))
        for index, distance in enumerate(distances):
            found = feasible(positions[waiting], np.full(len(waiting), distance))
            first[waiting[found]] = index
            waiting = waiting[~found]
            if not len(waiting):
                break
        low, high = distances[np.maximum(first - 1, 0)], distances[first]
        for _ in range(24):
            middle = (low + high) / 2
            found = feasible(positions, middle)
            low, high = np.where(found, low, middle), np.where(found, middle, high)
        return high

    return distance_at


def _is_on_front(objectives: Array) -> Array:
    on_front = np.isfinite(objectives).all(axis=1)
    # Rounded, so that the last bits of a processor's sine do not decide which points stay.
    on_front[on_front] = is_best(objectives[on_front].round(12))
    return on_front


def _random(rows: int, columns: int) -> Array:
    """NumPy promises that this generator's stream will never change."""
    return np.random.RandomState(0).random_sample((rows, columns))

"""The box in which a swarm flies, and the way between its positions and a problem's points."""

import zlib

import numpy as np
from numpy import ndarray as Array

from mopso._common.compiling import compiled
from mopso._problem.variables import Variables

_CHOSEN, _NOT_CHOSEN = 2 / 3, 1 / 3  # inside [0, 1], so that a key can move either way


class Coordinates:
    """A position is the point itself, but for two kinds of variable.

    A logarithmic one stands as its logarithm. A choice has a key for each option, after all other
    coordinates, and the largest key wins. So no option lies between two others.
    """

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.ordered = np.array([k for k in range(len(variables.bounds)) if k not in variables.choices], int)
        self.logarithmic = np.array(variables.logarithmic, int)
        self.logarithms = np.searchsorted(self.ordered, self.logarithmic)  # their places in a position
        self.choices = np.array(list(variables.choices), int)
        self.key_ends = np.cumsum([len(self.ordered), *map(len, variables.choices.values())])
        self.box = self.positions(variables.box)
        self.box[:, len(self.ordered) :] = [[0], [1]]

    def positions(self, points: Array) -> Array:
        positions = _with_keys(points, self.ordered, self.choices, self.key_ends)
        if len(self.logarithmic):
            positions[:, self.logarithms] = np.log(points.take(self.logarithmic, axis=1))
        return positions

    def points(self, positions: Array) -> Array:
        # Taking the first of tied keys would order the options. A checksum favours none, and repeats.
        checksums = map(zlib.crc32, np.ascontiguousarray(positions)) if len(self.choices) else ()
        points = _with_winners(
            positions, self.ordered, self.choices, self.key_ends, np.fromiter(checksums, int)
        )
        if len(self.logarithmic):
            points[:, self.logarithmic] = np.exp(points.take(self.logarithmic, axis=1))
        self.variables.conform(points)
        return points


@compiled
def _with_keys(points: Array, ordered: Array, choices: Array, key_ends: Array) -> Array:
    positions = np.empty((len(points), key_ends[-1]))
    for i in range(len(points)):
        for place in range(len(ordered)):
            positions[i, place] = points[i, ordered[place]]
        for c in range(len(choices)):
            for key in range(key_ends[c], key_ends[c + 1]):
                positions[i, key] = _CHOSEN if points[i, choices[c]] == key - key_ends[c] else _NOT_CHOSEN
    return positions


@compiled
def _with_winners(
    positions: Array, ordered: Array, choices: Array, key_ends: Array, checksums: Array
) -> Array:
    points = np.empty((len(positions), len(ordered) + len(choices)))
    tied = np.zeros(key_ends[-1], np.int64)
    for i in range(len(positions)):
        for place in range(len(ordered)):
            points[i, ordered[place]] = positions[i, place]
        for c in range(len(choices)):
            largest, count = -np.inf, 0
            for key in range(key_ends[c], key_ends[c + 1]):
                if positions[i, key] > largest:
                    largest, count = positions[i, key], 0
                if positions[i, key] == largest:
                    tied[count] = key - key_ends[c]
                    count += 1
            points[i, choices[c]] = tied[checksums[i] % max(count, 1)]
    return points

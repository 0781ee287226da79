"""The Cholesky factor of the held assets' covariance, kept up to date as one asset is bought or sold.

An update takes of the order of k * n operations for k of n assets held, where a new factor takes k**3.
"""

import math

import numpy as np
from numpy import ndarray as Array

from mopso._common.compiling import compiled

LEAST_PIVOT = 1e-13  # with the largest variance scaled to 1


class Singular(ArithmeticError):
    """Within rounding, an asset is a mix of those already held."""


class Factor:
    """With H = covariance + 1, and R'R the part of H among the held assets, the rows of inv(R') [H, 1, gain].

    Adding 1 to every entry changes no minimiser, because the weights sum to 1. It makes the matrix definite
    even where a portfolio has no risk. Columns stand in ``order``, held assets first, so R is the left part.
    """

    def __init__(self, covariance: Array, gain: Array) -> None:
        self.covariance, self.gain = covariance, gain
        self.order = np.arange(len(gain))
        self.count = 0
        self.rows = np.zeros((len(gain), len(gain) + 2))

    def buy(self, asset: int) -> None:
        count, place = self.count, self._place(asset)
        self.order[[count, place]] = self.order[[place, count]]
        self.rows[:count, [count, place]] = self.rows[:count, [place, count]]
        row = self.rows[count, count:]
        row[:-2] = self.covariance[asset, self.order[count:]] + 1
        row[-2:] = 1, self.gain[asset]
        _eliminate(self.rows, count)
        if row[0] < LEAST_PIVOT:
            raise Singular
        row /= math.sqrt(row[0])
        self.count += 1

    def sell(self, asset: int) -> None:
        count, place = self.count, self._place(asset)
        self.order[place:count] = np.roll(self.order[place:count], -1)
        _remove(self.rows, place, count)
        self.count -= 1

    def line(self) -> tuple[Array, Array]:
        """Level and slope in t of what must not be negative: a held asset's weight, another's multiplier."""
        count = self.count
        ones, gains = self.rows[:count, -2], self.rows[:count, -1]
        # The multiplier of sum(w) = 1 is budget_level + t * budget_slope.
        budget_level = 1 / (ones * ones).sum()
        budget_slope = -budget_level * (ones * gains).sum()
        level = np.concatenate([budget_level * ones, np.full(len(self.order) - count, -budget_level)])
        slope = np.concatenate([gains + budget_slope * ones, -budget_slope - self.gain[self.order[count:]]])
        _substitute(self.rows, count, level, slope)
        places = np.argsort(self.order)
        return level[places], slope[places]

    def _place(self, asset: int) -> int:
        return int(np.flatnonzero(self.order == asset)[0])


# These loops stand in for BLAS, whose last bit depends on the processor. They run over slices from
# index 0, because only then does numba use vector instructions.


@compiled
def _eliminate(rows: Array, count: int) -> None:
    """Subtract from row ``count`` what the rows above it explain."""
    new = rows[count, count:]
    for i in range(count):
        old = rows[i, count:]
        share = old[0]
        for j in range(len(new)):
            new[j] -= share * old[j]


@compiled
def _remove(rows: Array, place: int, count: int) -> None:
    """Move column ``place`` behind the held ones, and make R triangular again by Givens rotations."""
    for i in range(count):
        moved = rows[i, place] if i <= place else 0.0
        row = rows[i, max(place, i - 1) : count]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
        row[-1] = moved
    for i in range(place, count - 1):
        upper, lower = rows[i, i:], rows[i + 1, i:]
        length = math.sqrt(upper[0] * upper[0] + lower[0] * lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for j in range(len(upper)):
            a, b = upper[j], lower[j]
            upper[j] = cosine * a + sine * b
            lower[j] = cosine * b - sine * a


@compiled
def _substitute(rows: Array, count: int, level: Array, slope: Array) -> None:
    """In place: solve for the first ``count`` entries, the weights, and add their effect to the others."""
    other_level, other_slope = level[count:], slope[count:]
    for i in range(count - 1, -1, -1):
        a, b = level[i], slope[i]
        others = rows[i, count:-2]
        for j in range(len(others)):
            other_level[j] += a * others[j]
            other_slope[j] += b * others[j]
        row, known_level, known_slope = rows[i, i + 1 : count], level[i + 1 :], slope[i + 1 :]
        for j in range(len(row)):
            a -= row[j] * known_level[j]
            b -= row[j] * known_slope[j]
        level[i] = a / rows[i, i]
        slope[i] = b / rows[i, i]

"""The exact long-only mean-variance frontier, by Markowitz's critical line algorithm.

It follows the minimiser of w'Cw / 2 - t * mean'w, with w >= 0 and sum(w) = 1, as t falls from infinity to 0.
The weights are linear in t between *corners*, where an asset is bought or sold out.
"""

import numpy as np

ROUNDING = 1e-13  # with the largest variance scaled to 1


def corner_portfolios(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The corners' weights, a row each, from the least variance up to the highest return."""
    covariance = covariance / (covariance.diagonal().max() or 1)
    gain = (mean - mean.max()) / (np.ptp(mean) or 1)
    held = gain > -1e-10
    gain[held] = 0
    if held.sum() > 1:  # a tie for the best mean: start from its safest mix, which any other means lead to
        held[held] = corner_portfolios(np.arange(held.sum()), covariance[np.ix_(held, held)])[0] > 0

    corners: list[np.ndarray] = []
    for _ in range(100 * len(mean)):
        level, slope = _critical_line(gain, covariance, held)
        # An asset that would make the system singular has level 0, so it is never bought.
        crossing = (level < -ROUNDING) & (slope > 0)
        times = np.divide(-level, slope, out=np.zeros_like(level), where=crossing)
        t = times.max()
        weights = np.where(held, level + t * slope, 0)
        weights[weights < ROUNDING] = 0
        weights /= weights.sum()
        if not corners or (corners[-1] - weights) @ gain > ROUNDING:
            corners.append(weights)
        if t == 0:
            return np.array(corners[::-1])
        held[np.argmax(times >= t * (1 - 1e-12))] ^= True  # in a tie, taking the first prevents cycling
    raise ArithmeticError("the frontier did not converge: some assets are almost copies of each other")


def _critical_line(gain: np.ndarray, covariance: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Level and slope in t of what must stay non-negative: a held asset's weight, another's multiplier."""
    count, rows = held.sum(), covariance[held]
    system = np.ones((count + 1, count + 1))
    system[:-1, :-1], system[-1, -1] = rows[:, held], 0
    sides = np.zeros((count + 1, 2))
    sides[-1, 0], sides[:-1, 1] = 1, gain[held]
    solution = np.linalg.solve(system, sides).T
    line = solution[:, :-1] @ rows + solution[:, -1:]
    line[1] -= gain
    line[:, held] = solution[:, :-1]
    return line


class Curve:
    """The frontier as a function of the return: linear in the weights, quadratic in the variance."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.corners = corner_portfolios(mean, covariance)
        self.returns = self.corners @ mean
        self.products = self.corners @ covariance @ self.corners.T

    def _between(self, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        place = np.interp(returns, self.returns, np.arange(len(self.returns)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        return below, above, place - below

    def weights(self, returns: np.ndarray) -> np.ndarray:
        below, above, share = self._between(returns)
        return (1 - share[:, None]) * self.corners[below] + share[:, None] * self.corners[above]

    def objectives(self, returns: np.ndarray) -> np.ndarray:
        """Rows of variance and return, for the safest portfolios that earn at least ``returns``."""
        a, b, s = self._between(returns)
        p = self.products
        variances = (1 - s) ** 2 * p[a, a] + 2 * s * (1 - s) * p[a, b] + s**2 * p[b, b]
        return np.column_stack([variances.clip(0), returns.clip(self.returns[0], self.returns[-1])])

    def spread(self, count: int) -> np.ndarray:
        """Returns at equal steps along the curve, with both objectives scaled to [0, 1]."""
        if len(self.returns) == 1:
            return self.returns
        dense = self.objectives(np.linspace(self.returns[0], self.returns[-1], 100_000))
        steps = np.hypot(*(np.diff(dense, axis=0) / np.ptp(dense, axis=0).clip(1e-300)).T)
        length = np.concatenate([[0], steps.cumsum()])
        return np.interp(np.linspace(0, length[-1], count), length, dense[:, 1])

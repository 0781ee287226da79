"""The exact long-only mean-variance frontier, by Markowitz's critical line algorithm.

It follows the minimiser of w'Cw / 2 - t * mean'w, with w >= 0 and sum(w) = 1, as t falls from infinity to 0.
The weights are linear in t between *corners*, where an asset is bought or sold out.
"""

from contextlib import suppress

import numpy as np

from mopso.portfolio._factor import Factor, Singular

ROUNDING = 1e-13  # with the largest variance scaled to 1
SLACK = 1e-5  # the share of a variance by which rounding may have spoilt a covariance matrix
RIDGES = (0, 1e-10, 1e-8, 1e-6, 2 * SLACK)


def ridge(covariance: np.ndarray, share: float) -> np.ndarray:
    """What to add to each variance to raise it by this share. A riskless asset gets a little too."""
    variances = covariance.diagonal().clip(0)
    return share * (variances + 1e-3 * (variances.max() or 1))


def corner_portfolios(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The corners' weights, a row each, from the least variance up to the highest return.

    Near copies of an asset, or a singular matrix that was rounded, can leave the next corner undefined.
    The variances are then raised by the least share in RIDGES that defines it.
    """
    covariance = covariance / (covariance.diagonal().max() or 1)
    for share in RIDGES:
        raised = covariance + np.diag(ridge(covariance, share))
        with suppress(Singular):
            corners = _trace(mean, raised)
            return _efficient(corners, covariance) if share else corners
    raise ArithmeticError("the frontier did not converge: some assets are almost copies of each other")


def _trace(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    gain = (mean - mean.max()) / (np.ptp(mean) or 1)
    held = gain > -1e-10
    gain[held] = 0
    if held.sum() > 1:  # a tie for the best mean: start from its safest mix, which any other means lead to
        safest = _trace(np.arange(held.sum()), covariance[np.ix_(held, held)])[0]
        held[held] = safest > 0
    factor = Factor(covariance, gain)
    for asset in np.flatnonzero(held).tolist():
        factor.buy(asset)

    corners: list[np.ndarray] = []
    visited = set()
    while held.tobytes() not in visited:
        visited.add(held.tobytes())
        level, slope = factor.line()
        # An exact copy of what is held has level 0, so it is never bought.
        crossing = (level < -ROUNDING) & (slope > 0)
        times = np.divide(-level, slope, out=np.zeros_like(level), where=crossing)
        t = times.max()
        weights = np.where(held, level + t * slope, 0)
        if weights.min() < -1e-6:  # rounding has thrown the path off its course
            break
        weights[weights < ROUNDING] = 0
        weights /= weights.sum()
        if not corners or ((corners[-1] - weights) * gain).sum() > ROUNDING:
            corners.append(weights)
        if t == 0:
            return np.array(corners[::-1])
        asset = int(np.argmax(times >= t * (1 - 1e-12)))  # in a tie, taking the first prevents cycling
        if held[asset]:
            factor.sell(asset)
        else:
            factor.buy(asset)
        held[asset] = not held[asset]
    raise Singular


def _efficient(corners: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Without the first corners that only the ridge made look safer than the next."""
    variances = (corners @ covariance * corners).sum(axis=1).clip(0)
    safest = np.flatnonzero(variances <= variances.min() + ROUNDING)
    return corners[safest[-1] :]


class Curve:
    """The frontier as a function of the return: linear in the weights, quadratic in the variance."""

    def __init__(self, mean: np.ndarray, covariance: np.ndarray) -> None:
        self.corners = corner_portfolios(mean, covariance)
        self.returns = (self.corners * mean).sum(axis=1)
        exposures = self.corners @ covariance
        self.variances = (exposures * self.corners).sum(axis=1)
        with_next = (exposures[:-1] * self.corners[1:]).sum(axis=1)
        self.covariances = np.append(with_next, 0)  # of each corner with the next

    def _between(self, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        place = np.interp(returns, self.returns, np.arange(len(self.returns)))
        below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
        return below, above, place - below

    def weights(self, returns: np.ndarray) -> np.ndarray:
        below, above, share = self._between(returns)
        return (1 - share[:, None]) * self.corners[below] + share[:, None] * self.corners[above]

    def objectives(self, returns: np.ndarray) -> np.ndarray:
        """Rows of variance and return, for the safest portfolios that earn at least ``returns``."""
        below, above, share = self._between(returns)
        variances = (
            (1 - share) ** 2 * self.variances[below]
            + 2 * share * (1 - share) * self.covariances[below]
            + share**2 * self.variances[above]
        )
        return np.column_stack([variances.clip(0), returns.clip(self.returns[0], self.returns[-1])])

    def spread(self, count: int) -> np.ndarray:
        """Returns at equal steps along the curve, with both objectives scaled to [0, 1]."""
        if len(self.returns) == 1:
            return self.returns
        dense = self.objectives(np.linspace(self.returns[0], self.returns[-1], 100_000))
        scaled = np.diff(dense, axis=0) / np.ptp(dense, axis=0).clip(1e-300)
        steps = np.hypot(scaled[:, 0], scaled[:, 1])
        length = np.concatenate([[0], steps.cumsum()])
        return np.interp(np.linspace(0, length[-1], count), length, dense[:, 1])

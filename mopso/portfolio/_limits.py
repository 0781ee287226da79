"""Limits on a portfolio's holdings, and the repair that makes any position meet them.

The repair knows nothing of means or covariances, so all the searching is left to the optimiser.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray as Array

from mopso._common.checks import real, whole

BASIS_POINT = 1e-4  # the least holding that counts towards min_assets, if min_weight gives none
ROUNDING = 1e-13  # 49 * (1 / 49) is not 1


@dataclass(frozen=True)
class Limits:
    """From ``fewest`` to ``most`` holdings, each from ``floor`` to ``ceiling``, that can sum to 1."""

    fewest: int
    most: int
    floor: float
    ceiling: float

    @classmethod
    def checked(
        cls, assets: int, min_assets: int, max_assets: int | None, min_weight: float, max_weight: float
    ) -> "Limits":
        fewest = whole("min_assets", min_assets, 0, 10**9)
        most = assets if max_assets is None else whole("max_assets", max_assets, 1, 10**9)
        floor = real("min_weight (a share: 0.05 is 5%)", min_weight, 0, 1)
        ceiling = real("max_weight (a share: 0.05 is 5%)", max_weight, 0, 1)
        room = f"max_assets={most}" if most < assets else f"the market's {assets} assets"
        most = min(most, assets)
        if fewest > most:
            raise ValueError(f"min_assets={fewest} exceeds {room}")
        if floor > ceiling:
            raise ValueError(f"min_weight={floor:g} exceeds max_weight={ceiling:g}")
        if fewest * floor > 1 + ROUNDING:
            raise ValueError(
                f"min_assets={fewest} at min_weight={floor:g} need {fewest * floor:.2%} of the money"
            )
        if most * ceiling < 1 - ROUNDING:
            raise ValueError(f"{room} at max_weight={ceiling:g} hold only {most * ceiling:.2%} of the money")
        if fewest > 1 and not floor:
            floor = BASIS_POINT
        fewest = max(fewest, math.ceil((1 - ROUNDING) / ceiling))
        if most * floor > 1:
            most = math.floor((1 + ROUNDING) / floor)
        if fewest > most:
            raise ValueError(
                f"no number of holdings from min_weight={floor:g} to max_weight={ceiling:g} sums to 1: "
                f"{most} would hold too little, and {fewest} too much"
            )
        return cls(fewest, most, floor, ceiling)

    def repair(self, positions: Array) -> Array:
        """Keep each row's largest entries, and shift them alike until they sum to 1 within the limits.

        Dividing by the sum never sells an asset out, and shifting alone sells too many. So a sum s above 1
        is first divided down to the fourth root of s.
        """
        rows, width = np.arange(len(positions))[:, None], positions.shape[1]
        # Equal entries, zeros above all, rank from a column that varies with the row: no asset is favoured.
        offsets = (positions.max(axis=1, keepdims=True) * 1e9).astype(int)
        columns = (np.arange(width) + offsets) % width
        ranking = np.argsort(-positions[rows, columns], axis=1, kind="stable")
        order = columns[rows, ranking[:, : self.most]]
        largest = positions[rows, order]
        ranks = np.arange(1, self.most + 1)
        root = np.sqrt(largest.sum(axis=1, keepdims=True).clip(1))  # unlike a power, the same everywhere
        largest /= root * np.sqrt(root)
        # An entry is held if it is nearer to the floor than to 0, after the shift that it would take part in.
        shifts = np.minimum((1 - np.minimum(largest, self.ceiling).cumsum(axis=1)) / ranks, 0)
        counts = (largest + shifts > self.floor / 2 + ROUNDING).sum(axis=1).clip(self.fewest)
        widest = counts.max()
        held = ranks[:widest] <= counts[:, None]
        weights = np.zeros(positions.shape)
        weights[rows, order[:, :widest]] = self._shifted(largest[:, :widest], held)
        return weights

    def _shifted(self, values: Array, held: Array) -> Array:
        """clip(values + shift, floor, ceiling) where held, with the shift at which that sums to 1."""
        rows = np.arange(len(values))[:, None]
        # The sum is linear in the shift, between kinks where an entry leaves the floor or meets the ceiling.
        kinks = np.hstack([self.floor - values, self.ceiling - values])
        order = np.argsort(kinks, axis=1, kind="stable")
        kinks = kinks[rows, order]
        bends = held.astype(int)  # the slope rises by 1 at the floor, and falls by 1 at the ceiling
        slopes = np.hstack([bends, -bends])[rows, order].cumsum(axis=1)[:, :-1]
        sums = self.floor * held.sum(axis=1, keepdims=True) + (slopes * np.diff(kinks)).cumsum(axis=1)
        last = (sums[:, :-1] < 1).sum(axis=1, keepdims=True)
        shift = kinks[rows, last + 1] - (sums[rows, last] - 1) / slopes[rows, last].clip(1)
        weights = (values + shift).clip(self.floor, self.ceiling)
        negligible = min(ROUNDING, self.floor / 2) if self.floor else ROUNDING
        return np.where(held & (weights > negligible), weights, 0)

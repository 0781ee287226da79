"""The conventions under which an experiment scores every run against its problem's reference front."""

from collections.abc import Sequence
from functools import cached_property

import moocore
import numpy as np
from numpy import ndarray as Array
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from mopso._common.fronts import as_points, signs_of, span, thin
from mopso.metrics._distances import SAFE, Neighbours, equation_8, mean
from mopso.metrics._measures import TOLERANCE, spacing
from mopso.metrics._volume import volume

METRICS = ("spacing", "generational_distance", "error_ratio", "mean_distance", "hypervolume", "igd_plus")
EMPTY = dict.fromkeys(METRICS, np.nan) | {"hypervolume": 0.0}
CORNER = 1.1
DISTANCE_POINTS, IGD_POINTS = 10_000, 1_000  # the reference is thinned to these


class Scorer:
    """Scores fronts as an experiment does, against one reference front. Both are in the user's signs.

    The hypervolume, IGD+ and the error ratio are taken on the scale where every objective is minimised and
    the reference spans [0, 1]. The hypervolume's reference point is 1.1 in each objective.

    >>> scorer = Scorer([[0, 20], [1, 10], [2, 0]])
    >>> round(scorer.hypervolume([[1, 10]]), 2)  # a square with sides of 1.1 - 0.5
    0.36
    """

    def __init__(self, reference: ArrayLike, maximize: bool | Sequence[bool] = False) -> None:
        if reference is None or not np.size(reference):
            raise ValueError("Scorer needs a reference front: the true one, or the best points known")
        points = as_points(reference, "reference")
        self._signs = signs_of(maximize, points.shape[1])
        self._best, self._span = (points * self._signs).min(axis=0), span(points)
        self._reference = thin(points, DISTANCE_POINTS)
        self.corner = np.full(points.shape[1], CORNER)

    def scale(self, front: ArrayLike) -> Array:
        """The front with every objective minimised, on the scale where the reference spans [0, 1]."""
        points = as_points(front, "front", len(self.corner))
        with np.errstate(over="ignore"):
            return ((points * self._signs - self._best) / self._span).clip(-SAFE, SAFE)

    def hypervolume(self, front: ArrayLike) -> float:
        """The scaled hypervolume. It is 0 for an empty front, and for one beyond the reference point."""
        return volume(self.scale(front), self.corner)

    def igd_plus(self, front: ArrayLike) -> float:
        """The scaled IGD+, from at most 1,000 points of the reference. It is NaN for an empty front."""
        scaled = self.scale(front)
        return float(moocore.igd_plus(scaled, self._targets)) if len(scaled) else np.nan

    def score(self, front: ArrayLike) -> dict[str, float]:
        """The six measures of an experiment's table, by name."""
        points = as_points(front, "front", len(self.corner))
        if len(points) == 0:
            return dict(EMPTY)
        distances = self._neighbours.distances(points)
        # The bound spares the search for far points, which come back as infinity.
        scaled_distances = self._scaled_tree.query(self.scale(points), distance_upper_bound=2 * TOLERANCE)[0]
        return {
            "spacing": spacing(points),
            "generational_distance": equation_8(distances),
            "error_ratio": mean(scaled_distances > TOLERANCE),
            "mean_distance": mean(distances),
            "hypervolume": self.hypervolume(points),
            "igd_plus": self.igd_plus(points),
        }

    @cached_property
    def _targets(self) -> Array:
        return self.scale(thin(self._reference, IGD_POINTS))

    @cached_property
    def _neighbours(self) -> Neighbours:
        return Neighbours(self._reference)

    @cached_property
    def _scaled_tree(self) -> KDTree:
        return KDTree(self.scale(self._reference))

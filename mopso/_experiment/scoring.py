"""The conventions under which every run is scored against its problem's reference front."""

from collections.abc import Sequence

import moocore
import numpy as np
from scipy.spatial import KDTree

from mopso import metrics

METRICS = ("spacing", "generational_distance", "error_ratio", "mean_distance", "hypervolume", "igd_plus")
CORNER, DISTANCE_POINTS, IGD_POINTS = 1.1, 10_000, 1_000
UNION_POINTS = 50_000  # non-dominated points held while runs are merged
EMPTY = dict.fromkeys(METRICS, np.nan) | {"hypervolume": 0.0}
CONVENTIONS = {
    "scaled_to_reference": ["error_ratio", "hypervolume", "igd_plus"],
    "error_tolerance": metrics._TOLERANCE,
    "hypervolume_reference": CORNER,
    "hypervolume_exact_objectives": metrics._EXACT_OBJECTIVES,
    "distance_points": DISTANCE_POINTS,
    "igd_plus_points": IGD_POINTS,
}


class Scorer:
    """Scores fronts against one reference, both in the user's signs. Build it once and keep it."""

    def __init__(self, reference: np.ndarray, maximize: bool | Sequence[bool] = False) -> None:
        reference = metrics._points(reference, "reference")
        self.signs = metrics._signs(maximize, reference.shape[1])
        self.best, self.span = (reference * self.signs).min(axis=0), _span(reference)
        reference = thin(reference, DISTANCE_POINTS)
        self.corner = np.full(reference.shape[1], CORNER)
        self.tree, self.scaled_tree = KDTree(reference), KDTree(self.scale(reference))
        self.targets = self.scale(thin(reference, IGD_POINTS))

    def scale(self, front: np.ndarray) -> np.ndarray:
        """The front with every objective minimised, on the scale where the reference spans [0, 1]."""
        return (front * self.signs - self.best) / self.span

    def score(self, front: np.ndarray) -> dict[str, float]:
        """Every metric. An empty front has a hypervolume of 0, and NaN for the others."""
        if len(front) == 0:
            return dict(EMPTY)
        scaled = self.scale(front)
        distances = self.tree.query(front)[0]
        # The bound spares the search for far points, which come back as infinity.
        scaled_distances = self.scaled_tree.query(scaled, distance_upper_bound=2 * metrics._TOLERANCE)[0]
        return {
            "spacing": metrics.spacing(front),
            "generational_distance": metrics._equation_8(distances),
            "error_ratio": metrics._mean(scaled_distances > metrics._TOLERANCE),
            "mean_distance": metrics._mean(distances),
            "hypervolume": metrics._volume(scaled, self.corner),
            "igd_plus": float(moocore.igd_plus(scaled, self.targets)),
        }


def best_of(fronts: Sequence[np.ndarray], maximize: bool | Sequence[bool]) -> np.ndarray:
    """The non-dominated union of fronts. Past UNION_POINTS it is thinned as it grows, keeping its ranges."""
    best = np.empty((0, fronts[0].shape[1] if fronts else 0))
    for start in range(0, len(fronts), 200):
        if len(points := np.concatenate([best, *fronts[start : start + 200]])):
            best = points[moocore.is_nondominated(points * metrics._signs(maximize, points.shape[1]))]
        if len(best) > UNION_POINTS:
            ends = best[[*best.argmin(axis=0), *best.argmax(axis=0)]]
            best = np.concatenate([ends, thin(best, UNION_POINTS // 2)])
    return np.unique(best, axis=0)


def thin(front: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of the front's own points: evenly along it for two objectives, else by rank."""
    if len(front) <= count:
        return front
    front = front[np.lexsort(front.T[::-1])]
    steps = _steps(front) if front.shape[1] == 2 else np.ones(len(front) - 1)
    along = np.append(0, np.minimum(steps, steps.sum() / count).cumsum())  # a gap counts as one stride
    picks = np.interp(np.linspace(0, along[-1], count), along, np.arange(len(front))).round().astype(int)
    order = np.arange(count)
    return front[order + np.maximum.accumulate(picks - order).clip(max=len(front) - count)]  # none twice


def _steps(curve: np.ndarray) -> np.ndarray:
    return np.hypot(*(np.diff(curve, axis=0) / _span(curve)).T)


def _span(front: np.ndarray) -> np.ndarray:
    span = np.ptp(front, axis=0)
    return np.where(span > 0, span, 1.0)  # a constant objective keeps its own units

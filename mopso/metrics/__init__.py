"""Measures of a front's quality: the paper's Eqs. 8 to 10, the mean distance, hypervolume and IGD+.

A front has one row per point and one column per objective. It is taken as given: nothing is scaled,
duplicates and dominated points count as points, and the inputs stay unchanged. A measure that an empty
front leaves undefined is NaN.
"""

from mopso.metrics._measures import (
    error_ratio,
    generational_distance,
    hypervolume,
    igd_plus,
    mean_distance,
    spacing,
)
from mopso.metrics._scorer import Scorer

__all__ = [
    "Scorer",
    "error_ratio",
    "generational_distance",
    "hypervolume",
    "igd_plus",
    "mean_distance",
    "spacing",
]

"""Placing particles. NumPy's own indexing would make a run with a cheap objective 5 to 8% slower."""

from numpy import ndarray as Array

from mopso._kernels.compiling import kernel
from mopso._kernels.tables import copy_row


@kernel
def land(positions: Array, scores: Array, rows: Array, new_positions: Array, new_scores: Array) -> None:
    """``positions[rows] = new_positions``, and the same for scores."""
    for i in range(len(rows)):
        copy_row(new_positions, i, positions, rows[i])
        copy_row(new_scores, i, scores, rows[i])


@kernel
def stop(velocities: Array, rows: Array) -> None:
    """``velocities[rows] = 0``."""
    for row in rows:
        for k in range(velocities.shape[1]):
            velocities[row, k] = 0.0


@kernel
def stretch(points: Array, bounds: Array) -> None:
    """Move points from the unit box into the bounds, in place: x <- lower + x (upper - lower)."""
    for i in range(len(points)):
        for k in range(points.shape[1]):
            points[i, k] = bounds[0, k] + points[i, k] * (bounds[1, k] - bounds[0, k])

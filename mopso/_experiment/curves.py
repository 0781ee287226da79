"""Where along a run its front is recorded."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mopso.metrics import Scorer

MAX_POINTS = 1_000


class Snapshot(NamedTuple):
    evaluations: int
    front: np.ndarray


def marks(total: int, count: int) -> list[int]:
    """The ends of ``count`` equal shares of ``total``, rounded up."""
    return [-(-total * share // count) for share in range(1, count + 1)]


def scored(snapshots: Sequence[Snapshot], scorer: Scorer | None) -> np.ndarray:
    """A row of evaluations, hypervolume and IGD+ for each. With no reference, nothing was feasible."""
    rows = [
        (evaluations, scorer.hypervolume(front), scorer.igd_plus(front))
        if scorer
        else (evaluations, 0, np.nan)
        for evaluations, front in snapshots
    ]
    return np.array(rows, dtype=float).reshape(-1, 3)

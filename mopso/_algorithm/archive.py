"""The archive of non-dominated feasible points, which also supplies the leaders."""

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm import kernels
from mopso._algorithm.settings import Settings


class Archive:
    """``members`` is (positions, minimised objectives, contributions).

    It is replaced as a whole and its arrays never change, so an interruption cannot tear it.
    """

    def __init__(self, variables: int, objectives: int, settings: Settings, stream: Array) -> None:
        self.settings, self.stream = settings, stream
        self.members = (np.empty((0, variables)), np.empty((0, objectives)), np.empty(0))

    def offer(self, positions: Array, scores: Array) -> None:
        s = self.settings
        kept, objectives, worth = self.members
        if s.archive_rule == "grid":
            pressure = np.inf if s.deletion_rule == "fullest" else s.deletion_pressure
            grid = (s.archive_size, s.divisions, s.grid_inflation, pressure)
            kept, objectives = kernels.grid_merge(kept, objectives, positions, scores, *grid, self.stream)
        else:
            kept, objectives = kernels.merge(kept, objectives, positions, scores)
            if len(kept):
                kept, objectives, worth = kernels.contribution_prune(kept, objectives, s.archive_size)
        self.members = (kept, objectives, worth)

    def leaders(self, count: int) -> Array:
        """The rows of ``count`` members, drawn in favour of the lonely ones."""
        s, rows = self.settings, np.empty(count, np.int64)
        _, f, worth = self.members
        if s.archive_rule == "contribution":
            kernels.tournament(f, worth, rows, s.tournament_size, s.end_share, self.stream)
        else:
            inverse = s.leader_rule == "inverse"
            kernels.grid_leaders(
                f, rows, s.divisions, s.grid_inflation, inverse, s.leader_pressure, self.stream
            )
        return rows

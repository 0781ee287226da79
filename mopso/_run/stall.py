"""Noticing that a run's front has stopped improving."""

import numpy as np

from mopso._algorithm import kernels
from mopso._algorithm.swarm import Swarm

MARGIN = 1e-3  # of each objective's range


class Stall:
    """Compares the archive with the one at the last improvement, so that small gains add up."""

    def __init__(self, patience: int | None) -> None:
        self.patience = patience
        self.anchor, self.violation, self.since = np.empty((0, 0)), np.inf, 0

    def stalled(self, swarm: Swarm) -> bool:
        return self.patience is not None and swarm.iteration - self.since >= self.patience

    def observe(self, swarm: Swarm) -> None:
        members = swarm.archive.members[1]
        grown = len(members) > len(self.anchor) or swarm.least_violation < self.violation * (1 - MARGIN)
        if grown or (len(members) and self._beaten_by(members + MARGIN * np.ptp(members, axis=0))):
            self.anchor, self.violation, self.since = members, swarm.least_violation, swarm.iteration

    def _beaten_by(self, members: np.ndarray) -> bool:
        """Whether they reach farther in some objective, or dominate a point of the anchor."""
        if (members.min(axis=0) < self.anchor.min(axis=0)).any():
            return True
        old, new = np.ones((len(self.anchor), 1)), np.zeros((len(members), 1))
        survivors, _ = kernels.merge(old, self.anchor, new, np.hstack([members, new]))
        return survivors.sum() < len(old)

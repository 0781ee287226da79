"""Noticing that a run's front has stopped improving."""

import moocore
import numpy as np
from numpy import ndarray as Array

from mopso._flock import Flock

MARGIN = 1e-3  # of each objective's range


class Stall:
    """Compares the archive with the one at the last improvement, so that small gains add up."""

    def __init__(self, iteration: int = 0) -> None:
        self.improved_at = iteration  # the archive had these objectives and this least violation after it
        self.objectives = np.empty((0, 0))
        self.violation = np.inf

    def observe(self, flock: Flock) -> None:
        objectives, violation = flock.archive.members.objectives, flock.archive.least_violation
        grown = len(objectives) > len(self.objectives) or violation < self.violation * (1 - MARGIN)
        if grown or (len(objectives) and self._beaten_by(objectives + MARGIN * np.ptp(objectives, axis=0))):
            self.improved_at = flock.clock.iteration
            self.objectives = objectives
            self.violation = violation

    def _beaten_by(self, objectives: Array) -> bool:
        """Whether they reach farther in some objective, or dominate one of the earlier points."""
        if (objectives.min(axis=0) < self.objectives.min(axis=0)).any():
            return True
        survives = moocore.is_nondominated(np.vstack([self.objectives, objectives]), keep_weakly=True)
        return not survives[: len(self.objectives)].all()

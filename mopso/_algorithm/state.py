"""What users see of a run in progress."""

from dataclasses import dataclass
from typing import NamedTuple

from numpy import ndarray as Array


class Front(NamedTuple):
    positions: Array
    objectives: Array


@dataclass(frozen=True, eq=False)
class State:
    """A read-only copy of a run after an iteration. Arrays have a row per particle, in the user's signs."""

    iteration: int
    evaluations: int
    progress: float  # from 0 to 1: where the operators' schedules stand
    bounds: Array  # a (lower, upper) row per variable
    positions: Array
    objectives: Array
    violations: Array  # 0 if feasible, infinite if failed
    velocities: Array
    best_positions: Array  # NaN while all of a particle's points have failed
    archive: Front

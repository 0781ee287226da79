"""The archive of the best points so far, and the grid by which the paper draws leaders from it and prunes it.

A function marked ``@kernel`` or ``@helper`` is compiled. ``many`` is None if there are only two objectives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from mopso._kernels import dominance, grid
from mopso._kernels.compiling import helper, kernel, many_objectives
from mopso._kernels.draws import random_index, uniform
from mopso._kernels.tables import clip, extent, gather, numbers, remaining
from mopso.settings import Settings

_UNMEASURED = np.empty(0)
_OFFERED_AT_ONCE = 1_000  # more points are filtered first, since merging compares all with all


class Members(NamedTuple):
    positions: Array
    objectives: Array  # all to be minimised
    contributions: Array = _UNMEASURED  # to the hypervolume, or crowding distances; the grid needs none


# From the members, and the positions and scores of the points offered, to the next members.
Admission = Callable[[Members, Array, Array], Members]
Pruning = Callable[[Array, Array], Members]  # of positions and objectives, which it may overwrite


def admit_all(members: Members, offered: Array, scores: Array) -> Members:
    """New tables of whatever is feasible and non-dominated among the members and the points offered."""
    most = len(members.positions) + len(offered)
    positions = np.empty((most, offered.shape[1]))
    objectives = np.empty((most, scores.shape[1] - 1))
    many = many_objectives(objectives.shape[1])
    count = dominance.merge(*members[:2], offered, scores, positions, objectives, many)
    return Members(positions[:count], objectives[:count])


def admit_and_prune(pruning: Pruning, members: Members, offered: Array, scores: Array) -> Members:
    positions, objectives, _ = admit_all(members, offered, scores)
    return pruning(positions, objectives) if len(positions) else members


class Archive:
    """``members`` is replaced as a whole and its arrays never change, so an interruption cannot tear it."""

    def __init__(self, first_point: Array, admit: Admission = admit_all) -> None:
        self.admit = admit
        self.members = Members(first_point[:0].copy(), np.empty((0, 0)))
        # Until a feasible point is found, the one that comes closest leads.
        self.closest = first_point.copy()
        self.least_violation = np.inf

    @property
    def leader_positions(self) -> Array:
        """The table to which leaders' row numbers refer."""
        positions = self.members.positions
        return positions if len(positions) else self.closest

    def offer(self, positions: Array, scores: Array) -> None:
        """Admit the feasible points that nothing dominates, drop what they dominate, and prune to size."""
        members = self.members
        if len(positions) > _OFFERED_AT_ONCE:
            feasible = scores[:, -1] == 0
            objectives = np.vstack([members.objectives, scores[feasible, :-1]])
            best = dominance.best_of_many(objectives)
            members = Members(np.vstack([members.positions, positions[feasible]])[best], objectives[best])
            positions, scores = positions[:0], scores[:0]
        self.members = self.admit(members, positions, scores)

    def seek_feasible(self, positions: Array, scores: Array) -> None:
        """Remember the least violating point. The first feasible one enters, whichever operator found it."""
        row = scores[:, -1].argmin()
        if scores[row, -1] < self.least_violation:
            self.closest = positions[row : row + 1].copy()
            self.least_violation = float(scores[row, -1])
        if self.least_violation == 0:
            self.offer(self.closest, scores[row : row + 1])


def non_dominated_rows(scores: Array) -> Array:
    """The rows of the feasible points that no other dominates, in order. Of equal points the first counts."""
    feasible = np.flatnonzero(scores[:, -1] == 0)
    return np.sort(feasible[dominance.best_of_many(scores[feasible, :-1])])


@helper
def grid_cells(objectives: Array, divisions: int, inflation: float, many: bool | None) -> tuple[Array, Array]:
    """Each member's cell, numbered by first appearance, and each cell's count. Empty cells cost nothing.

    Along an objective f, the division is floor(divisions (f - low + a span) / ((1 + 2 a) span)), where a is
    the inflation and the members span from low to low + span.
    """
    size = len(objectives)
    keys, cells, counts = numbers(size, 0, 0), numbers(size, 0, 0), numbers(size, 0, 0)
    for k in range(objectives.shape[1]):
        low, span = extent(objectives, k, max(size - 1, 1) if many is None else 1)  # two come sorted
        scale = divisions / (span * (1 + 2 * inflation))
        for j in range(size):
            division = clip((objectives[j, k] - low + inflation * span) * scale, 0.0, divisions - 1.0)
            keys[j] = grid.extended_key(keys[j], division)
    occupied = grid.number_along_front(keys, cells) if many is None else grid.number_by_hashing(keys, cells)
    for j in range(size):
        counts[cells[j]] += 1
    return cells, counts[:occupied]


def grid_leaders(settings: Settings, stream: Array, members: Members, count: int) -> Array:
    """The paper's leaders: members of lonely cells are drawn more often."""
    rows = np.empty(count, np.int64)
    draw_leaders(
        members.objectives,
        rows,
        settings.divisions,
        settings.grid_inflation,
        settings.leader_rule == "inverse",
        settings.leader_pressure,
        stream,
        many_objectives(members.objectives.shape[1]),
    )
    return rows


@kernel
def draw_leaders(
    objectives: Array,
    rows: Array,
    divisions: int,
    inflation: float,
    inverse: bool,
    pressure: float,
    stream: Array,
    many: bool | None,
) -> None:
    """Each leader: a cell with the weight exp(-pressure * count) or 1 / count, then one of its members."""
    cells, counts = grid_cells(objectives, divisions, inflation, many)
    fewest, most = grid.least_and_most(counts)
    decay, cumulative, total = grid.decay(pressure, most), np.empty(len(objectives)), 0.0
    for j in range(len(objectives)):
        count = counts[cells[j]]
        total += (1 / count if inverse else decay[count - fewest]) / count
        cumulative[j] = total
    grid.spin_roulette(cumulative, rows, stream)


def grid_admission(
    settings: Settings, stream: Array, members: Members, offered: Array, scores: Array
) -> Members:
    """The paper's archive: if it grows too full, members of crowded cells are dropped more often."""
    most = len(members.positions) + len(offered)
    positions = np.empty((most, offered.shape[1]))
    objectives = np.empty((most, scores.shape[1] - 1))
    count = merge_and_prune(
        members.positions,
        members.objectives,
        offered,
        scores,
        positions,
        objectives,
        settings.archive_size,
        settings.divisions,
        settings.grid_inflation,
        np.inf if settings.deletion_rule == "fullest" else settings.deletion_pressure,
        stream,
        many_objectives(objectives.shape[1]),
    )
    return Members(positions[:count], objectives[:count])


@kernel
def merge_and_prune(
    positions: Array,
    objectives: Array,
    offered: Array,
    scores: Array,
    new_positions: Array,
    new_objectives: Array,
    size: int,
    divisions: int,
    inflation: float,
    pressure: float,
    stream: Array,
    many: bool | None,
) -> int:
    """Fill in at most ``size`` of the non-dominated among the members and the points offered. Count them."""
    origins = dominance.merge_objectives(objectives, scores, new_objectives, many)
    if len(origins) > size:
        cells, counts = grid_cells(new_objectives[: len(origins)], divisions, inflation, many)
        kept = prune(cells, counts, size, pressure, stream)
        for place in range(size):
            origins[place] = origins[kept[place]]
        origins = origins[:size]
        gather(objectives, scores, origins, new_objectives)
    gather(positions, offered, origins, new_positions)
    return len(origins)


@helper
def prune(cells: Array, counts: Array, size: int, pressure: float, stream: Array) -> Array:
    """Remove members one at a time: a cell with the weight exp(pressure * count), then one of its members.

    Returns the rows of the ``size`` members that stay.
    """
    members, starts = grid.members_by_cell(cells, counts)
    _, fullest = grid.least_and_most(counts)
    decay, cells_holding = grid.decay(pressure, fullest), numbers(fullest + 1, 0, 0)
    for count in counts:
        cells_holding[count] += 1
    kept = numbers(len(cells), 0, 1)
    for _ in range(len(cells) - size):
        while True:  # by rejection, so that no weights need adding up after each removal
            draw = uniform(stream) * len(counts)
            cell = int(draw)
            if draw - cell < decay[fullest - counts[cell]] and counts[cell]:
                break
        place = starts[cell] + random_index(counts[cell], stream)
        kept[members[place]] = -1
        cells_holding[counts[cell]] -= 1
        counts[cell] -= 1
        cells_holding[counts[cell]] += 1
        members[place] = members[starts[cell] + counts[cell]]
        fullest -= cells_holding[fullest] == 0
    return remaining(kept)

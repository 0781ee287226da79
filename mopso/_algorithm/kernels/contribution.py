"""The hybrid's archive, which values a member by the hypervolume that it alone contributes."""

import numpy as np
from numpy import ndarray as Array

from mopso._algorithm.kernels.compiling import kernel
from mopso._algorithm.kernels.draws import random_index, uniform
from mopso._algorithm.kernels.tables import copy_rows, remaining, stable_order, unit_scaled

_CORNER = 1.1  # of the box in which volumes are measured, on the archive's own scale


@kernel
def _own_area(f: Array, kept: Array, i: int) -> float:
    """The area that only member i dominates; infinite at both ends, so that the front never shrinks."""
    left, right = i - 1, i + 1
    while left >= 0 and kept[left] < 0:
        left -= 1
    while right < len(f) and kept[right] < 0:
        right += 1
    return np.inf if left < 0 or right == len(f) else (f[right, 0] - f[i, 0]) * (f[left, 1] - f[i, 1])


@kernel
def _own_volume(f: Array, kept: Array, rising: Array, i: int, steps: Array) -> float:
    """The volume that only member i dominates: rise in the third objective while others eat its area."""
    x, y, floor = f[i, 0], f[i, 1], f[i, 2]
    right = top = _CORNER
    count, volume = 0, 0.0  # `steps` is the staircase of the others' corners, by falling height
    area = (right - x) * (top - y)
    for j in rising:
        u, v = max(f[j, 0], x), max(f[j, 1], y)
        if (u >= right) | (v >= top) | (j == i) | (kept[j] < 0):
            continue
        if f[j, 2] > floor:
            volume += area * (f[j, 2] - floor)
            floor = f[j, 2]
        if u == x and v == y:
            return volume
        right, top = u if v == y else right, v if u == x else top
        place = count
        while place and steps[place - 1, 0] > u:
            steps[place, 0], steps[place, 1] = steps[place - 1, 0], steps[place - 1, 1]
            place -= 1
        steps[place, 0], steps[place, 1] = u, v
        area, edge, height, corners, count = 0.0, x, _CORNER, count + 1, 0
        for step in range(corners):
            if steps[step, 1] < height:
                area += (steps[step, 0] - edge) * (height - y)
                edge, height = steps[step, 0], steps[step, 1]
                steps[count, 0], steps[count, 1] = edge, height
                count += 1
        area += (_CORNER - edge) * (height - y)
    return volume + area * (_CORNER - floor)


@kernel
def _own_volumes(f: Array, kept: Array, rising: Array, steps: Array, worth: Array) -> None:
    """Every member's volume. Of those below a member, only the ones that show from above can touch it."""
    queue, first = rising.copy(), 0  # queue[first:place] show, and queue[place:] are still to come
    for place, i in enumerate(rising):
        if kept[i] >= 0:
            worth[i] = _own_volume(f, kept, queue[first:], i, steps)
            hidden, first = first, place
            for lower in range(place - 1, hidden - 1, -1):
                j = queue[lower]
                queue[first - 1] = j
                first -= (f[j, 0] < f[i, 0]) | (f[j, 1] < f[i, 1])


@kernel
def _own_lead(f: Array, kept: Array, i: int) -> float:
    """How far the nearest rival must move to dominate member i, squared (Li, Yang and Liu, 2014)."""
    nearest = np.inf
    for j in range(len(f)):
        if j != i and kept[j] >= 0:
            distance = 0.0
            for k in range(f.shape[1]):
                distance += max(f[j, k] - f[i, k], 0.0) ** 2
            nearest = min(nearest, distance)
    return nearest


@kernel
def contribution_prune(positions: Array, objectives: Array, size: int) -> Array:
    """Drop the least contributor, one at a time. Those who stay move to the first rows.

    Returns their contributions.
    """
    f, kept = unit_scaled(objectives), np.arange(len(objectives))
    width = f.shape[1]
    rising = stable_order(f[:, 2].copy()) if width == 3 else kept
    steps, worth = np.empty((len(f) + 1, 2)), np.full(len(f), -1.0)

    def contribution(i: int) -> float:
        if width == 2:
            return _own_area(f, kept, i)
        return _own_volume(f, kept, rising, i, steps) if width == 3 else _own_lead(f, kept, i)

    def measure_all() -> None:
        if width == 3:
            _own_volumes(f, kept, rising, steps, worth)
        for i in range(0 if width == 3 else len(f)):
            if kept[i] >= 0:
                worth[i] = contribution(i)

    measure_all()
    # A removal can only raise the others' contributions, so only the least needs measuring again.
    excess = len(f) - size
    while excess > 0:
        least, lowest = -1, np.inf
        for i in range(len(f)):
            if (worth[i] < lowest) | ((least < 0) & (kept[i] >= 0)):
                least, lowest = i, worth[i]
        worth[least] = contribution(least)
        if not worth[least] > lowest:
            kept[least], worth[least] = -1, np.inf
            excess -= 1
    if len(f) > size:
        measure_all()
    kept = remaining(kept)
    copy_rows(positions, kept, positions)
    copy_rows(objectives, kept, objectives)
    return worth[kept]


@kernel
def tournament(
    objectives: Array, worth: Array, winners: Array, size: int, ends: float, stream: Array
) -> None:
    """Each winner is the worthiest of ``size``, or with probability ``ends`` the best in one objective."""
    for i in range(len(winners)):
        winner = random_index(len(worth), stream)
        if uniform(stream) < ends:
            k = random_index(objectives.shape[1], stream)
            for rival in range(len(worth)):
                winner = rival if objectives[rival, k] < objectives[winner, k] else winner
        else:
            for _ in range(size - 1):
                rival = random_index(len(worth), stream)
                winner = rival if worth[rival] > worth[winner] else winner
        winners[i] = winner

"""Comparing points by Pareto dominance."""

import math

import moocore
import numpy as np
from numpy import ndarray as Array

from mopso._kernels.compiling import helper, kernel
from mopso._kernels.draws import fill_uniform
from mopso._kernels.tables import copy_row, gather, numbers, remaining, stable_order

_FILTERED_AT_ONCE = 50_000  # compiled code is deaf to Ctrl-C, so a large sample is filtered in slices


def best_of_many(objectives: Array) -> Array:
    """The rows that `merge` would keep, in its order. For thousands of points, moocore is far quicker."""
    rows = np.empty(0, np.int64)
    for start in range(0, len(objectives), _FILTERED_AT_ONCE):
        rows = np.append(rows, np.arange(start, min(start + _FILTERED_AT_ONCE, len(objectives))))
        rows = rows[moocore.is_nondominated(objectives[rows], keep_weakly=True)]
    rows = rows[np.unique(objectives[rows], axis=0, return_index=True)[1]]
    return rows if objectives.shape[1] == 2 else np.sort(rows)


@kernel
def score(objectives: Array, signs: Array, constraints: Array, scores: Array) -> int:
    """Fill in the points' scores, and count those that failed. ``constraints`` may have no columns.

    The violation is the sum of max(g, 0) over the constraints g (Eq. 2). A point that violates one needs no
    objectives, since a simulation is often skipped there. Any other NaN or infinity is a failure.
    """
    count, width = objectives.shape
    failures = 0
    for i in range(count):
        violation = 0.0
        for k in range(constraints.shape[1]):
            violation += 0.0 if constraints[i, k] <= 0 else constraints[i, k]
        for k in range(width):
            scores[i, k] = signs[k] * objectives[i, k]
            if violation == 0 and not math.isfinite(objectives[i, k]):
                violation = np.inf
        scores[i, width] = violation if violation < np.inf else np.inf
        failures += not violation < np.inf
    return failures


@kernel
def discard_valueless(scores: Array, has_feasible: bool) -> None:
    """Once some point is feasible, here or earlier, a point without objectives counts as failed.

    Until then its violation guides the search. Afterwards the released algorithms' seeded results need this.
    """
    last = scores.shape[1] - 1
    for i in range(len(scores)):
        has_feasible |= scores[i, last] == 0
    if has_feasible:
        for i in range(len(scores)):
            for k in range(last):
                if not math.isfinite(scores[i, k]):
                    scores[i, last] = np.inf


@kernel
def keep_better(
    positions: Array,
    scores: Array,
    rows: Array,
    rivals: Array,
    rival_scores: Array,
    coin: float,
    stream: Array,
) -> None:
    """Rival i takes ``rows[i]`` if it dominates it, or with probability ``coin`` if neither dominates.

    a dominates b if it is no worse in any objective and better in one. Where either is infeasible, the
    smaller violation dominates.
    """
    last = scores.shape[1] - 1
    draws = np.empty(len(rivals))
    fill_uniform(draws, stream)
    winners, count = np.empty(len(rivals), np.int64), 0  # listed first: a branch on a coin toss is slow
    for i in range(len(rivals)):
        row = rows[i]
        better = worse = False
        for k in range(last):
            better |= rival_scores[i, k] < scores[row, k]
            worse |= rival_scores[i, k] > scores[row, k]
        if scores[row, last] > 0 or rival_scores[i, last] > 0:
            # A failed point holds no place: as a personal best it would pull its particle back.
            better = rival_scores[i, last] < scores[row, last] or scores[row, last] == np.inf
            worse = rival_scores[i, last] > scores[row, last]
        winners[count] = i
        count += (better > worse) | ((better == worse) & (draws[i] < coin))
    for i in winners[:count]:
        copy_row(rivals, i, positions, rows[i])
        copy_row(rival_scores, i, scores, rows[i])


@helper
def _uncovered(objectives: Array, scores: Array, rows: Array) -> Array:
    """Two objectives: those of the rows that are better than each member in something."""
    # Only the last member that is no worse in the first objective can cover a point. All bisections for it
    # advance together: one after the other, each would wait for its own comparisons.
    nearest, span = numbers(len(rows), 0, 0), len(objectives)
    firsts = np.empty(len(rows))
    for i in range(len(rows)):
        firsts[i] = scores[rows[i], 0]
    while span > 1:
        half = span // 2
        for i in range(len(rows)):
            nearest[i] += half if objectives[np.uint64(nearest[i] + half), 0] <= firsts[i] else 0
        span -= half
    for i in range(len(rows)):
        member = np.uint64(nearest[i])
        covered = (objectives[member, 0] <= firsts[i]) & (objectives[member, 1] <= scores[rows[i], 1])
        rows[i] = -1 if covered else rows[i]
    return remaining(rows)


@helper
def _front_by_sweep(objectives: Array, scores: Array, rows: Array) -> Array:
    """Two objectives: walk the sorted members and the sorted newcomers together."""
    size = len(objectives)
    if size:
        rows = _uncovered(objectives, scores, rows)  # which leaves far fewer to sort
    firsts = np.empty(len(rows))
    for i in range(len(rows)):
        firsts[i] = scores[rows[i], 0]
    order = stable_order(firsts)
    front = np.empty(size + len(rows), np.int64)
    count = old = new = 0
    last_first, last_second = -np.inf, np.inf
    while old < size or new < len(rows):
        if new == len(rows) or (old < size and objectives[old, 0] <= firsts[order[new]]):
            index, first, second = old, objectives[old, 0], objectives[old, 1]
            old += 1
        else:
            row = rows[order[new]]
            index, first, second = size + row, scores[row, 0], scores[row, 1]
            new += 1
        if second < last_second:
            count -= first == last_first
            front[count] = index
            count += 1
            last_first, last_second = first, second
    return front[:count]


@helper
def _covers(columns: Array, i: int, j: int) -> bool:
    """Whether point i is no worse than point j in any objective."""
    for k in range(len(columns)):  # noqa: SIM110 (numba has no generator expressions)
        if columns[k, i] > columns[k, j]:
            return False
    return True


@helper
def _front_by_pairs(objectives: Array, scores: Array, rows: Array) -> Array:
    """Three or more objectives: screen each newcomer against all survivors at once, in the first three."""
    size, width = objectives.shape
    columns, front = np.empty((width, size + len(rows))), numbers(size + len(rows), 0, 1)
    for j in range(size):
        for k in range(width):
            columns[k, j] = objectives[j, k]
    xs, ys, zs, count = columns[0], columns[1], columns[2], size
    for row in rows:
        for k in range(width):
            columns[k, count] = scores[row, k]
        x, y, z = xs[count], ys[count], zs[count]
        covering = 0
        for j in range(count):
            covering += (xs[j] <= x) & (ys[j] <= y) & (zs[j] <= z)
        if covering and width > 3:
            for j in range(count):
                if (xs[j] <= x) & (ys[j] <= y) & (zs[j] <= z):
                    covering -= not _covers(columns, j, count)
        if covering:
            continue
        if width == 3:
            for j in range(count):
                front[j] = -1 if (xs[j] >= x) & (ys[j] >= y) & (zs[j] >= z) else front[j]
        else:
            for j in range(count):
                if (xs[j] >= x) & (ys[j] >= y) & (zs[j] >= z) and _covers(columns, count, j):
                    front[j] = -1
        front[count] = size + row
        count += 1
    return remaining(front[:count])


@kernel
def merge(
    positions: Array,
    objectives: Array,
    offered: Array,
    scores: Array,
    new_positions: Array,
    new_objectives: Array,
    many: bool | None,
) -> int:
    """Fill in the non-dominated among an archive's members and the feasible points offered, and count them.

    Of equal points the oldest stays. With two objectives, members come and go sorted by the first.
    """
    origins = merge_objectives(objectives, scores, new_objectives, many)
    gather(positions, offered, origins, new_positions)
    return len(origins)


@helper
def merge_objectives(objectives: Array, scores: Array, new_objectives: Array, many: bool | None) -> Array:
    """`merge` for the objectives alone. Returns each row's origin, as `gather` numbers them."""
    width = objectives.shape[1]
    feasible = np.empty(len(scores), np.int64)
    for i in range(len(scores)):
        feasible[i] = i if scores[i, width] == 0 else -1
    feasible = remaining(feasible)
    if many is None:
        origins = _front_by_sweep(objectives, scores, feasible)
    else:
        origins = _front_by_pairs(objectives, scores, feasible)
    gather(objectives, scores, origins, new_objectives)
    return origins

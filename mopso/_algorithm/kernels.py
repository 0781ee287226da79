"""The sequential inner loops, compiled by numba. ``tests/plain.py`` holds a NumPy twin of each.

They share one file because numba's cache does not notice a change to a called function in another.

Arrays are C-contiguous float64 with a row per point. A row of ``scores`` holds a point's objectives,
all to be minimised, and then its total violation: 0 if it is feasible, infinite if it failed.
``bounds`` has two rows, lower and upper. ``stream`` is the state of the random numbers. Returning an
array costs more than most kernels' work, so where its size is known they fill one that they are given.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import ndarray as Array


def _compiled(function: Callable[..., Any]) -> Any:
    # No fastmath: the arithmetic must round the same way on every processor.
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # there is no writable cache folder
        return numba.njit(function, error_model="numpy")


# Random numbers: SplitMix64 (Steele, Lea and Flood, 2014). Passing a NumPy generator into a kernel
# takes longer than most kernels do.

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@_compiled
def _mixed(z: np.uint64) -> float:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@_compiled
def uniform(stream: Array) -> float:
    """The next number in [0, 1)."""
    stream[0] += _GAMMA
    return _mixed(stream[0])


@_compiled
def _index(count: int, stream: Array) -> int:
    return int(uniform(stream) * count)


@_compiled
def _fill_uniform(draws: Array, stream: Array) -> None:
    state = stream[0]
    for i in range(len(draws)):
        state += _GAMMA
        draws[i] = _mixed(state)
    stream[0] = state


# Points


@_compiled
def _clip(value: float, lower: float, upper: float) -> float:
    value = value if value > lower else lower  # NaN goes to the lower bound
    return value if value < upper else upper


@_compiled
def _copy_row(source: Array, row: int, target: Array, place: int) -> None:
    for k in range(source.shape[1]):
        target[place, k] = source[row, k]


@_compiled
def _take(table: Array, rows: Array) -> Array:
    taken = np.empty((len(rows), table.shape[1]))
    for place in range(len(rows)):
        _copy_row(table, rows[place], taken, place)
    return taken


@_compiled
def stretch(points: Array, bounds: Array) -> None:
    """Move points from the unit box into the bounds, in place."""
    for i in range(len(points)):
        for k in range(points.shape[1]):
            points[i, k] = bounds[0, k] + points[i, k] * (bounds[1, k] - bounds[0, k])


@_compiled
def put(table: Array, rows: Array, values: Array) -> None:
    """``table[rows] = values``, which takes NumPy several times as long."""
    for i in range(len(rows)):
        _copy_row(values, i, table, rows[i])


@_compiled
def conform(points: Array, bounds: Array, integer: Array) -> Array:
    """Round and clip in place. Returns how far each point moved, rounding errors aside."""
    moved = np.zeros((len(points), 1))
    for i in range(len(points)):
        for k in range(points.shape[1]):
            value = points[i, k]
            legal = _clip(np.rint(value) + 0.0 if integer[k] else value, bounds[0, k], bounds[1, k])
            if not abs(legal - value) <= 1e-12 * max(abs(bounds[0, k]), abs(bounds[1, k])):
                moved[i, 0] += abs(legal - value)
            points[i, k] = legal
    return moved


@_compiled
def score(objectives: Array, signs: Array, constraints: Array, scores: Array) -> int:
    """Fill in the points' scores, and count those that failed. ``constraints`` may have no columns."""
    count, width = objectives.shape
    failures = 0
    for i in range(count):
        violation = 0.0
        for k in range(constraints.shape[1]):
            violation += 0.0 if constraints[i, k] <= 0 else constraints[i, k]
        for k in range(width):
            scores[i, k] = signs[k] * objectives[i, k]
            violation = violation if math.isfinite(objectives[i, k]) else np.inf
        scores[i, width] = violation if violation < np.inf else np.inf
        failures += not violation < np.inf
    return failures


@_compiled
def keep_better(
    positions: Array,
    scores: Array,
    rows: Array,
    rivals: Array,
    rival_scores: Array,
    coin: float,
    stream: Array,
) -> None:
    """Rival i takes ``rows[i]`` if it dominates it, or with probability ``coin`` if neither dominates."""
    last = scores.shape[1] - 1
    draws = np.empty(len(rivals))
    _fill_uniform(draws, stream)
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
        if (better > worse) | ((better == worse) & (draws[i] < coin)):
            _copy_row(rivals, i, positions, row)
            _copy_row(rival_scores, i, scores, row)


@_compiled
def quadratic_form(weights: Array, matrix: Array) -> Array:
    """w'Mw for each row w. Unlike BLAS it rounds alike everywhere, and it skips zero weights."""
    values = np.zeros(len(weights))
    product = np.empty(len(matrix))
    for i in range(len(weights)):
        product[:] = 0.0
        for j in range(len(matrix)):
            weight = weights[i, j]
            if weight != 0:
                for k in range(len(matrix)):
                    product[k] += weight * matrix[j, k]
        for k in range(len(matrix)):
            values[i] += product[k] * weights[i, k]
    return values


# The paper's moves


@_compiled
def fly(
    positions: Array,
    velocities: Array,
    bests: Array,
    guides: Array,
    leaders: Array,
    bounds: Array,
    inertia: float,
    cognitive: float,
    social: float,
    per_coordinate: bool,
    bounce: bool,
    stream: Array,
) -> None:
    """Move particle i towards its personal best and ``guides[leaders[i]]``, in place."""
    count, width = len(leaders), positions.shape[1]
    draws = np.empty(2 * count * width)
    _fill_uniform(draws, stream)
    r = draws.reshape(2, count, width)
    if not per_coordinate:
        for i in range(count):
            r[0, i, :], r[1, i, :] = r[0, i, 0], r[1, i, 0]
    for i in range(count):
        leader = np.uint64(leaders[i])  # unsigned, so that numba need not look for a negative index
        for k in range(width):
            x = positions[i, k]
            velocity = (
                inertia * velocities[i, k]
                + cognitive * r[0, i, k] * (bests[i, k] - x)
                + social * r[1, i, k] * (guides[leader, k] - x)
            )
            inside = _clip(x + velocity, bounds[0, k], bounds[1, k])
            velocities[i, k] = -velocity if bounce & (inside != x + velocity) else velocity
            positions[i, k] = inside


@_compiled
def mutate(positions: Array, bounds: Array, p: float, limit: int, stream: Array) -> tuple[Array, Array]:
    """With probability p a particle gets a mutant: one coordinate, uniform within p times its range.

    Returns the rows of at most ``limit`` particles, and their mutants.
    """
    rows = np.empty(len(positions), np.int64)
    count = 0
    for i in range(len(positions)):
        rows[count] = i
        count += uniform(stream) < p
    rows = rows[: min(count, limit)]
    mutants = _take(positions, rows)
    for i in range(len(rows)):
        k = _index(positions.shape[1], stream)
        reach = p * (bounds[1, k] - bounds[0, k])
        low, high = max(mutants[i, k] - reach, bounds[0, k]), min(mutants[i, k] + reach, bounds[1, k])
        mutants[i, k] = _clip(low + uniform(stream) * (high - low), low, high)
    return rows, mutants


# The archive


@_compiled
def _order(keys: Array) -> Array:
    """A stable argsort. Short runs are ranked by counting, which needs no branches, and then merged."""
    count, run = len(keys), 128
    order, merged = np.empty(count, np.int64), np.empty(count, np.int64)
    for start in range(0, count, run):
        part = keys[start : start + run]
        order[start : start + run] = -1
        for i in range(len(part)):
            place = start
            for j in range(len(part)):
                place += part[j] < part[i]
            while order[place] >= 0:  # an equal key came first
                place += 1
            order[place] = start + i
    while run < count:
        for start in range(0, count, 2 * run):
            middle, end = min(start + run, count), min(start + 2 * run, count)
            left, right = start, middle
            for place in range(start, end):
                first = right == end or (left < middle and keys[order[left]] <= keys[order[right]])
                merged[place] = order[left if first else right]
                left, right = left + first, right + (not first)
        order, merged, run = merged, order, 2 * run
    return order


@_compiled
def _front_by_sweep(members: Array, scores: Array, rows: Array) -> Array:
    """Two objectives: walk the sorted members and the sorted newcomers together."""
    size = len(members)
    firsts = np.empty(len(rows))
    for i in range(len(rows)):
        firsts[i] = scores[rows[i], 0]
    order = _order(firsts)
    front = np.empty(size + len(rows), np.int64)
    count = old = new = 0
    last_first, last_second = -np.inf, np.inf
    while old < size or new < len(rows):
        if new == len(rows) or (old < size and members[old, 0] <= firsts[order[new]]):
            index, first, second = old, members[old, 0], members[old, 1]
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


@_compiled
def _covers(columns: Array, i: int, j: int) -> bool:
    """Whether point i is no worse than point j in any objective."""
    for k in range(len(columns)):  # noqa: SIM110 (numba has no generator expressions)
        if columns[k, i] > columns[k, j]:
            return False
    return True


@_compiled
def _front_by_pairs(members: Array, scores: Array, rows: Array) -> Array:
    """Three or more objectives: screen each newcomer against all survivors at once, in the first three."""
    size, width = members.shape
    columns, front = np.empty((width, size + len(rows))), np.arange(size + len(rows))
    for j in range(size):
        for k in range(width):
            columns[k, j] = members[j, k]
    xs, ys, zs, count = columns[0], columns[1], columns[2], size
    for row in rows:
        for k in range(width):
            columns[k, count] = scores[row, k]
        x, y, z = xs[count], ys[count], zs[count]
        covering = beaten = 0
        for j in range(count):
            covering += (xs[j] <= x) & (ys[j] <= y) & (zs[j] <= z)
            beaten += (xs[j] >= x) & (ys[j] >= y) & (zs[j] >= z)
        for j in range(count if covering and width > 3 else 0):
            if (xs[j] <= x) & (ys[j] <= y) & (zs[j] <= z):
                covering -= not _covers(columns, j, count)
        if covering:
            continue
        for j in range(count if beaten else 0):
            if (xs[j] >= x) & (ys[j] >= y) & (zs[j] >= z) and _covers(columns, count, j):
                front[j] = -1
        front[count] = size + row
        count += 1
    return _marked(front[:count])


@_compiled
def _marked(indices: Array) -> Array:
    """The entries that have not been struck out with -1."""
    count = 0
    for index in indices:
        indices[count] = index
        count += index >= 0
    return indices[:count]


@_compiled
def merge(archive: Array, members: Array, positions: Array, scores: Array) -> tuple[Array, Array]:
    """Positions and objectives of the non-dominated among the members and the feasible newcomers.

    Of equal points the oldest stays. With two objectives, members come and go sorted by the first.
    """
    size, width = members.shape
    rows = np.arange(len(scores))
    for i in range(len(scores)):
        rows[i] = i if scores[i, width] == 0 else -1
    rows = _marked(rows)
    front = _front_by_sweep(members, scores, rows) if width == 2 else _front_by_pairs(members, scores, rows)
    kept, objectives = np.empty((len(front), archive.shape[1])), np.empty((len(front), width))
    for place, index in enumerate(front):
        if index < size:
            _copy_row(archive, index, kept, place)
            _copy_row(members, index, objectives, place)
        else:
            _copy_row(positions, index - size, kept, place)
            for k in range(width):
                objectives[place, k] = scores[index - size, k]
    return kept, objectives


@_compiled
def _extent(members: Array, k: int) -> tuple[float, float]:
    """The least value of objective k, and its range (1 where it has none)."""
    low = high = members[0, k]
    for j in range(len(members)):
        low, high = min(low, members[j, k]), max(high, members[j, k])
    return low, high - low if 1e-300 < high - low < np.inf else 1.0


@_compiled
def grid_cells(members: Array, divisions: int, inflation: float) -> tuple[Array, Array]:
    """Each member's cell, numbered by first appearance, and each cell's count. Empty cells cost nothing."""
    size = len(members)
    keys = np.zeros(size, np.uint64)
    for k in range(members.shape[1]):
        low, span = _extent(members, k)
        scale = divisions / (span * (1 + 2 * inflation))
        for j in range(size):
            division = int(_clip((members[j, k] - low + inflation * span) * scale, 0.0, divisions - 1.0))
            keys[j] = (keys[j] + np.uint64(division)) * _GAMMA
    slots = 4
    while slots < 4 * size:
        slots *= 2
    first_member = np.full(slots, -1, np.int32)  # a hash table of the occupied cells
    cells, counts = np.empty(size, np.int64), np.zeros(size, np.int64)
    occupied = 0
    for j in range(size):
        slot = np.int64(keys[j] >> np.uint64(40)) & (slots - 1)
        while first_member[slot] >= 0 and keys[first_member[slot]] != keys[j]:
            slot = (slot + 1) & (slots - 1)
        if first_member[slot] < 0:
            first_member[slot], cells[j] = j, occupied
            occupied += 1
        cells[j] = cells[first_member[slot]]
        counts[cells[j]] += 1
    return cells, counts[:occupied]


@_compiled
def _decay(pressure: float, steps: int) -> Array:
    """exp(-pressure * i) for i up to ``steps``."""
    weights, factor = np.ones(steps + 1), math.exp(-pressure)
    for i in range(steps):
        weights[i + 1] = weights[i] * factor
    return weights


@_compiled
def grid_leaders(
    members: Array,
    leaders: Array,
    divisions: int,
    inflation: float,
    inverse: bool,
    pressure: float,
    stream: Array,
) -> None:
    """Draw leaders: a cell with weight exp(-pressure * count) or 1 / count, then one of its members."""
    cells, counts = grid_cells(members, divisions, inflation)
    fewest, decay = counts.min(), _decay(pressure, counts.max())
    cumulative = np.empty(len(members))
    total = 0.0
    for j in range(len(members)):
        crowd = counts[cells[j]]
        total += (1 / crowd if inverse else decay[crowd - fewest]) / crowd
        cumulative[j] = total
    # All bisections advance together: one after the other, each would wait for its own comparisons.
    draws, leaders = np.empty(len(leaders)), leaders.view(np.uint64)
    _fill_uniform(draws, stream)
    leaders[:] = 0
    span = len(members)
    while span > 1:
        half = span // 2
        for i in range(len(leaders)):
            leaders[i] += np.uint64(half * (cumulative[leaders[i] + np.uint64(half - 1)] <= draws[i] * total))
        span -= half


@_compiled
def grid_prune(
    archive: Array,
    members: Array,
    size: int,
    divisions: int,
    inflation: float,
    pressure: float,
    stream: Array,
) -> tuple[Array, Array]:
    """Remove members one at a time: a cell with weight exp(pressure * count), then one of its members."""
    cells, counts = grid_cells(members, divisions, inflation)
    starts = np.cumsum(counts)
    by_cell = np.empty(len(members), np.int64)
    for j in range(len(members) - 1, -1, -1):
        starts[cells[j]] -= 1
        by_cell[starts[cells[j]]] = j
    fullest = counts.max()
    decay, cells_holding = _decay(pressure, fullest), np.zeros(fullest + 1, np.int64)
    for crowd in counts:
        cells_holding[crowd] += 1
    kept = np.arange(len(members))
    for _ in range(len(members) - size):
        while True:  # by rejection, so that no weights need adding up after each removal
            draw = uniform(stream) * len(counts)
            cell = int(draw)
            if draw - cell < decay[fullest - counts[cell]] and counts[cell]:
                break
        place = starts[cell] + _index(counts[cell], stream)
        kept[by_cell[place]] = -1
        cells_holding[counts[cell]] -= 1
        counts[cell] -= 1
        cells_holding[counts[cell]] += 1
        by_cell[place] = by_cell[starts[cell] + counts[cell]]
        fullest -= cells_holding[fullest] == 0
    kept = _marked(kept)
    return _take(archive, kept), _take(members, kept)


@_compiled
def grid_merge(
    archive: Array,
    members: Array,
    positions: Array,
    scores: Array,
    size: int,
    divisions: int,
    inflation: float,
    pressure: float,
    stream: Array,
) -> tuple[Array, Array]:
    """`merge`, and then `grid_prune` if need be, for the price of one call."""
    archive, members = merge(archive, members, positions, scores)
    if len(members) > size:
        return grid_prune(archive, members, size, divisions, inflation, pressure, stream)
    return archive, members


# The hybrid's archive


@_compiled
def _unit_scaled(members: Array) -> Array:
    scaled = np.empty_like(members)
    for k in range(members.shape[1]):
        low, span = _extent(members, k)
        for j in range(len(members)):
            scaled[j, k] = (members[j, k] - low) / span
    return scaled


@_compiled
def _own_area(f: Array, kept: Array, i: int) -> float:
    """The area that only member i dominates; infinite at both ends, so that the front never shrinks."""
    left, right = i - 1, i + 1
    while left >= 0 and kept[left] < 0:
        left -= 1
    while right < len(f) and kept[right] < 0:
        right += 1
    return np.inf if left < 0 or right == len(f) else (f[right, 0] - f[i, 0]) * (f[left, 1] - f[i, 1])


_CORNER = 1.1  # of the box in which volumes are measured, on the archive's own scale


@_compiled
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


@_compiled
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


@_compiled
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


@_compiled
def contribution_prune(archive: Array, members: Array, size: int) -> tuple[Array, Array, Array]:
    """Drop the least contributor, one at a time. Also returns the contributions of those who stay."""
    f, kept = _unit_scaled(members), np.arange(len(members))
    width = f.shape[1]
    rising = _order(f[:, 2].copy()) if width == 3 else kept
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
    kept = _marked(kept)
    return _take(archive, kept), _take(members, kept), worth[kept]


@_compiled
def tournament(members: Array, worth: Array, winners: Array, size: int, ends: float, stream: Array) -> None:
    """Each winner is the worthiest of ``size``, or with probability ``ends`` the best in one objective."""
    for i in range(len(winners)):
        winner = _index(len(worth), stream)
        if uniform(stream) < ends:
            k = _index(members.shape[1], stream)
            for rival in range(len(worth)):
                winner = rival if members[rival, k] < members[winner, k] else winner
        else:
            for _ in range(size - 1):
                rival = _index(len(worth), stream)
                winner = rival if worth[rival] > worth[winner] else winner
        winners[i] = winner


# The hybrid's moves


@_compiled
def _perturb(points: Array, i: int, bounds: Array, stream: Array) -> None:
    """Polynomial mutation (Deb and Goyal, 1996) with index 20, of one coordinate on average."""
    width = points.shape[1]
    for k in range(width):
        if uniform(stream) * width < 1:
            u = uniform(stream)
            shift = (2 * u) ** (1 / 21) - 1 if u < 0.5 else 1 - (2 - 2 * u) ** (1 / 21)
            moved = points[i, k] + shift * (bounds[1, k] - bounds[0, k])
            points[i, k] = _clip(moved, bounds[0, k], bounds[1, k])


@_compiled
def fly_constricted(
    positions: Array,
    velocities: Array,
    bests: Array,
    guides: Array,
    leaders: Array,
    bounds: Array,
    stream: Array,
) -> None:
    """SMPSO's move (Nebro et al., 2009), in place: constricted, limited, and every sixth particle mutated."""
    for i in range(len(leaders)):
        r1, r2 = uniform(stream), uniform(stream)
        c1, c2 = 1.5 + uniform(stream), 1.5 + uniform(stream)
        phi = c1 + c2
        constriction = 2 / (2 - phi - math.sqrt(phi * phi - 4 * phi)) if phi > 4 else 1.0
        for k in range(positions.shape[1]):
            x, limit = positions[i, k], (bounds[1, k] - bounds[0, k]) / 2
            pull = (
                0.1 * velocities[i, k] + c1 * r1 * (bests[i, k] - x) + c2 * r2 * (guides[leaders[i], k] - x)
            )
            velocity = _clip(constriction * pull, -limit, limit)
            positions[i, k] = _clip(x + velocity, bounds[0, k], bounds[1, k])
            velocities[i, k] = velocity if positions[i, k] == x + velocity else -velocity
        if i % 6 == 0:
            _perturb(positions, i, bounds, stream)


@_compiled
def _neighbour(f: Array, i: int, barred: int, stream: Array) -> int:
    """Of eight random members, the nearest to member i that is not ``barred``."""
    nearest, least = i, np.inf
    for _ in range(8):
        j, distance = _index(len(f), stream), 0.0
        for k in range(f.shape[1]):
            distance += (f[j, k] - f[i, k]) * (f[j, k] - f[i, k])
        if (distance < least) & (j != barred):
            nearest, least = j, distance
    return nearest


@_compiled
def breed(
    children: Array,
    guides: Array,
    members: Array,
    parents: Array,
    bests: Array,
    bounds: Array,
    immigrants: float,
    differential: float,
    roaming: float,
    stream: Array,
) -> None:
    """Fill row i with a child of ``guides[parents[i]]``, made in one of three ways.

    ``members`` are the guides' objectives. ``roaming`` is the share of differential steps that are taken
    between personal bests, and not between the parent's neighbours.
    """
    width = guides.shape[1]
    f = _unit_scaled(members) if len(members) else members
    for i in range(len(parents)):
        _copy_row(guides, parents[i], children, i)
        if uniform(stream) < immigrants:  # a partial immigrant
            k = _index(width, stream)
            children[i, k] = bounds[0, k] + uniform(stream) * (bounds[1, k] - bounds[0, k])
        elif uniform(stream) < differential:  # Storn and Price (1997)
            if uniform(stream) < roaming or len(f) < 3:
                pool, a, b = bests, _index(len(bests), stream), _index(len(bests), stream)
            else:
                pool, a = guides, _neighbour(f, parents[i], -1, stream)
                b = _neighbour(f, parents[i], a, stream)
            for k in range(width):
                children[i, k] += (pool[a, k] - pool[b, k]) / 2
        else:  # simulated binary crossover (Deb and Agrawal, 1995) with index 15
            mate = _index(len(guides), stream)
            for k in range(width):
                if uniform(stream) < 0.5:
                    u = uniform(stream)
                    spread = math.sqrt(math.sqrt(math.sqrt(math.sqrt(2 * u if u < 0.5 else 1 / (2 - 2 * u)))))
                    children[i, k] = guides[mate, k] + (spread - 1) * (guides[mate, k] - children[i, k]) / 2
            _perturb(children, i, bounds, stream)
        for k in range(width):
            children[i, k] = _clip(children[i, k], bounds[0, k], bounds[1, k])

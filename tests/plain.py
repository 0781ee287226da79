"""Plain NumPy twins of the compiled kernels: slow, and short enough to check by eye."""

import moocore
import numpy as np


def uniforms(seed, count):
    """SplitMix64's first numbers."""
    z = np.uint64(seed) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> 27)) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> 31)) >> 11) / 2**53


def dominates(a, b):
    return (a <= b).all(axis=-1) & (a < b).any(axis=-1)


def non_dominated(points):
    """The rows that no other dominates; of equal ones, the first."""
    beaten = dominates(points[:, None], points).any(axis=0)
    repeated = np.triu((points[:, None] == points).all(axis=-1), 1).any(axis=0)
    return np.flatnonzero(~beaten & ~repeated)


def score(objectives, signs, constraints):
    violations = constraints.clip(min=0).sum(axis=1)
    failed = (~np.isfinite(objectives).all(axis=1) & (violations == 0)) | ~np.isfinite(violations)
    return np.column_stack([objectives * signs, np.where(failed, np.inf, violations)]), failed.sum()


def replaced(old, new, coin, draws):
    """Which of the new scores take the place of the old."""
    feasible = (old[:, -1] == 0) & (new[:, -1] == 0)
    wins = np.where(feasible, dominates(new, old), (new[:, -1] < old[:, -1]) | np.isinf(old[:, -1]))
    loses = np.where(feasible, dominates(old, new), new[:, -1] > old[:, -1])
    return wins | (~loses & (draws < coin))


def fly(x, v, bests, leaders, bounds, w, c1, c2, bounce, r1, r2):
    v = w * v + c1 * r1 * (bests - x) + c2 * r2 * (leaders - x)
    inside = (x + v).clip(*bounds)
    return inside, np.where(bounce & (inside != x + v), -v, v)


def mutate(x, bounds, p, draws):
    rows = np.flatnonzero(draws[: len(x)] < p)
    which, where = draws[len(x) :][: 2 * len(rows)].reshape(-1, 2).T
    mutants, k = x[rows], (which * x.shape[1]).astype(int)
    reach = p * (bounds[1] - bounds[0])
    low, high = ((mutants + side * reach).clip(*bounds)[np.arange(len(rows)), k] for side in (-1, 1))
    mutants[np.arange(len(rows)), k] = low + where * (high - low)
    return rows, mutants


def cells(members, divisions, inflation):
    """Each member's cell, and each cell's count."""
    low, span = members.min(axis=0), np.ptp(members, axis=0)
    places = np.floor((members - low + inflation * span) / (span * (1 + 2 * inflation)) * divisions)
    return np.unique(places.clip(0, divisions - 1), axis=0, return_inverse=True, return_counts=True)[1:]


def chances(members, divisions, inflation, weight):
    """Each member's chance, if a cell is drawn by ``weight(count)`` and then one of its members."""
    cell, counts = cells(members, divisions, inflation)
    return (weight(counts) / weight(counts).sum() / counts)[cell]


def contributions(f):
    if f.shape[1] > 3:
        leads = ((f - f[:, None]).clip(min=0) ** 2).sum(axis=-1)
        return np.where(np.eye(len(f)), np.inf, leads).min(axis=1)
    corner = [1.1] * f.shape[1]
    whole = moocore.hypervolume(f, corner)
    own = np.array([whole - moocore.hypervolume(np.delete(f, i, axis=0), corner) for i in range(len(f))])
    if f.shape[1] == 2:
        own[f.argmin(axis=0)] = np.inf
    return own


def contribution_prune(members, size):
    f, kept = (members - members.min(axis=0)) / np.ptp(members, axis=0), np.arange(len(members))
    while len(kept) > size:
        kept = np.delete(kept, contributions(f[kept]).argmin())
    return kept, contributions(f[kept])


# The hybrid's moves take their random numbers one by one, from `draw`.


def perturb(x, bounds, draw):
    for k in range(len(x)):
        if draw() < 1 / len(x):
            u = draw()
            shift = (2 * u) ** (1 / 21) - 1 if u < 0.5 else 1 - (2 * (1 - u)) ** (1 / 21)
            x[k] += shift * (bounds[1, k] - bounds[0, k])
    return x.clip(*bounds)


def fly_constricted(x, v, best, leader, bounds, draw):
    r1, r2, c1, c2 = draw(), draw(), 1.5 + draw(), 1.5 + draw()
    phi, limit = c1 + c2, (bounds[1] - bounds[0]) / 2
    chi = 2 / (2 - phi - np.sqrt(phi**2 - 4 * phi)) if phi > 4 else 1
    v = (chi * (0.1 * v + c1 * r1 * (best - x) + c2 * r2 * (leader - x))).clip(-limit, limit)
    inside = (x + v).clip(*bounds)
    return inside, np.where(inside == x + v, v, -v)


def child(guides, members, parent, bests, bounds, immigrants, differential, roaming, draw):
    f, x = (members - members.min(axis=0)) / np.ptp(members, axis=0), guides[parent].copy()

    def neighbour(barred):
        drawn = [j for j in (int(draw() * len(f)) for _ in range(8)) if j != barred]
        return min(drawn, key=lambda j: ((f[j] - f[parent]) ** 2).sum())

    if draw() < immigrants:
        k = int(draw() * len(x))
        x[k] = bounds[0, k] + draw() * (bounds[1, k] - bounds[0, k])
    elif draw() >= differential:
        mate = guides[int(draw() * len(guides))]
        for k in range(len(x)):
            if draw() < 0.5:
                u = draw()
                beta = (2 * u if u < 0.5 else 1 / (2 * (1 - u))) ** (1 / 16)
                x[k] = ((1 - beta) * x[k] + (1 + beta) * mate[k]) / 2
        return perturb(x, bounds, draw)
    elif draw() < roaming:
        x += (bests[int(draw() * len(bests))] - bests[int(draw() * len(bests))]) / 2
    else:
        first = neighbour(None)
        x += (guides[first] - guides[neighbour(first)]) / 2
    return x.clip(*bounds)

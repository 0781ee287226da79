"""Evaluating stored points again. This sees what no digest can: an installed model, or a solver's files."""

import time
from collections.abc import Callable

import numpy as np
from numpy import ndarray as Array

POINTS, FEW = 8, 2  # where evaluations are cheap, and where they are not
CHEAP_SECONDS, CHEAP_ON_WORKERS = 0.2, 2.0  # for two points, here and if they have to travel
MORE_SECONDS = 2.0  # for points beyond the eight


def same_values(stored: Array, evaluate: Callable[[Array], Array], seconds: float = CHEAP_SECONDS) -> bool:
    """Whether a problem still gives the ``stored`` values: a row for each point, with NaN where unknown.

    ``evaluate`` takes the numbers of some rows, and returns their values now, with NaN for a failure.
    The first two rows are always evaluated, and the others if two take less than ``seconds``.
    """
    if not len(stored):
        return True
    rows, parts = np.arange(min(FEW, len(stored))), []
    for row in rows:  # only the last is timed, since the first may have to load, compile or start something
        began = time.monotonic()
        parts.append(evaluate(rows[[row]]))
    spent = FEW * (time.monotonic() - began)
    if is_cheap := spent < seconds:
        rows = np.arange(min(len(stored), max(POINTS, int(FEW * MORE_SECONDS / (spent + 1e-6)))))
        parts += [evaluate(rows[FEW:])] if len(rows) > FEW else []
    if any(part.shape[1] != stored.shape[1] for part in parts):
        return False
    stored, trials = stored[rows], [np.vstack(parts)]
    if not _shifts(stored, trials[0]).any():
        return True
    trials.append(evaluate(rows))  # it tells noise, or a chance failure, from an edit
    if is_cheap and _shifts(*trials).any():
        trials += [evaluate(rows) for _ in range(3)]
    measured = np.ma.masked_invalid(trials)
    noise = measured.var(axis=0, ddof=1).filled(0).sum(axis=0) ** 0.5
    shift = (_shifts(stored, measured.mean(axis=0).filled(np.nan)) ** 2).sum(axis=0) ** 0.5
    # By chance, normal noise exceeds either factor in fewer than one in 500 columns.
    return bool((shift <= (8 if len(trials) > 2 else 30) * noise).all())


def spread_over(front: Array) -> Array:
    """The numbers of a front's rows: its two ends first, and then ever closer between them."""
    order = np.argsort(front[:, 0], kind="stable")
    shares = np.r_[0, 1, np.arange(1, POINTS - 1) / (POINTS - 1)]
    first = order[(shares * (len(order) - 1)).round().astype(int)] if len(order) else order
    return np.array(list(dict.fromkeys([*first.tolist(), *order.tolist()])), dtype=int)


@np.errstate(invalid="ignore", over="ignore")
def _shifts(stored: Array, now: Array) -> Array:
    """The differences beyond rounding, which may be that of single precision. A lost value is infinite."""
    known = np.isfinite(stored)
    values = np.where(known, stored, 0)
    sizes, spreads, usual = np.abs(values), np.ptp(values, axis=0), np.median(np.abs(values), axis=0)
    rounding = 1e-6 * np.minimum(sizes, spreads) + 1e-9 * sizes + 1e-12 * np.where(usual, usual, 1)
    shifts = np.where(np.isfinite(now), np.abs(now - values), np.inf)
    return np.where(known & (shifts > rounding), shifts, 0)

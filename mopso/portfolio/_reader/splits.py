"""A split is no loss. Refuse the moves that are splits or typing errors, or look like them."""

import numpy as np
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.headings import parsed
from mopso.portfolio._reader.records import Table

LEAST_SPLIT = np.log(1.09)  # eleven shares for ten count, and a usual dividend does not
LEAST_JUMP = np.log(1.4)  # without a witness, a smaller move says nothing
TYPING_ERROR = np.log(5)


@np.errstate(all="ignore")  # most readings of a witness give no logarithm
def check(returns: Table, prices: Table | None, kept: Array, log: bool) -> None:
    """Only the ``kept`` returns count. Without ``prices`` they were given, and only a typing error does."""
    named: list[str] = []
    fall, rise = (-LEAST_SPLIT, LEAST_SPLIT) if log else np.expm1([-LEAST_SPLIT, LEAST_SPLIT])
    for j in np.flatnonzero(
        (((returns.values < fall) | (returns.values > rise)) & kept).any(axis=0)
    ).tolist():
        used, witness = returns.headings[returns.names[j]]
        moves = returns.values[:, j] if log else np.log1p(returns.values[:, j])
        stated = (
            _stated(moves, prices.values[1:, j], prices.witnesses[:, j]) if prices and witness else np.nan
        )
        denied = (np.abs(moves - stated) > LEAST_SPLIT) & (np.abs(moves) > 1.5 * np.abs(stated))
        sizes = np.where(np.isfinite(moves), np.abs(moves), np.nan)
        if parsed(used).field == "return" or not (denied | (sizes > LEAST_JUMP)).any():
            continue
        deviation = 1.48 * np.nanmedian(sizes)  # the standard one, but unmoved by the jumps
        jumps = (sizes > max(LEAST_JUMP, 8 * deviation)) & kept[:, j]
        vouched = prices is None or parsed(used).field == "adjusted" or np.abs(moves - stated) < LEAST_SPLIT
        unvouched = jumps & np.logical_not(vouched)
        factors = np.exp(sizes).round()  # a true fall by about half is common, and by two thirds is not
        is_whole = np.abs(sizes - np.log(factors)) < 0.03 * (factors - 1)
        suspect = (denied & kept[:, j]) | (unvouched & is_whole) | (jumps & (sizes > TYPING_ERROR))
        for i in np.flatnonzero(suspect).tolist():
            cause = f"but {witness} reveals a split" if denied[i] else "as in a split or a typing error"
            remedy = f"pass column={witness!r}" if parsed(witness).field == "return" else "adjust the prices"
            raise ValueError(
                f"{returns.cell(i, j)} moves by {np.expm1(moves[i]):+.0%}, {cause}; {remedy} or, if the move "
                "is true, pass allow_jumps=True"
            )
        notable = np.flatnonzero(unvouched & ((moves < 0) | (sizes > np.log(1.8)))).tolist()
        named += [f"{returns.cell(i, j)} by {np.expm1(moves[i]):+.0%}" for i in notable]
    if named:
        returns.notes.append(f"these jumps fit no whole split, and count in full: {listing(named)}")


def _stated(moves: Array, prices: Array, witness: Array) -> Array:
    """The moves according to a witness, in the unit in which it agrees with the prices on usual days."""
    today, steps = witness[1:], np.diff(np.log(witness))
    readings = [np.log1p(today), np.log1p(today / 100)]  # a return,
    readings += [np.log(prices / today), np.log(prices / (prices - today))]  # the previous close, the change,
    readings += (
        [moves + np.log(today + (today == 0))] if np.median(today) in (0, 1) else []
    )  # the day's split,
    readings += (
        [moves - steps, moves + steps] if np.median(steps) == 0 else []
    )  # or the product of all splits
    moved = np.isfinite(moves) & (moves != 0)
    agreeing = [r for r in readings if (np.abs(r / moves - 1)[moved] < 0.1).sum() > max(2, moved.sum() / 2)]
    return min(agreeing, key=lambda reading: np.nansum(np.abs(reading)), default=np.full(len(moves), np.nan))

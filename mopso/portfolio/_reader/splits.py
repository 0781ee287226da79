"""A split is no loss. Refuse the moves that are splits or typing errors, or look like them."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.headings import parsed
from mopso.portfolio._reader.quotes import Quotes
from mopso.portfolio._reader.reading import Reading

LEAST_SPLIT = np.log(1.09)  # eleven shares for ten count, and a usual dividend does not
LEAST_JUMP = np.log(1.4)  # without a witness, a smaller move says nothing
TYPING_ERROR = np.log(5)


@np.errstate(all="ignore")  # most readings of a witness give no logarithm
def check(returns: pd.DataFrame, prices: pd.DataFrame | None, quotes: Quotes, reading: Reading) -> None:
    """Only the ``returns`` that are kept count. Without ``prices``, only a typing error does."""
    named: list[str] = []
    is_large = (returns.to_numpy() < -0.08) | (returns.to_numpy() > 0.08)
    for asset in returns.columns[is_large.any(axis=0)]:
        field, witness = quotes.headings[asset]
        moves = returns[asset].to_numpy() if reading.log else np.log1p(returns[asset].to_numpy())
        stated = np.full(len(moves), np.nan)
        if prices is not None and witness:
            beside = pd.Series(quotes.witnesses[:, quotes.values.columns.get_loc(asset)], quotes.values.index)
            places = prices.index.get_indexer(returns.index) - 1
            stated = _stated(prices[asset].to_numpy(), beside[prices.index].to_numpy())[places]
        sizes = np.where(np.isfinite(moves), np.abs(moves), np.nan)
        denied = (np.abs(moves - stated) > LEAST_SPLIT) & (sizes > 1.5 * np.abs(stated))
        if parsed(field).field == "return" or not (denied | (sizes > LEAST_JUMP)).any():
            continue
        deviation = 1.48 * np.nanmedian(sizes)  # the standard one, but unmoved by the jumps
        jumps = sizes > max(LEAST_JUMP, 8 * deviation)
        is_adjusted = prices is None or parsed(field).field == "adjusted"
        unvouched = jumps & ~(is_adjusted | (np.abs(moves - stated) < LEAST_SPLIT))
        factors = np.exp(sizes).round()  # a true fall by about half is common, and by two thirds is not
        is_whole = np.abs(sizes - np.log(factors)) < 0.03 * (factors - 1)
        if (suspect := denied | (unvouched & is_whole) | (jumps & (sizes > TYPING_ERROR))).any():
            i = suspect.argmax()
            cause = f"but {witness} reveals a split" if denied[i] else "as in a split or a typing error"
            remedy = f"pass column={witness!r}" if parsed(witness).field == "return" else "adjust the prices"
            raise ValueError(
                f"{quotes.place(returns.index[i], asset)} moves by {np.expm1(moves[i]):+.0%}, {cause}; "
                f"{remedy} or, if the move is true, pass allow_jumps=True"
            )
        for i in np.flatnonzero(unvouched & ((moves < 0) | (sizes > np.log(1.8)))):
            named.append(f"{quotes.place(returns.index[i], asset)} by {np.expm1(moves[i]):+.0%}")
    if named:
        reading.warnings.append(f"these jumps fit no whole split, and count in full: {listing(named)}")


def _stated(prices: Array, witness: Array) -> Array:
    """The moves according to a witness, in the unit in which it agrees with the prices on usual days."""
    moves, steps = np.diff(np.log(prices)), np.diff(np.log(witness))
    price, today = prices[1:], witness[1:]
    readings = [np.log1p(today), np.log1p(today / 100)]  # a return,
    readings += [np.log(price / today), np.log(price / (price - today))]  # the previous close, the change,
    if np.median(today) in (0, 1):  # the day's split,
        readings.append(moves + np.log(today + (today == 0)))
    if np.median(steps) == 0:  # or the product of all splits
        readings += [moves - steps, moves + steps]
    moved = np.isfinite(moves) & (moves != 0)
    agreeing = [r for r in readings if (np.abs(r / moves - 1)[moved] < 0.1).sum() > max(2, moved.sum() / 2)]
    return min(agreeing, key=lambda reading: np.nansum(np.abs(reading)), default=np.full(len(moves), np.nan))

"""Refuse a reading that the numbers contradict, and name the argument with which the caller can insist."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import usual_days
from mopso.portfolio._reader.headings import PRICES, parsed
from mopso.portfolio._reader.quotes import Quotes

ONE_ASSET = (
    "it holds one asset's quotes; pass a list or a folder of such files, or add a column of tickers. If each "
    "column is an asset, pass asset_column=False"
)


def _median(values: Array) -> Array:
    """Of each column, without its blanks. NumPy's `nanmedian` is slower, and warns of an empty column."""
    return np.take_along_axis(np.sort(values, 0), (~np.isnan(values)).sum(0, keepdims=True) // 2, 0)[0]


@np.errstate(all="ignore")
def _usual_moves(values: Array) -> Array:
    step = 1 + len(values) // 200
    return _median(np.abs(values[1::step] / values[:-1:step] - 1))


@np.errstate(all="ignore")
def check_assets(frame: pd.DataFrame) -> None:
    """Under headings that say nothing, a day's high and low, or a volume, must not pass for assets."""
    values = frame.to_numpy()
    if len(values) < 5 or (values < 0).mean() > 0.05:  # returns
        return
    for high, low in pairwise(values.T if values.shape[1] <= 20 else []):  # or the other way round
        apart = high != low
        if apart.sum() >= 5 and abs(np.sign(high - low)[apart].mean()) > 0.9:
            places = ((values.T - low) / (high - low)).T[apart]  # 0 at the low and 1 at the high
            is_inside = (np.abs(places - 0.5) < 0.501).mean(axis=0) > 0.95
            wanders = _median(np.abs(np.diff(places, axis=0))) > 0.2
            if (is_inside & wanders).sum() >= (2 if len(places) < 20 else 1):
                raise ValueError(ONE_ASSET)
    if (erratic := _usual_moves(values) > 0.15).any() and not erratic.all():
        whole = ~(values % 1 > 0).any(axis=0)
        is_daily = abs(usual_days(frame.index)) < 10  # or weekly
        like_volume = erratic & (_median(values) > 100) & (is_daily | (whole & ~whole.all()))
        if names := list(frame.columns[like_volume]):
            raise ValueError(
                f"{listing(names)} changes as a volume does, and not as a price; leave it out with "
                f"exclude={names[:5]} or, if it is an asset, pass asset_column=False"
            )


def kind_of(frame: pd.DataFrame, quotes: Quotes) -> str:
    """Prices, unless percent signs, headings or losses say returns. The numbers must bear that out."""
    if quotes.percent:
        return "returns"
    sample = frame.iloc[:, :: 1 + frame.shape[1] // 50]
    values, periods = sample.to_numpy(), len(sample)
    fields = {parsed(field) for field, _ in quotes.headings.values()}
    size, move = np.median(_median(np.abs(values))), _median(_usual_moves(values)[:, None])[0]
    losses = (values < 0).sum() / sample.count().sum()
    roughness = (sample.diff().var() / sample.var()).median()  # near 0 for prices, and near 2 for returns

    if fields == {("return", "")} or (losses >= 0.1 and not (size > 1.25 and move < 0.2)):
        is_cumulative = roughness < 0.5 and periods >= 30
        if size < (0.06 if usual_days(frame.index) < 2 else 0.15) and not is_cumulative:
            return "returns"
    else:
        like_factors = size < 1.25 and roughness > 1 and periods >= 30
        named_so = all(name.rstrip(")]").endswith("%") or parsed(name).field == "return" for name in frame)
        forgetful = move > 0.2 or (move > 0.05 and roughness > 1.3 and periods >= 10)
        like_percent = size < 50 and (named_so or forgetful)
        if (not losses and all(field in PRICES for field, _ in fields)) or not (like_factors or like_percent):
            return "prices"
    hint = "From growth factors such as 1.01, subtract 1 first"
    if cell := _first(frame <= 0):
        hint = f"As a price, {quotes.place(*cell)} would be zero or negative"
    raise ValueError(
        "the values are not clearly prices or returns; pass kind='prices', kind='returns' (0.01 is 1%) or "
        f"kind='percent' (1 is 1%). {hint}"
    )


def check_prices(prices: pd.DataFrame, quotes: Quotes) -> None:
    advice = "If the table holds returns, pass kind='returns' or kind='percent'"
    if quotes.percent:
        raise ValueError(f"the values have percent signs. {advice}")
    if cell := _first(prices <= 0):
        _, witness = quotes.headings[cell[1]]
        if parsed(witness).field == "return":  # CRSP marks a mean of bid and ask by a minus
            advice = f"To use the file's returns, pass column={witness!r}"
        price = f"{quotes.place(*cell)} has the price {prices.at[cell]:g}"
        raise ValueError(f"{price}; mend or empty the cell, or use exclude={[cell[1]]}. {advice}")


def check_returns(returns: pd.DataFrame, quotes: Quotes, log: bool) -> None:
    if len(names := returns.columns[(returns.min() > 0) & (returns.max() > 1)]):
        raise ValueError(
            f"{listing(names)} never fall and gain over 100% in a period, as prices would; pass "
            "kind='prices', or kind='percent' for returns in percent, or use exclude="
        )
    if not log and (cell := _first(returns < -1)):
        raise ValueError(f"{quotes.place(*cell)} loses over 100%; for percentages, pass kind='percent'")


def _first(flags: pd.DataFrame) -> tuple | None:
    """The period and the asset of the first flagged value."""
    if not flags.to_numpy().any():
        return None
    i, j = np.argwhere(flags.to_numpy())[0]
    return flags.index[i], flags.columns[j]

"""Refuse a reading that the numbers contradict, and name the argument with which the caller can insist."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import days_apart
from mopso.portfolio._reader.headings import PRICES, parsed
from mopso.portfolio._reader.records import Table

ONE_ASSET = (
    "it holds one asset's quotes; pass a list or a folder of such files, or add a column of tickers. If each "
    "column is an asset, pass asset_column=False"
)


def _median(values: Array) -> Array:
    """Of each column, without its blanks."""
    return np.take_along_axis(np.sort(values, 0), (~np.isnan(values)).sum(0, keepdims=True) // 2, 0)[0]


@np.errstate(all="ignore")
def _usual_moves(values: Array) -> Array:
    step = 1 + len(values) // 200
    return _median(np.abs(values[1::step] / values[:-1:step] - 1))


@np.errstate(all="ignore")
def check_assets(table: Table) -> None:
    """Under headings that say nothing, a day's high and low, or a volume, must not pass for assets."""
    values = table.values
    if len(values) < 5 or (values < 0).mean() > 0.05:  # returns
        return
    for first, second in pairwise(values.T if len(values.T) <= 20 else []):  # the two stand side by side
        places = ((values.T - second) / (first - second)).T[
            first != second
        ]  # from 0 at one to 1 at the other
        if len(places) >= 5 and abs(np.sign(first - second)[first != second].mean()) > 0.9:
            inside = (np.abs(places - 0.5) < 0.501).mean(axis=0) > 0.95
            if (inside & (_median(np.abs(np.diff(places, axis=0))) > 0.2)).sum() > (len(places) < 20):
                raise ValueError(ONE_ASSET)
    if (erratic := _usual_moves(values) > 0.15).any() and not erratic.all():
        whole = ~(values % 1 > 0).any(axis=0)
        erratic &= (_median(values) > 100) & (
            (whole & ~whole.all()) | (np.median(days_apart(table.dates)) < 10)
        )
        if names := np.array(table.names)[erratic].tolist():
            raise ValueError(
                f"{listing(names)} changes as a volume does, and not as a price; leave it out with "
                f"exclude={names[:5]} or, if it is an asset, pass asset_column=False"
            )


def kind_of(table: Table) -> str:
    """Prices, unless headings, percent signs or losses say returns. The numbers must bear that out."""
    sample = pd.DataFrame(values := table.values[:, :: 1 + len(table.names) // 50])
    fields = {parsed(used) for used, _ in table.headings.values()}
    size, move = np.median(_median(np.abs(values))), _median(_usual_moves(values)[:, None])[0]
    negative = (values < 0).sum() / sample.count().sum()
    # The variance of the changes over that of the values is near 0 for prices, and 2 for returns.
    roughness, periods = (sample.diff().var() / sample.var()).median(), len(values)
    if table.percent:
        return "returns"
    if fields != {("return", "")} and (negative < 0.1 or (size > 1.25 and move < 0.2)):
        like_factors = size < 1.25 and roughness > 1 and periods >= 30
        so_named = all(n.rstrip(")]").endswith("%") or parsed(n).field == "return" for n in table.names)
        forgetful = move > 0.2 or (move > 0.05 and roughness > 1.3 and periods >= 10)
        like_percent = size < 50 and (so_named or forgetful)
        if all(field in PRICES and not negative for field, _ in fields) or not (like_factors or like_percent):
            return "prices"
    elif size < (0.06 if np.median(days_apart(table.dates)) < 2 else 0.15) and not (
        roughness < 0.5 and periods >= 30
    ):
        return "returns"
    hint = "From growth factors such as 1.01, subtract 1 first"
    if (table.values <= 0).any():
        hint = f"As a price, {table.place(table.values <= 0)} would be zero or negative"
    raise ValueError(
        "the values are not clearly prices or returns; pass kind='prices', kind='returns' (0.01 is 1%) or "
        f"kind='percent' (1 is 1%). {hint}"
    )


def check_prices(table: Table) -> None:
    advice = "If the table holds returns, pass kind='returns' or kind='percent'"
    if table.percent:
        raise ValueError(f"the values have percent signs. {advice}")
    if (wrong := table.values <= 0).any():
        name = table.names[np.argwhere(wrong)[0, 1]]
        if (
            parsed(witness := table.headings[name][1]).field == "return"
        ):  # CRSP marks a mean of bid and ask so
            advice = f"To use the file's returns, pass column={witness!r}"
        price = f"{table.place(wrong)} has the price {table.values[wrong][0]:g}"
        raise ValueError(f"{price}; mend or empty the cell, or use exclude={[name]}. {advice}")


def check_returns(table: Table, log: bool) -> None:
    values = table.values
    if (like_prices := (np.fmin.reduce(values) > 0) & (np.fmax.reduce(values) > 1)).any():
        raise ValueError(
            f"{listing(np.array(table.names)[like_prices])} never fall and gain over 100% in a period, as "
            "prices would; pass kind='prices', or kind='percent' for returns in percent, or use exclude="
        )
    if not log and (values < -1).any():
        raise ValueError(f"{table.place(values < -1)} loses over 100%; for percentages, pass kind='percent'")

"""Arrange values by date and asset, where the rows name their assets or come from several files."""

import re

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import MAX_ASSETS, listing
from mopso.portfolio._reader.quotes import Quotes
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.sheets import MAX_CELLS, within


def by_names(quotes: Quotes, names: pd.Series, reading: Reading) -> Quotes:
    """Part the one column of these quotes among assets, which ``names`` gives for each row's number."""
    records = _records(quotes)
    records["asset"] = names[records["row"]].array
    if len(unnamed := records["row"][records["asset"] == ""]):
        raise ValueError(f"row {unnamed.min()} names no asset; name it, or see asset_column=")
    headings = {name: quotes.headings[""] for name in names.unique() if name and not reading.excludes(name)}
    records = records[records["asset"].isin(headings)]
    return _arranged(records, headings, quotes.percent, reading, alone=True)


def of_files(parts: dict[str, Quotes], reading: Reading) -> Quotes:
    """Join the quotes of several files, which are given by name."""
    percent = {part.percent: source for source, part in parts.items()}
    if len(percent) > 1:
        raise ValueError(f"{percent[True]} has percent signs, but {percent[False]} has none; see column=")
    if len({part.values.index.dtype.kind for part in parts.values()}) > 1:
        raise ValueError("some of the files have dates, and others have numbered periods")
    records = pd.concat(map(_records, parts.values()), ignore_index=True)
    headings = {asset: fields for part in parts.values() for asset, fields in part.headings.items()}
    return _arranged(records, headings, True in percent, reading, alone=False)


def _records(quotes: Quotes) -> pd.DataFrame:
    """A row for each value."""
    values = quotes.values.to_numpy()
    i, j = np.nonzero(~np.isnan(values))
    keys = {"date": quotes.values.index[i], "asset": pd.Categorical.from_codes(j, quotes.values.columns)}
    cells = {"value": values[i, j], "row": quotes.rows[i, j], "witness": quotes.witnesses[i, j]}
    return pd.DataFrame(keys | cells, copy=False)


def _arranged(records: pd.DataFrame, headings: dict, percent: bool, reading: Reading, alone: bool) -> Quotes:
    records = records.assign(date=_trading_days(records, reading))
    if renamed := _other_spellings(records, list(headings)):
        reading.say("names joined", listing(f"{other} as {first}" for other, first in renamed.items()))
        records["asset"] = records["asset"].astype(object).replace(renamed)
    assets = pd.Index([asset for asset in headings if asset not in renamed])
    periods, dates = pd.factorize(records["date"])
    within(len(assets), MAX_ASSETS, "assets")
    within(len(dates) * len(assets), MAX_CELLS, "pairs of date and asset")
    places = periods * len(assets) + assets.get_indexer(records["asset"])
    if (repeated := np.bincount(places)[places] > 1).any():
        _check_repeats(records[repeated], alone, reading)

    def grid(name: str, blank: float) -> Array:
        cells = np.full(len(dates) * len(assets), blank)
        cells[places[::-1]] = records[name].to_numpy()[::-1]  # of repeated records, the first is written last
        return cells.reshape(len(dates), len(assets))

    values = pd.DataFrame(grid("value", np.nan), dates, assets, copy=False)
    return Quotes(values, grid("row", 0), grid("witness", np.nan), headings, percent)


def _trading_days(records: pd.DataFrame, reading: Reading) -> pd.Series:
    """The dates without times, if those differ only because exchanges close, or sources stamp, at others."""
    dates = records["date"]
    if dates.dtype.kind != "M" or pd.DatetimeIndex(dates.unique()).normalize().is_unique:
        return dates
    days = dates.dt.normalize()
    times_a_day = dates.groupby([days, records["asset"]], observed=True).nunique()
    if (times_a_day > 1).mean() > 0.5:
        return dates
    reading.say("times of day", "ignored, so that each trading day is one period")
    return days


def _other_spellings(records: pd.DataFrame, assets: list[str]) -> dict[str, str]:
    """Each ticker that only respells an earlier one, as brk-b does BRK.B, unless their values differ."""
    groups: dict[str, list[str]] = {}
    for asset in assets:
        plain = re.sub(r"[-/. ]", ".", re.sub(r"^0+(?=\d+$)|\.0$", "", asset.casefold()))
        groups.setdefault(plain, []).append(asset)
    renamed: dict[str, str] = {}
    for group in (group for group in groups.values() if len(group) > 1):
        if records[records["asset"].isin(group)].groupby("date")["value"].nunique().max() <= 1:
            renamed |= dict.fromkeys(group[1:], group[0])
    return renamed


def _check_repeats(repeats: pd.DataFrame, alone: bool, reading: Reading) -> None:
    """Sources may overlap where they agree. A lone copy of a row is more likely a slip, and is refused."""
    values = repeats["value"].groupby([repeats["date"].astype(str), repeats["asset"].astype(str)])
    clashes = values.max() - values.min() > 1e-6 * values.max().abs()
    if clashes.any() or (alone and len(repeats) == 2):
        date, asset = clashes.idxmax()
        advice = "row, or see asset_column=" if alone else "file, or pass a dict from names to files"
        raise ValueError(f"duplicate dates: {date} for {asset}; keep one {advice}")
    reading.say("repeated rows", f"{len(repeats) - values.ngroups:,} agreed with another of that date")

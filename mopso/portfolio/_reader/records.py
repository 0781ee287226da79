"""Arrange values by period and asset, where rows name their assets, or come from several sources."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import MAX_ASSETS, listing
from mopso.portfolio._reader.dates import order, periods, stated_dates
from mopso.portfolio._reader.layout import Coded
from mopso.portfolio._reader.sheets import MAX_CELLS, within

_UTC = re.compile(r".*(Z|UTC|\+00:?00)|\d{9,16}")  # or Unix time


@dataclass
class Table:
    """Values with a date for each row. After `joined`, the dates rise and each column is an asset."""

    dates: pd.Index
    names: list[str]
    values: Array
    assets: Array  # for each value, its place in ``names``,
    rows: Array  # its row in the source,
    witnesses: Array  # and the value beside it that can reveal a split, or NaN
    headings: dict[str, tuple[str, str]]  # by asset, those of its values and of its witnesses; or ""
    percent: bool  # whether the cells had percent signs
    report: dict[str, str]
    notes: list[str]  # what the caller should know, as warnings

    def place(self, flags: Array) -> str:
        """Where the first flagged value stands."""
        return self.cell(*np.argwhere(flags)[0])

    def cell(self, i: int, j: int) -> str:
        return f"{self.names[j]}, row {self.rows[i, j]} ({self.dates[[i]].astype(str)[0]})"

    def part(self, rows: Any = slice(None), columns: Any = slice(None)) -> "Table":
        cells = {name: getattr(self, name)[rows, columns] for name in ("values", "rows", "witnesses")}
        return replace(self, dates=self.dates[rows], names=[*np.array(self.names, object)[columns]], **cells)


def dates_of(labels: Coded, assets: Array, date_format: str | None, alone: bool = True) -> pd.Index:
    """Each row's period. Each source has its own spelling, and ``date_format`` may be meant for another."""
    codes, distinct = labels
    try:
        dates = periods(distinct, date_format)
    except ValueError:
        spellings, kinds = pd.factorize(distinct.map(_spelling))
        # A spreadsheet converts only the dates that it can, perhaps wrongly. Spellings then alternate.
        changes = pd.Series(spellings[codes]).groupby(assets).diff().fillna(0).ne(0).groupby(assets).sum()
        is_one_source = alone and (len(kinds) == 1 or not assets.any())
        if is_one_source or changes.max() >= len(kinds):
            raise
        parts = []
        for group in (distinct[spellings == spelling] for spelling in range(len(kinds))):
            fits = date_format and stated_dates(group, date_format).notna().any()
            parts.append(pd.Series(periods(group, date_format if fits else None), group))
            if parts[-1].dtype.kind != "M":
                raise
        dates = pd.DatetimeIndex(pd.concat(parts)[distinct].to_numpy())
    if not isinstance(dates, pd.DatetimeIndex) or dates.hour.max() < 11:
        return dates[codes]
    # A midnight that was converted to UTC moves an eastern week to Sunday until Thursday.
    in_utc = str(distinct.tz) == "UTC" if hasattr(distinct, "tz") else distinct.str.fullmatch(_UTC.pattern)
    late = ((dates.hour >= 11) & (dates.minute % 30 == 0) & in_utc)[codes]
    sundays, fridays = (assets[late & (dates.day_of_week == day)[codes]] for day in (6, 4))
    moved = late & np.isin(assets, np.setdiff1d(sundays, fridays))
    return dates[codes].where(~moved, (dates.normalize() + pd.Timedelta(days=1))[codes])


def _spelling(label: str) -> str:
    """The same for all dates of one format, as "yyyy-9-9" for 2024-3-14."""
    day = re.sub(r"[^\W\d_]+\.?", "a", re.sub(r"[ T]\d\d?:\d\d.*", "", label))
    return re.sub(r"\d+", lambda digits: "yyyy" if len(digits[0]) == 4 else "9", day)


def joined(tables: dict[str, Table], report: dict[str, str]) -> Table:
    """One table of these, which are known by the names of their sources."""
    parts = [*tables.values()]
    percent = {part.percent: source for source, part in tables.items()}
    if len(percent) > 1:
        raise ValueError(f"{percent[True]} has percent signs, but {percent[False]} has none; see column=")
    if len({part.dates.dtype.kind for part in parts}) > 1:
        raise ValueError("some of the files have dates, and others have numbered periods")
    headings = {name: used for part in parts for name, used in part.headings.items()}
    number = {name: k for k, name in enumerate(headings)}
    i, dates = pd.factorize(parts[0].dates.append([part.dates for part in parts[1:]]))
    i = i.repeat(np.concatenate([np.full(len(part.dates), part.values.shape[1]) for part in parts]))
    j = np.concatenate([np.array([number.get(n, 0) for n in p.names])[p.assets.ravel()] for p in parts])
    cells: dict = {
        f: np.concatenate([getattr(p, f).ravel() for p in parts]) for f in ("values", "rows", "witnesses")
    }

    i, dates = _trading_days(i, dates, j, report)
    j, names = _one_name_each(i, j, [*headings], cells["values"], report)
    within(len(names), MAX_ASSETS, "assets")
    within(len(dates) * len(names), MAX_CELLS, "pairs of date and asset")
    places = order(dates).argsort()[i] * len(names) + j
    used = np.flatnonzero(~np.isnan(cells["values"]))[::-1]  # of equal rows, the first is written last
    if (twice := used[np.bincount(places[used])[places[used]] > 1][::-1]).size:
        sources = np.repeat([*tables], [part.values.size for part in parts])[twice]
        repeats = {"date": dates[i[twice]].astype(str), "asset": np.array(names)[j[twice]], "source": sources}
        _check_repeats(pd.DataFrame(repeats).assign(value=cells["values"][twice]), report)
    for field, flat in cells.items():
        cells[field] = np.full((len(dates), len(names)), 0 if field == "rows" else np.nan)
        cells[field].reshape(-1)[places[used]] = flat[used]
    notes = [note for part in parts for note in part.notes]
    return replace(
        parts[0],
        dates=dates[order(dates)],
        names=names,
        headings=headings,
        report=report,
        notes=notes,
        **cells,
    )


def _trading_days(i: Array, dates: pd.Index, j: Array, report: dict[str, str]) -> tuple[Array, pd.Index]:
    """Without the times of day, if they differ only because exchanges close, or sources stamp, at others."""
    if not isinstance(dates, pd.DatetimeIndex) or dates.normalize().is_unique:
        return i, dates
    codes, days = pd.factorize(dates.normalize())
    if (pd.Series(i).groupby([codes[i], j]).nunique() > 1).mean() > 0.5:  # prices within the day
        return i, dates
    report["times of day"] = "ignored, so that each trading day is one period"
    return codes[i], days


def _one_name_each(i: Array, j: Array, names: list, values: Array, report: dict) -> tuple[Array, list[str]]:
    """Join spellings of one ticker, such as BRK.B and brk-b, unless they differ in a day's value."""
    plain = [re.sub(r"[-/. ]", ".", re.sub(r"^0+(?=\d+$)|\.0$", "", name.casefold())) for name in names]
    groups, target = pd.factorize(pd.Index(plain))[0], np.arange(len(names))
    for group in np.flatnonzero(np.bincount(groups) > 1):
        own, (first, *others) = groups[j] == group, np.flatnonzero(groups == group)
        if pd.Series(values[own]).groupby(i[own]).nunique().max() <= 1:
            target[others] = first
    if renamed := [f"{names[k]} as {names[first]}" for k, first in enumerate(target) if k != first]:
        report["names joined"] = listing(renamed)
    codes, kept = pd.factorize(target)
    return codes[j], [names[k] for k in kept]


def _check_repeats(repeats: pd.DataFrame, report: dict[str, str]) -> None:
    """Sources may overlap where they agree. A lone copy of a row is more likely a slip, and is refused."""
    values = repeats.groupby(["date", "asset"])["value"]
    clashing = values.transform("max") - values.transform("min") > 1e-6 * values.transform("max").abs()
    clashing |= len(repeats) == 2 and repeats["source"].nunique() == 1
    for (date, asset), sources in repeats[clashing].groupby(["date", "asset"])["source"]:
        advice = "keep one row, or name the column that tells them apart with asset_column="
        if sources.nunique() > 1:
            advice = f"of {listing(sources)}, keep one with exclude=, or pass a dict from names to files"
        raise ValueError(f"duplicate dates: {date} for {asset}; {advice}")
    report["repeated rows"] = f"{len(repeats) - values.ngroups:,} agreed with another of that date and asset"

"""Tables with a row per date and asset, which may have been joined from several sources.

*Records* are a frame with the columns date, asset, value and row.
"""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import MAX_ASSETS, listing
from mopso.portfolio._reader.columns import Columns
from mopso.portfolio._reader.dates import is_date, periods, stated_dates
from mopso.portfolio._reader.headings import UNNAMED, identifier_rank, is_calendar, is_ticker
from mopso.portfolio._reader.sources import MAX_CELLS, within

_CLOCK = re.compile(r"\d\d?:\d\d")
_UTC = r".*(?:Z|UTC|\+00:?00)|\d{9,13}"  # or Unix time


def find_assets(read: Columns, date_format: str | None, doubts: list[str]) -> int | None:
    """The column of assets' names, if the table has a row per date and asset."""
    rows, header = len(read.rows), read.layout.header
    counts = {k: len(pd.unique(names)) for k, names in read.texts.items() if _may_name_assets(read, k)}
    labels = len(pd.unique(read.labels))
    most = rows if labels == 1 else rows / 2  # a file may hold a single day
    counts = {k: count for k, count in counts.items() if 1 < count <= most}
    if labels > 0.9 * rows:  # unless each source has its own time of day, or spelling, the table is wide
        counts = {k: count for k, count in counts.items() if _names_assets_at_own_times(read, k, date_format)}
    if not counts:
        return None

    clashes = {k: _clashes(read, k) for k in counts}
    ranks = {k: identifier_rank(header[k]) for k in counts}
    fitting = [k for k in counts if clashes[k] <= min(clashes.values()) + rows / 10]
    worded_or_headed = [k for k in fitting if read.layout.worded[k] or ranks[k] < UNNAMED]
    fitting = worded_or_headed or [k for k in fitting if not clashes[k]]
    if not fitting:
        return None

    def faults(k: int) -> tuple:
        """A firm's name may change while its ticker stays, so fewer distinct entries are better."""
        return "" in read.texts[k], ranks[k], clashes[k] > 0, counts[k]

    best = min(fitting, key=faults)
    rivals = [k for k in fitting if faults(k)[:-1] == faults(best)[:-1]]
    for rival in rivals:
        if counts[rival] != counts[best]:
            doubts.append(
                f"{header[best]} names {counts[best]} assets, but {header[rival]} names {counts[rival]}; "
                "the first was used, and asset_column= chooses another"
            )
    # Of headed columns that part the rows in the same way, the first gives the names.
    parts = pd.factorize(read.texts[best])[0]
    alike = [k for k in fitting if ranks[k] < UNNAMED and "" not in read.texts[k]]
    return next((k for k in alike if (pd.factorize(read.texts[k])[0] == parts).all()), best)


def _may_name_assets(read: Columns, k: int) -> bool:
    first = read.texts[k][0]
    if k == read.layout.label or _CLOCK.match(first) or is_calendar(read.layout.header[k]):
        return False
    if read.layout.worded[k] or identifier_rank(read.layout.header[k]) < UNNAMED:
        return True
    return max(map(len, pd.unique(read.texts[k]))) >= 4  # shorter numbers may be hours, or classes


def _names_assets_at_own_times(read: Columns, k: int, date_format: str | None) -> bool:
    """Whether a column names assets that share their days, although no two rows have the same label."""
    if read.layout.label is None or not (read.layout.worded[k] or read.layout.coded[k]):
        return False
    if is_ticker(read.layout.header[k]):
        return True
    try:
        dates, _ = dates_of(read.labels, read.texts[k], date_format, alone=True)
    except ValueError:
        return False
    if not isinstance(dates, pd.DatetimeIndex):
        return False
    days = pd.DataFrame({"day": dates.normalize(), "asset": read.texts[k]})
    return days["day"].nunique() <= 0.9 * len(days) and not days.duplicated().any()


def _clashes(read: Columns, k: int) -> int:
    """How many rows would give an asset a second, different value on one date."""
    rows = pd.DataFrame({"date": read.labels, "asset": read.texts[k]})
    values = [j for j in read.values if read.layout.numeric[j] and j not in read.texts and j != k]
    measured = [j for j in values if (read.values[j] % 1 > 0).any()]  # and so no row numbers
    same_value = rows.assign(value=read.values[measured[0]]).duplicated().sum() if measured else 0
    return int(rows.duplicated().sum() - same_value)


def dates_of(labels: Array, assets: Array, date_format: str | None, alone: bool) -> tuple[pd.Index, pd.Index]:
    """Each row's period, and the key to sort it by. Each source may spell its dates in its own way.

    Unless the file is read ``alone``, ``date_format`` may be meant for another.
    """
    codes, distinct = pd.factorize(labels)
    distinct = pd.Index(distinct)
    try:
        shown, keys = periods(distinct, date_format)
    except ValueError:
        dates = _by_spelling(distinct, codes, assets, date_format, alone)
        if dates is None:
            raise
        shown = keys = dates
    if not isinstance(shown, pd.DatetimeIndex):
        return shown[codes], keys[codes]
    dates = _local_days(shown[codes], assets, np.asarray(distinct.str.fullmatch(_UTC))[codes])
    return dates, dates


def other_days(first: Array, second: Array, date_format: str | None) -> Array:
    """In which rows two columns of dates disagree. Exchanges close at different times of the same day."""
    if (first == second).all():
        return first != second
    one_asset = np.zeros(len(first))
    ours = dates_of(first, one_asset, date_format, alone=True)[0]
    with suppress(ValueError):
        theirs = dates_of(second, one_asset, date_format, alone=False)[0]
        if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
            daily = ours.normalize().is_unique
            return ours.normalize() != theirs.normalize() if daily else ours != theirs
    return first != second


def _by_spelling(
    labels: pd.Index, codes: Array, assets: Array, date_format: str | None, alone: bool
) -> pd.DatetimeIndex | None:
    """The distinct labels' dates, one spelling at a time, or None if the spellings are no sources'."""
    spellings, kinds = pd.factorize(np.array([*map(_spelling, labels)], dtype=object))
    if len(kinds) == 1 and alone:
        return None
    # A spreadsheet converts only the dates that it can, perhaps wrongly. Spellings then alternate.
    rows = pd.Series(spellings[codes])
    changes = rows.groupby(assets).diff().fillna(0).ne(0).groupby(assets).sum()
    if changes.max() >= len(kinds):
        return None
    parts = []
    for spelling in range(len(kinds)):
        group = labels[spellings == spelling]
        dates = _stated_or_recognised(group, date_format)
        if not isinstance(dates, pd.DatetimeIndex):
            return None
        parts.append(pd.Series(dates.as_unit("us"), group))
    return pd.DatetimeIndex(pd.concat(parts)[labels].to_numpy())


def _spelling(label: str) -> str:
    """The same for all dates of one format, as "yyyy-9-9" for 2024-3-14."""
    day = re.sub(r"[ T]\d\d?:\d\d.*", "", label)
    day = re.sub(r"[^\W\d_]+\.?", "a", day)
    return re.sub(r"\d+", lambda digits: "yyyy" if len(digits[0]) == 4 else "9", day)


def _stated_or_recognised(labels: pd.Index, date_format: str | None) -> pd.Index:
    """One source's periods. A stated format that fits none of them is meant for another source."""
    fits = date_format and stated_dates(labels, date_format).notna().any()
    if date_format and not fits and (is_date(labels[0]) or labels[0].isdecimal()):
        with suppress(ValueError):
            return periods(labels, None)[0]
    return periods(labels, date_format)[0]


def _local_days(dates: pd.DatetimeIndex, assets: Array, in_utc: Array) -> pd.DatetimeIndex:
    """Mend midnights that were converted to UTC, which moves an eastern week to Sunday until Thursday."""
    late = in_utc & (dates.hour >= 11)
    if not late.any():
        return dates
    on_sundays = pd.Index(assets).isin(assets[late & (dates.day_of_week == 6)])
    on_fridays = pd.Index(assets).isin(assets[late & (dates.day_of_week == 4)])
    on_the_hour = dates.minute % 30 == 0
    moved = late & on_the_hour & on_sundays & ~on_fridays
    return dates.where(~moved, dates.normalize() + pd.Timedelta(days=1))


def pivot(records: pd.DataFrame, report: dict[str, str]) -> tuple[pd.DataFrame, Array]:
    """A row per period, oldest first, and a column per asset; and each value's row in the source.

    The records also have a column ``key`` to sort the dates by, and ``label`` with the dates as written.
    """
    if records.empty:
        raise ValueError("exclude leaves no asset")
    nameless = records["row"][records["asset"] == ""]
    if nameless.size:
        raise ValueError(f"row {nameless.iloc[0]} names no asset; name it, or see asset_column=")
    records = _by_trading_day(records, report)
    records = _one_name_each(records, report)
    records = _without_repeats(records, report)

    i, keys = pd.factorize(records["key"], sort=True)
    j, assets = pd.factorize(records["asset"])
    within(len(assets), MAX_ASSETS, "assets")
    within(len(keys) * len(assets), MAX_CELLS, "pairs of date and asset")
    values = np.full((len(keys), len(assets)), np.nan)
    rows = np.zeros(values.shape, dtype=int)
    values[i, j], rows[i, j] = records["value"], records["row"]
    dates = records["date"].iloc[np.unique(i, return_index=True)[1]]
    return pd.DataFrame(values, pd.Index(dates).rename(None), list(assets)), rows


def _by_trading_day(records: pd.DataFrame, report: dict[str, str]) -> pd.DataFrame:
    """Without the times of day, if they differ only because exchanges close, or sources stamp, at others."""
    if not pd.api.types.is_datetime64_dtype(records["date"]):
        return records
    days = records["date"].dt.normalize()
    if days.nunique() == records["date"].nunique():
        return records
    times = records["date"].groupby([days, records["asset"]]).nunique()
    if (times > 1).mean() > 0.5:  # prices within the day
        return records
    report["times of day"] = "ignored, so that each trading day is one period"
    return records.assign(date=days, key=days)


def _one_name_each(records: pd.DataFrame, report: dict[str, str]) -> pd.DataFrame:
    """Join spellings of one ticker, such as BRK.B and brk-b, unless they differ in a day's value."""
    spellings: dict[str, list[str]] = {}
    for name in records["asset"].unique():
        plain = re.sub(r"[-/. ]", ".", name.casefold().removesuffix(".0"))
        spellings.setdefault(plain.lstrip("0") if plain.isdecimal() else plain, []).append(name)
    renamed: dict[str, str] = {}
    for first, *others in spellings.values():
        if others:
            own = records[records["asset"].isin([first, *others])]
            if own.groupby("key")["value"].nunique().max() <= 1:
                renamed |= dict.fromkeys(others, first)
    if not renamed:
        return records
    report["names joined"] = listing(f"{other} as {first}" for other, first in renamed.items())
    return records.assign(asset=records["asset"].map(lambda name: renamed.get(name, name)))


def _without_repeats(records: pd.DataFrame, report: dict[str, str]) -> pd.DataFrame:
    """Sources may overlap where they agree. A lone copy of a row is more likely a slip, and is refused."""
    pair = ["key", "asset"]
    repeated = records.duplicated(pair, keep=False)
    if not repeated.any():
        return records
    repeats = records[repeated]
    values = repeats.groupby(pair)["value"]
    clashing = values.transform("max") - values.transform("min") > 1e-6 * values.transform("max").abs()
    if len(repeats) == 2 and repeats["label"].nunique() == 1 and repeats["source"].nunique() == 1:
        clashing[:] = True
    if clashing.any():
        twice = repeats[clashing].drop_duplicates(pair)
        first = repeats[clashing].merge(twice[pair][:1])
        if first["source"].nunique() > 1:
            raise ValueError(
                f"duplicate dates: {listing(first['source'].unique())} give {first['asset'][0]} different "
                f"values on {first['label'][0]}; leave a file out with exclude= or, if they are different "
                "assets, pass a dict from each asset's name to its file"
            )
        raise ValueError(
            f"duplicate dates: {listing(twice['label'] + ' for ' + twice['asset'])}; keep one row of each, "
            "or name the column that tells them apart with asset_column="
        )
    blank_last = repeats.sort_values("value", kind="stable")
    surplus = blank_last.index[blank_last.duplicated(pair)]
    report["repeated rows"] = f"{len(surplus):,} agreed with another row of that date and asset"
    return records.drop(surplus)

"""Say by their headings which columns hold the values, and whose they are."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from mopso.portfolio._market import MAX_ASSETS, listing, refuse_duplicates
from mopso.portfolio._reader import doubts, tickers
from mopso.portfolio._reader.columns import Columns
from mopso.portfolio._reader.dates import BLANK, DATE, WORD, is_date, order
from mopso.portfolio._reader.headings import best_field, is_count, may_be_ticker, parsed, witness
from mopso.portfolio._reader.layout import Coded
from mopso.portfolio._reader.numbers import is_blank, text
from mopso.portfolio._reader.records import Table, dates_of
from mopso.portfolio._reader.sheets import within

_ALMOST_NUMBER = re.compile(r"\D{0,5}\d[\d ]*[.,][\d.,]+\D{0,6}|\d+ ?\D{1,4}")
_OTHER_ALPHABET = re.compile(r"[\xc0-\xff]{3}|[^\0-\x7f]{4}")  # a Western name has only an accent or two


def read(table: Columns, source: str) -> Table:
    """The values of a file that stands alone, or of the file ``source`` among several."""
    options, layout = table.options, table.layout
    column, own = tickers.asset_column(table) or (-1, None)
    fields = {k: table.fields[k] for k in table.numeric if k != column and not table.counts_rows(k)}
    _check_legible(table, [*table.titles, *(own.distinct if own else [])])
    if own:
        table.report["asset column"] = table.titles[column]
        return _by_rows(table, _one_field(table, fields, True), fields, own, source)
    named = {layout.names[k] for k in best_field(fields, options.column, options.kind) if layout.fields}
    if options.asset_column is False or (len(named) > 1 and "" not in named) or not (source or layout.fields):
        return _by_columns(table, fields, source)
    if not source:
        _refuse_duplicates(layout.labels)
        raise ValueError(doubts.ONE_ASSET)
    own = Coded(np.zeros(len(table.rows), int), pd.Index([tickers.own_name(table) or source]))
    return _by_rows(table, _one_field(table, fields, bool(layout.fields)), fields, own, source)


def _by_rows(table: Columns, column: int, fields: dict[int, str], own: Coded, source: str) -> Table:
    """The table of one column, whose rows belong to the assets ``own``."""
    names, table.report["values"] = [*map(str, own.distinct)], fields[column]
    beside = witness({k: field for k, field in fields.items() if k != column})
    used = fields[column], fields.get(beside, "")
    headings = {name: used for name in names if name and not table.options.excludes(name)}
    values, percent = table.values([column])
    rows = ~np.isnan(values[:, 0])
    for number in table.rows[rows & (own.distinct == "")[own.codes]]:
        raise ValueError(f"row {number} names no asset; name it, or see asset_column=")
    rows &= np.isin(names, [*headings])[own.codes]
    dates = _dates(table, rows, own.codes[rows], not source) if rows.any() else pd.Index([])
    assets, numbers, others = (cells[rows, None] for cells in (own.codes, table.rows, table.numbers(beside)))
    return Table(dates, names, values[rows], assets, numbers, others, headings, percent, table.report, [])


def _by_columns(table: Columns, fields: dict[int, str], source: str) -> Table:
    """The table whose header names the assets, each with one column or with several fields."""
    options, layout, notes = table.options, table.layout, list[str]()
    by_field = bool(options.column or (layout.fields and options.asset_column is None))
    names = layout.names if by_field else layout.header
    chosen = _of_each_asset(table, fields, names, by_field, notes)
    others: dict[str, dict[int, str]] = {names[k]: {} for k in chosen}
    for k in sorted(fields.keys() - set(chosen)) if by_field else []:
        others.get(names[k], {})[k] = fields[k]
    beside = [*map(witness, others.values())]
    headings = {
        names[k]: (fields[k] * by_field, fields.get(b, "")) for k, b in zip(chosen, beside, strict=True)
    }
    table.report |= {"values": listing(dict.fromkeys(fields[k] for k in chosen))} if by_field else {}

    values, percent = table.values(chosen)
    if not (valued := ~np.isnan(values).all(axis=1)).all():
        table.report["empty periods"] = listing(layout.labels.only(~valued).distinct.astype(str))
    _refuse_duplicates(
        Coded(*pd.factorize(dates := _dates(table, valued, np.zeros(valued.sum()), not source)))
    )
    rows = np.flatnonzero(valued)[oldest_first := order(dates)]
    table.report |= {"order": "the rows were sorted, oldest first"} if (np.diff(rows) < 0).any() else {}
    values = values if np.array_equal(rows, np.arange(len(values))) else values[rows]
    revealing = np.array([*map(table.numbers, beside)]).T[rows] if max(beside) >= 0 else np.nan
    assets, numbers, revealing = np.broadcast_arrays(
        np.arange(len(chosen)), table.rows[rows, None], revealing
    )
    found = Table(
        dates[oldest_first],
        [*others],
        values,
        assets,
        numbers,
        revealing,
        headings,
        percent,
        table.report,
        notes,
    )
    if not by_field and options.asset_column is None:
        doubts.check_assets(found)
    return found


def _one_field(table: Columns, fields: dict[int, str], surely_fields: bool) -> int:
    """The column to use. Where the columns may be assets, "Oil Price" or SON is no field."""
    options, sure = table.options, surely_fields or table.options.column
    known = {
        k: field for k, field in fields.items() if sure or not (parsed(field).rest or may_be_ticker(field))
    }
    chosen = best_field(known, options.column, options.kind)
    if not chosen and not options.column:  # there may be only one that no heading rules out
        no_price = ["count", "other", "factor", "previous"] + ["change"] * (len(fields) > 1)
        chosen = [
            k for k in fields if not is_count(fields[k]) and parsed(known.get(k, "")).field not in no_price
        ]
    if len(chosen) != 1:
        advice = "" if sure else ". If each column is an asset, pass asset_column=False"
        raise ValueError(_unclear(fields) + advice)
    return chosen[0]


def _unclear(fields: dict[int, str]) -> str:
    found = listing(dict.fromkeys(fields.values()), 12)
    return f"name the column of prices or returns with column=; those with numbers are: {found}"


def _of_each_asset(table: Columns, fields: dict, names: list[str], by_field: bool, notes: list) -> list[int]:
    """The columns to use. No column that may be an asset is dropped without a word."""
    options, layout, stated = table.options, table.layout, table.options.asset_column is False
    fields = {k: field for k, field in fields.items() if not options.excludes(names[k])}
    priced = [k for k in fields if stated or not is_count(fields[k])]
    chosen = best_field(fields, options.column, options.kind) if by_field else priced
    assets = [names[k] for k in chosen]
    if not chosen:
        raise ValueError(_unclear(fields) if fields else "no column of prices or returns is left")
    if "" in assets:
        raise ValueError(f"column {chosen[assets.index('')] + 1} has numbers but no name; name or delete it")
    within(len(assets), MAX_ASSETS, "assets")
    refuse_duplicates("asset names", assets)
    if all(map(is_date, assets)) or assets == [*layout.labels.distinct[: len(assets) + 1]]:
        raise ValueError("it needs a row per period; for a covariance matrix, use Market(mean, covariance)")
    unused = {names[k] for k in fields} - {"", *assets}
    derived = {name for name in unused if by_field and set(re.split(r"[ ._]", name)) & set(assets)}
    if lacking := sorted((unused - derived) & {names[k] for k in priced}):
        raise ValueError(
            f"{listing(lacking)} lacks {fields[chosen[0]]}; see column=, or pass exclude={lacking[:5]}"
        )
    if unused - derived:
        notes.append(f"left out {listing(sorted(unused - derived))} as no price; asset_column=False keeps it")
    blank = {names[k] for k, sort in table.sorts.items() if sort == BLANK and not options.excludes(names[k])}
    if empty := sorted(blank - {"", *assets}):
        notes.append(f"dropped {listing(empty)}, which had no values")
    others = [k for k, sort in table.sorts.items() if sort != BLANK and k not in fields]
    for k in others:
        if chosen[0] < k < chosen[-1] or not by_field:
            _check_remark(table, k, by_field)
    if left := [*sorted(derived), *(table.titles[k] for k in others if not by_field)]:
        table.report["columns not used"] = listing(left)
    return chosen


def _check_remark(table: Columns, k: int, by_field: bool) -> None:
    """A column beside the assets is a remark, unless it has other dates, faulty numbers or names."""
    title, cells = table.titles[k], table.texts(k)
    known = np.array([not is_blank(text(cell)) for cell in cells.distinct])[cells.codes]
    row, way_out = known.argmax(), f"or leave the column out with exclude=[{title!r}]"
    cell = text(cells.distinct[cells.codes[row]])[:60]
    is_word = table.sorts[k] == WORD and not (by_field or is_count(title))
    is_dates = table.sorts[k] == DATE or (table.counts_rows(k) and table.numbers(k)[row] > 10_000)
    if is_word and _ALMOST_NUMBER.fullmatch(cell):
        raise ValueError(f"{title}, row {table.rows[row]}: {cell!r} is not a number; mend it, {way_out}")
    if (is_word or is_dates) and not table.dated:
        raise ValueError(f"it needs a row per period; if {cell!r} is a date, pass date_format=, {way_out}")
    if is_dates and not (by_field and len(cells.distinct) < 0.9 * known.sum()):  # a dividend's day repeats
        differ, both, form = known[known], (table.layout.labels, cells), table.options.date_format
        with suppress(ValueError, AttributeError):  # unclear dates, or numbered periods
            ours, theirs = (dates_of(own.only(known), 0 * own.codes[known], form, False) for own in both)
            differ = ours.normalize() != theirs.normalize() if ours.normalize().is_unique else ours != theirs
        for number in table.rows[known][differ]:
            raise ValueError(
                f"column {k + 1} is a second column of dates, which differs from the first in row {number}; "
                f"put all assets on the same dates, pass a list or a folder with a file for each, {way_out}"
            )


def _check_legible(table: Columns, names: list[str]) -> None:
    """Any bytes are text in Windows-1252, but those of another code page are no words."""
    if table.sheet.encoding == "cp1252" and not table.options.encoding:
        for name in filter(_OTHER_ALPHABET.search, names):
            raise ValueError(f"{name[:30]!r} is garbled; name the file's encoding, as in encoding='cp932'")


def _dates(table: Columns, rows: np.ndarray, assets: np.ndarray, alone: bool) -> pd.Index:
    labels, options = table.layout.labels.only(rows), table.options
    if table.dated:
        return dates_of(labels, assets, options.date_format, alone)
    if options.date_format or not alone:
        raise ValueError("it has no dates, or they need another date_format=")
    if not (table.above or options.kind):
        raise ValueError("it has neither names nor dates; if it is a history, oldest first, pass kind=")
    table.report["order"] = "no dates were found, so the first row is taken as the oldest"
    if not (numbers := labels.distinct.astype(float).astype(int)[labels.codes]).is_monotonic_increasing:
        raise ValueError("there are no dates, and the row numbers do not rise; sort or renumber the rows")
    return numbers


def _refuse_duplicates(labels: Coded) -> None:
    if len(twice := labels.distinct[np.bincount(labels.codes) > 1].astype(str)):
        advice = "; if a column names the rows' assets, pass asset_column=" if len(twice) > 2 else ""
        raise ValueError(f"duplicate dates: {listing(twice)}{advice}")

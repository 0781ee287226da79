"""Read the table that `layout` found into numbers, with a row per period and a column per asset."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import MAX_ASSETS, listed, refuse_duplicates
from mopso.portfolio._reader.dates import is_date, periods
from mopso.portfolio._reader.layout import CALENDAR, Layout, field_of, in_order
from mopso.portfolio._reader.numbers import convert, decimal_mark, is_number, plain_numbers, text
from mopso.portfolio._reader.sources import MAX_CELLS, Row, Source, within

BLOCK = 1_000_000  # cells
_ASSET = re.compile(r"(?i)(\w+[ _])?(ticker|symbol|asset|stock|security|instrument|permno|isin|code|id|name)")
_CLOCK = re.compile(r"\d\d?:\d\d")
_ALMOST_NUMBER = re.compile(r"\D{0,5}\d[\d ]*[.,][\d.,]+\D{0,6}|\d+ ?\D{1,4}")


class Table(NamedTuple):
    values: pd.DataFrame  # oldest period first
    rows: Array  # for each value, its row in the source
    percent: bool  # whether the cells had percent signs
    report: dict[str, str]
    doubts: list[str]


class _Columns:
    """One pass over the rows of data. Blocks of them are converted at a time, which bounds the memory."""

    def __init__(self, source: Source, layout: Layout, wanted: list[int], decimal: str | None) -> None:
        self.source, self.layout, self.skipped = source, layout, dict[int, list[str]]()
        self.decimal = decimal or decimal_mark((b[:, wanted] for _, b in self._blocks()), source.separator)
        self.odd: dict[int, tuple[int, str]] = {}  # by column, the first cell that is no number, and its row
        self.units: dict[int, set[str]] = {k: set() for k in wanted}
        keys = [k for k in wanted if layout.worded[k] or _ASSET.fullmatch(layout.header[k])]
        texts: dict[int, list] = {k: [] for k in [*keys, layout.label] if k is not None}
        values: dict[int, list] = {k: [] for k in wanted}
        rows, numeric = [], np.flatnonzero(layout.numeric)
        for numbers, block in self._blocks():
            rows.append(numbers)
            for k, parts in texts.items():
                parts.append(_texts(block[:, k]))
            plain = plain_numbers(block.take(numeric, axis=1), self.decimal)  # all at once, if it can be
            cells = {} if plain is None else dict(zip(numeric, plain.T, strict=True))
            for k, parts in values.items():
                part, odd, units = convert(cells.get(k, block[:, k]), self.decimal)
                parts.append(part)
                self.units[k] |= units
                if odd is not None:
                    self.odd.setdefault(k, (numbers[odd], text(block[odd, k])))
        self.rows = np.concatenate(rows)
        self.texts = {k: np.concatenate(parts) for k, parts in texts.items()}
        self.values = {k: np.concatenate(values.pop(k)) for k in wanted}

    def _blocks(self) -> Iterator[tuple[Array, Array]]:
        layout, size = self.layout, 100  # the first block is small: it usually settles the decimal mark
        width, least = len(layout.header), max(np.flatnonzero(layout.numeric)[-1], layout.label or 0) + 1
        rows = (row for row in self.source.rows() if row[0] >= layout.first)
        while chunk := list(islice(rows, size)):
            block = np.array([c if len(c) == width else (c + [""] * width)[:width] for _, c in chunk], object)
            if layout.label is None:
                data = np.array([any(map(is_number, map(text, cells))) for _, cells in chunk])
            else:
                data = pd.Series(_texts(block[:, layout.label]), dtype="category").map(layout.is_label)
                data = data.to_numpy(bool)
            for k in np.flatnonzero(~data | [len(cells) != width for _, cells in chunk]):
                number, cells = chunk[k][0], [*map(text, chunk[k][1])]
                short = self.source.separator and len(cells) < least and sum(map(bool, cells)) > 1
                if data[k] and (short or any(cells[width:])):
                    raise ValueError(f"row {number} has {len(cells)} cells, unlike the other rows")
                if any(cells) and not data[k]:
                    self.skipped[number] = cells
            yield np.array([number for number, _ in chunk])[data], block[data]
            size = 1 + BLOCK // width


def _texts(cells: Array) -> Array:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([*map(text, distinct)], dtype=object)[codes]


def read_table(
    source: Source,
    layout: Layout,
    exclude: list[str],
    column: str | None,
    date_format: str | None,
    decimal: str | None,
) -> Table:
    titles = [name or f"column {k + 1}" for k, name in enumerate(layout.header)]
    wanted = [k for k, title in enumerate(titles) if k != layout.label and title not in exclude]
    if not layout.fields and layout.numeric[wanted].sum() > MAX_ASSETS + 10:  # known before the long pass
        within(layout.numeric[wanted].sum(), MAX_ASSETS, "assets")
    read = _Columns(source, layout, wanted, decimal)
    report = {"source": f"{source.description}{', with decimal commas' * (read.decimal == ',')}"}
    if notes := _notes(layout, read):
        report["rows skipped"] = notes
    labels = read.texts[layout.label] if layout.label is not None else np.arange(1, len(read.rows) + 1)
    asset = _asset_column(layout, read, labels)

    filled = [k for k in wanted if k != asset and not np.isnan(read.values[k]).all()]
    chosen = [k for k in filled if not _counts_periods(layout.header[k], k, read.values[k])]
    present = [layout.names[k] for k in wanted if k in chosen or not (k in filled or k in read.odd)]
    if asset is not None or layout.fields or column:
        fields = titles if asset is not None else layout.fields or titles
        chosen = _one_field(fields, chosen, column)
        report["values"] = listed(dict.fromkeys(fields[k] for k in chosen))
    elif unused := [k for k in wanted if k not in chosen and (layout.header[k] or k in read.odd)]:
        _check_unused(layout, read, titles, unused)
        report["columns without prices"] = listed(titles[k] for k in unused)
    chosen = [k for k in chosen if asset is not None or layout.names[k] not in exclude]
    _check_cells(read, titles, labels, chosen)

    names = [layout.names[k] for k in chosen] if asset is None else read.texts[asset]
    if unknown := set(exclude) - {*titles, *layout.names, *pd.unique(np.asarray(names))}:
        raise ValueError(f"exclude names {listed(sorted(unknown))}, but the columns are {listed(titles, 12)}")
    doubts = []
    if asset is None:
        _check_names(layout, chosen, names, labels)
        if lost := sorted(set(present) - {"", *names, *exclude}):
            doubts.append(f"dropped {listed(lost)}, which had no values")
        if volumes := [name for name in names if "volume" in name.lower()]:
            doubts.append(f"{listed(volumes)} counts as an asset; if it is none, use exclude=")
        values = np.column_stack([read.values.pop(k) for k in chosen])
        used = ~np.isnan(values).all(axis=1) | ~pd.Index(labels).duplicated(keep=False)
        frame = pd.DataFrame(values if used.all() else values[used], labels[used], names, copy=False)
        rows = read.rows[used, None]
    else:
        refuse_duplicates("columns", [titles[k] for k in chosen])
        long = pd.DataFrame(
            {"date": labels, "asset": names, "value": read.values[chosen[0]], "row": read.rows}
        )
        frame, rows = _pivot(long[~long["asset"].isin(exclude)])
    within(frame.shape[1], MAX_ASSETS, "assets")
    refuse_duplicates("dates", frame.index)

    if layout.label is None or _row_numbers(layout, read):
        report["order"] = "no dates were found, so the first row is taken as the oldest"
        frame.index = frame.index.astype(float).astype(int)
        if not frame.index.is_monotonic_increasing:
            raise ValueError("there are no dates, and the row numbers do not rise; sort or renumber the rows")
    else:
        frame.index, keys = periods(frame.index, date_format)
        refuse_duplicates("dates", keys.astype(str))
        if not keys.is_monotonic_increasing:
            frame, rows = frame.iloc[keys.argsort()], rows[keys.argsort()]
            report["order"] = "the rows were sorted, oldest first"
    percent = any("%" in read.units[k] for k in chosen)
    return Table(frame, np.broadcast_to(rows, frame.shape), percent, report, doubts)


def _notes(layout: Layout, read: _Columns) -> str:
    """The rows that are neither header nor data. None of them may be data with a faulty date."""
    headers = [[*filter(None, cells)] for _, cells in layout.above]
    skipped: list[Row] = [row for row in layout.above if row[0]] + sorted(read.skipped.items())
    notes = []
    for number, cells in skipped:
        filled = [*filter(None, cells)]
        label = "".join(cells[layout.label :][:1]) if layout.label is not None else ""
        inside = read.rows[0] < number < read.rows[-1] and len(filled) > 1 and filled not in headers
        mistyped = len(re.findall(r"\d", label)) > len(label) / 2 and 2 * sum(map(is_number, cells)) >= len(
            cells
        )
        if inside or (mistyped and len(filled) > 1):
            raise ValueError(
                f"row {number} ({listed(filled, 3)}) has no date like the other rows; mend or delete it"
            )
        if filled not in ([*filter(None, layout.header)], [*filter(None, layout.fields)]):
            notes.append(f"row {number} ({filled[0][:30]})")
    return listed(notes)


def _asset_column(layout: Layout, read: _Columns, labels: Array) -> int | None:
    """The column of assets' names, if the table has a row per date and asset."""
    keys = {k: len(pd.unique(texts)) for k, texts in read.texts.items() if k != layout.label}
    keys = {k: n for k, n in keys.items() if 1 < n <= len(labels) / 2 and not _CLOCK.match(read.texts[k][0])}
    if not keys or len(pd.unique(labels)) > 0.9 * len(labels):
        return None
    return max(keys, key=lambda k: (bool(_ASSET.fullmatch(layout.header[k])), keys[k]))


def _row_numbers(layout: Layout, read: _Columns) -> bool:
    """Whether the rows are labelled by no more than an index such as pandas writes."""
    if layout.label is None or layout.header[layout.label]:
        return False
    return bool({"0", "1"} & set(read.texts[layout.label]))


def _counts_periods(name: str, k: int, values: Array) -> bool:
    """Whether a column holds row numbers, or years or dates as numbers."""
    if (values % 1).any():
        return False
    counter = len(values) >= 10 and in_order(values) and not 1 < values.min() < 10_000
    return bool(counter or CALENDAR.fullmatch(name) or name.startswith("Unnamed: ") or not (name or k))


def _one_field(fields: list[str], columns: list[int], stated: str | None) -> list[int]:
    """The columns that hold the one field of a quote to use."""
    if stated is not None:
        ending = re.compile(rf"(?i)(.*[._]|[^ ]+ (?<!adj )(?<!adj\. )(?<!adjusted ))?{re.escape(stated)}")
        choices = [[k for k in columns if test(fields[k])] for test in (stated.__eq__, ending.fullmatch)]
    elif len(columns) == 1:
        return columns
    else:
        order = "adjusted", "close", "price", "return"
        choices = [[k for k in columns if field_of(fields[k]) == field] for field in order]
    if not any(choices):
        found = listed(dict.fromkeys(fields[k] for k in columns), 12) or "none"
        raise ValueError(
            f"name the column of prices or returns with column=; those with numbers are: {found}"
        )
    return next(filter(None, choices))


def _check_unused(layout: Layout, read: _Columns, titles: list[str], unused: list[int]) -> None:
    """A column of text is a remark, unless it looks like numbers, dates or the names of the rows."""
    for k in filter(read.odd.__contains__, unused):
        (row, cell), way_out = read.odd[k], f"or leave the column out with exclude=[{titles[k]!r}]"
        if is_date(cell):
            raise ValueError(
                f"{titles[k]} is a second column of dates; put all assets on the same dates, {way_out}"
            )
        if _ALMOST_NUMBER.fullmatch(cell):
            raise ValueError(
                f"{titles[k]}, row {row}: {cell!r} is not a number like the rest; mend it, {way_out}"
            )
        if layout.label is None or _row_numbers(layout, read):
            raise ValueError(
                f"{titles[k]}, row {row}: {cell!r} is not a date. A table needs a row per period, not per "
                f"asset. If these are dates, pass date_format=, {way_out}"
            )


def _check_cells(read: _Columns, titles: list[str], labels: Array, chosen: list[int]) -> None:
    for k in chosen:
        if k in read.odd:
            row, cell = read.odd[k]
            raise ValueError(
                f"{titles[k]}, row {row} ({labels[read.rows == row][0]}): {cell[:60]!r} is not a number with "
                f"decimal={read.decimal!r}; mend or empty the cell, or use exclude=[{titles[k]!r}]"
            )
        if len(chosen) > 1 and len(currencies := read.units[k] - {""}) > 1:
            raise ValueError(f"{titles[k]} mixes {listed(sorted(currencies))}")
    percent = [titles[k] for k in chosen if "%" in read.units[k]]
    if percent and (plain := [titles[k] for k in chosen if read.units[k] - {"%"}]):
        raise ValueError(
            f"{percent[0]} has percent signs, but some cells of {plain[0]} lack them; use exclude="
        )


def _check_names(layout: Layout, chosen: list[int], names: Any, labels: Array) -> None:
    if layout.fields and len(chosen) == 1:
        raise ValueError("it holds one asset's quotes; give a column per asset, or add a column of tickers")
    if "" in names or not names:
        raise ValueError(
            f"column {chosen[names.index('')] + 1} has numbers but no name; do numbers hold the separator?"
            if names
            else "no column of prices or returns is left"
        )
    refuse_duplicates("asset names", names)
    if all(map(is_date, names)) or names == list(labels):
        raise ValueError(
            "a table needs a row per period; for a covariance matrix, use Market(mean, covariance)"
        )


def _pivot(long: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    if (nameless := long["row"][long["asset"] == ""]).size:
        raise ValueError(f"row {nameless.iloc[0]} names no asset")
    (i, dates), (j, assets) = pd.factorize(long["date"]), pd.factorize(long["asset"])
    within(len(dates) * len(assets), MAX_CELLS, "pairs of date and asset")
    values, rows = np.full((len(dates), len(assets)), np.nan), np.zeros((len(dates), len(assets)), dtype=int)
    values[i, j], rows[i, j] = long["value"], long["row"]
    if len(twice := long[rows[i, j] != long["row"]]):
        raise ValueError(f"duplicate dates: {listed(twice['date'] + ' for ' + twice['asset'])}")
    return pd.DataFrame(values, dates, assets), rows

"""Find a table among a file's first rows: its column of dates, its first row of data and its header."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._reader.dates import NUMBERED, PACKED_DAY, PACKED_MONTH, is_date, stated_dates
from mopso.portfolio._reader.headings import field_of, is_calendar, without_field
from mopso.portfolio._reader.numbers import filled, is_blank, is_number, text
from mopso.portfolio._reader.sources import MAX_COLUMNS, Row, Source, within

SAMPLE = 200  # rows that are not empty


class NoTable(ValueError):
    """The rows hold no table of numbers."""


class Layout(NamedTuple):
    above: list[Row]  # header and notes
    header: list[str]  # as written
    names: list[str]  # of the assets, where the table is wide
    fields: list[str]  # such as "Close" and "Volume", if the columns hold several; else empty
    label: int | None  # the column of dates or periods
    is_label: Callable[[str], bool]
    first: int  # the number of the first row of data
    numeric: Array  # a flag per column, as are the next two
    worded: Array
    coded: Array  # numeric, but perhaps the codes of assets

    @property
    def titles(self) -> list[str]:
        return [name or f"column {k + 1}" for k, name in enumerate(self.header)]

    def is_header(self, cells: list[str]) -> bool:
        return filled(cells) in (filled(self.header), filled(self.fields))


def find(source: Source, date_format: str | None, exclude: list[str]) -> Layout:
    rows = ((number, [*map(text, cells)]) for number, cells in source.rows())
    rows = (row for row in rows if any(row[1]))
    sample: list[Row] = []
    for row in islice(rows, SAMPLE):
        within(len(row[1]), MAX_COLUMNS, "columns")
        sample.append(row)
        if len(sample) >= 40 and sum(len(cells) for _, cells in sample) > 50_000:
            break
    with suppress(NoTable):
        layout = _find(sample, source.separator, date_format, exclude)
        if layout.numeric[1:].any():
            return layout
    # No numbers yet, but for row numbers: a long table may begin with many blanks.
    if sample and len(sample[-1][1]) < 20:
        sample += (row for row in islice(rows, 30_000) if len(row[1]) < 20)
    return _find(sample, source.separator, date_format, exclude)


def _find(sample: list[Row], separator: str, date_format: str | None, exclude: list[str]) -> Layout:
    width = max((len(cells) for _, cells in sample), default=0)
    grid = np.array([cells + [""] * (width - len(cells)) for _, cells in sample], dtype=object, ndmin=2)
    numbers = np.vectorize(is_number, otypes=[bool])(grid)
    if numbers.any(axis=1).sum() < 2:
        raise NoTable("it holds no table with two or more rows of numbers")
    words = ~numbers
    words[words] = [not is_blank(cell) for cell in grid[words]]

    in_header = np.array([number == 0 for number, _ in sample])  # a DataFrame's, whose names may be numbers
    numbers[in_header] = False
    wanted = ~np.isin(grid, exclude).any(axis=0) if exclude else True
    notes = _notes_above(sample, numbers, words) if separator == " " else 0
    label, is_label = _label_column(grid[notes:], numbers[notes:], words[notes:], wanted, date_format)
    if label is None:
        labelled = data = numbers.sum(axis=1) > words.sum(axis=1)
    else:
        is_day = partial(_is_day, date_format)
        if _may_be_joined(grid[:, label], numbers, np.delete(words, label, axis=1), is_day):
            is_label = is_day
        labelled = np.array([is_label(cell) for cell in grid[:, label]]) & ~in_header
        data = labelled & np.delete(numbers, label, axis=1).any(axis=1)
    if not data.any():
        raise NoTable("it holds no rows of dates and numbers")
    start = int(data.argmax())
    while start and labelled[start - 1] and words[start - 1].sum() <= words[start].sum() + 1:
        start -= 1  # the first rows may have dates but no values, or a word in place of one
    numeric = numbers[start:][data[start:]].any(axis=0)
    worded = words[start:][data[start:]].any(axis=0) & ~numeric
    coded = np.zeros(width, bool)
    if label is not None:
        numeric[label] = worded[label] = False
        coded = numeric & _codes(grid[start:][data[start:]], label)

    # The header is among the rows just above the data. An empty row parts it from the notes.
    rows = _unmerged(grid[:start].tolist(), numeric)
    near = rows[_paragraph(sample, start) :]
    if separator == " " and label == 0:
        near, rows = _without_prose(near, numeric), _without_prose(rows, numeric)
    found = _header(near, numeric) or _header(rows, numeric)
    if found is None:
        numbered = [f"asset {k}" if flag else "" for k, flag in zip(numeric.cumsum(), numeric, strict=True)]
        found = numbered, numbered, []
    header, names, fields = found
    if separator in (" ", "\t") and label == 0 and _lacks_first_name(header, numeric):
        header, names = ["", *header[:-1]], ["", *names[:-1]]
    first = sample[start][0]
    return Layout(sample[:start], header, names, fields, label, is_label, first, numeric, worded, coded)


def _notes_above(sample: list[Row], numbers: Array, words: Array) -> int:
    """How many rows stand above the header's paragraph. Split at spaces, "Missing data" would head dates."""
    first = int((numbers.sum(axis=1) >= words.sum(axis=1)).argmax())
    return _paragraph(sample, first)


def _paragraph(sample: list[Row], end: int) -> int:
    """Where the last paragraph above ``end`` begins."""
    return max((k for k in range(1, end) if sample[k][0] > sample[k - 1][0] + 1), default=0)


def _may_be_joined(labels: Array, numbers: Array, words: Array, is_day: Callable[[str], bool]) -> bool:
    """Whether the rows have days and tickers. One source may then write 20240131, and another not."""
    valued = numbers.any(axis=1)
    return bool(words[valued].any(axis=1).mean() > 0.9 and np.mean([*map(is_day, labels[valued])]) > 0.9)


def _lacks_first_name(header: list[str], numeric: Array) -> bool:
    """R prints no name above the dates, so that the other names stand one column too far left."""
    last = np.flatnonzero(numeric).max(initial=0)
    return bool(header[0] and not is_calendar(header[0]) and not any(header[last:]))


def _without_prose(rows: list[list[str]], numeric: Array) -> list[list[str]]:
    """Split at spaces, a title looks like a header. These are the rows that may be one, the nearest first."""
    plain = [row for row in reversed(rows) if "--" not in row]
    return [["", *row[:-1]] if _lacks_first_name(row, numeric) else row for row in plain]


def _codes(rows: Array, label: int) -> Array:
    """Which columns hold codes that repeat, or that stand beside dates that do."""
    flags = np.zeros(rows.shape[1], bool)
    if rows.shape[1] > 100:  # far more than the fields of a table with a row per date and asset
        return flags
    dates_repeat = len(set(rows[:, label])) < len(rows)
    for k, cells in enumerate(rows.T):
        if all(map(_is_code, cells)):
            flags[k] = dates_repeat or len(set(cells)) <= len(cells) / 2
    return flags


def _is_code(cell: str) -> bool:
    """Whether a cell is a whole number, which pandas may have made a float of, or a word such as 130A."""
    return cell.removesuffix(".0").isdecimal() or not (is_number(cell) or is_blank(cell))


def _unmerged(rows: list[list[str]], numeric: Array) -> list[list[str]]:
    """The rows above the data, with merged cells repeated where that tells equal names below them apart."""
    columns = np.flatnonzero(numeric)
    for upper, lower in pairwise(rows):
        names = [lower[k] for k in columns]
        spread = upper.copy()  # over all columns, since a name may stand above its asset's dates
        for place in range(1, len(spread)):
            spread[place] = spread[place] or spread[place - 1]
        groups = [spread[k] for k in columns]
        if not (all(names) and all(groups)):
            continue
        distinct_pairs = len(set(zip(groups, names, strict=True))) == len(names)
        if distinct_pairs and len(set(names)) < len(names):
            for k, group in zip(columns, groups, strict=True):
                upper[k] = group
    return rows


def _label_column(
    grid: Array, numbers: Array, words: Array, wanted: Any, date_format: str | None
) -> tuple[int | None, Callable[[str], bool]]:
    """The column that orders the rows, and the test of whether a cell belongs in it."""
    valued, dated = numbers.any(axis=1), partial(is_date, date_format=date_format)
    numbers, words = numbers & wanted, words & wanted
    columns = [grid[valued & words[:, k], k] for k in range(grid.shape[1])]
    counts = [sum(map(dated, column)) for column in columns]
    if max(counts) >= 2:
        return next(k for k, count in enumerate(counts) if 2 * count > max(counts)), dated
    numeric = {int(k): grid[numbers[:, k], k] for k in np.flatnonzero(numbers.sum(axis=0) >= 2)}
    titles = {k: grid[: numbers[:, k].argmax(), k] for k in numeric}
    named = [k for k in numeric if any(map(is_calendar, titles[k]))]
    if named:
        return max(named, key=lambda k: len(set(numeric[k]))), is_number
    for k, cells in numeric.items():
        if all(map(PACKED_DAY.fullmatch, cells)):
            return k, is_number
    if date_format and numeric:
        shares = {
            k: stated_dates(pd.Index(cells), date_format).notna().mean() for k, cells in numeric.items()
        }
        if max(shares.values()) > 0.9:
            return max(shares, key=shares.__getitem__), is_number
    for k, column in enumerate(columns):
        prefixes = Counter(found[1] for found in map(NUMBERED.fullmatch, column) if found).most_common(1)
        if prefixes and prefixes[0][1] >= max(2, len(column) / 2, numbers[:, k].sum()):
            pattern = re.compile(re.escape(prefixes[0][0]) + r"\d{1,18}")
            return k, partial(_matches, pattern)
    # Under any other name, whole numbers in strict order are years, dates or period numbers.
    whole = {k: cells.astype(float) for k, cells in numeric.items() if all(map(str.isdecimal, cells))}
    ordered = {k: values.min() for k, values in whole.items() if len(values) >= 5 and in_order(values)}
    first = min(numeric, default=0)
    choices = [k for k in ordered if ordered[k] >= 1800]
    choices += [k for k in whole if all(map(PACKED_MONTH.fullmatch, numeric[k][:12]))]
    choices += [k for k, values in whole.items() if _repeats_years(values)]
    if first in ordered and ordered[first] <= 1:
        choices.append(first)
    if first in whole and len(titles[first]) and not titles[first][-1]:
        choices.append(first)
    return next(iter(choices), None), is_number


def _repeats_years(values: Array) -> bool:
    years = np.unique(values)
    unbroken = len(years) >= 3 and (np.diff(years) == 1).all()
    return bool(unbroken and years[0] >= 1800 and years[-1] <= 2100 and len(years) < len(values))


def _matches(pattern: re.Pattern, cell: str) -> bool:
    return bool(pattern.fullmatch(cell))


def _is_day(date_format: str | None, cell: str) -> bool:
    return is_date(cell, date_format) or _matches(PACKED_DAY, cell)


def in_order(values: Array) -> bool:
    return abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _header(rows: list[list[str]], numeric: Array) -> tuple[list[str], list[str], list[str]] | None:
    """The header, the assets' names and the quotes' fields, from rows that may also hold groups and units."""

    def over_values(row: list[str]) -> list[str]:
        return [cell for cell, flag in zip(row, numeric, strict=True) if flag and cell]

    def has_fields(row: list[str]) -> bool:
        """Whether some asset has several fields, unlike the funds "High Yield" and "Total Return"."""
        found = [cell for cell in over_values(row) if field_of(cell)]
        repeated = len(set(map(without_field, found))) < len(found)
        return 2 * len(found) > numeric.sum() and len(set(map(field_of, found))) > 1 and repeated

    def merit(row: list[str]) -> tuple:
        distinct = set(over_values(row))
        spelled = sum(not is_number(cell) for cell in distinct)
        return len(distinct) > 1, any(map(is_calendar, row)), spelled, len(distinct)

    full = [row for row in rows if 2 * len(over_values(row)) >= numeric.sum()]
    if not full:
        return None
    fields = next(filter(has_fields, full), [])
    others = [row for row in full if row is not fields]
    if fields:  # a row that repeats one word cannot name the assets
        others = [row for row in others if len(set(over_values(row))) > 1]
    if others:
        header = max(others, key=merit)
        return header, header, fields
    return fields, [without_field(cell) for cell in fields], fields

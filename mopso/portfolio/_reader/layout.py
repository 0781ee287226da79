"""Find a table among a file's first rows: its column of dates, its first row of data and its header."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from mopso.portfolio._reader.dates import NUMBERED, is_date
from mopso.portfolio._reader.numbers import is_blank, is_number, text
from mopso.portfolio._reader.sources import MAX_COLUMNS, Row, Source, within

SAMPLE = 200  # rows that are not empty
CALENDAR = re.compile(
    r"(?i)(\w+[ _])?(dates?|datum|data|fecha|tarih|time(stamp)?|datetime|"
    r"period[eo]?|day|week|month|year|日[付期])"
)
_FIELDS = {  # of a quote, the best to use first
    "adjusted": r"adj(?:usted)?[ ._]*(?:close|price)|close[ ._]*adj|adjusted",
    "close": r"close/last|px_last|clos(?:e|ing)(?: price)?|last|schluss(?:kurs)?|clôture|dernier|cierre",
    "other": r"(?:open|high|low)(?: price)?|volumen?|vol|dividends?|stock splits|change|eröffnung|hoch|tief",
    "price": r"prices?|prc|kurs",
    "return": r"returns?|ret",
}
_FIELD = re.compile(rf"(?i)(?<![^\W_])(?:{'|'.join(f'(?P<{k}>{v})' for k, v in _FIELDS.items())})(?![^\W_])")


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
    numeric: Array  # a flag per column, as is the next
    worded: Array


def field_of(name: str) -> str:
    """ "close" for "AAPL.Close". The last word counts, since LOW and OPEN are tickers too."""
    return next((str(found.lastgroup) for found in [*_FIELD.finditer(name)][::-1]), "")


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
        if (layout := _find(sample, source.separator, date_format, exclude)).numeric[1:].any():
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
    label, is_label = _label_column(grid, numbers, words, wanted, date_format)
    if label is None:
        labelled = data = numbers.sum(axis=1) > words.sum(axis=1)
    else:
        labelled = np.array([is_label(cell) for cell in grid[:, label]]) & ~in_header
        data = labelled & np.delete(numbers, label, axis=1).any(axis=1)
    if not data.any():
        raise NoTable("it holds no rows of dates and numbers")
    start = int(data.argmax())
    while start and labelled[start - 1] and words[start - 1].sum() <= words[start].sum() + 1:
        start -= 1  # the first rows may have dates but no values, or a word in place of one
    numeric = numbers[start:][data[start:]].any(axis=0)
    worded = words[start:][data[start:]].any(axis=0) & ~numeric
    if label is not None:
        numeric[label] = worded[label] = False

    # The header is among the rows just above the data. An empty row parts it from the notes.
    top = max((k for k in range(1, start) if sample[k][0] > sample[k - 1][0] + 1), default=0)
    rows = grid[:start].tolist()
    header, names, fields = _header(rows[top:], numeric) or _header(rows, numeric) or (None, None, [])
    if header is None or names is None:
        header = names = [
            f"asset {k}" if flag else "" for k, flag in zip(numeric.cumsum(), numeric, strict=True)
        ]
    elif (
        separator in (" ", "\t")
        and label == 0
        and not CALENDAR.fullmatch(header[0])
        and header[0]
        and numeric[-1]
        and not header[-1]
    ):
        header, names = ["", *header[:-1]], ["", *names[:-1]]  # R prints no name above the dates
    return Layout(sample[:start], header, names, fields, label, is_label, sample[start][0], numeric, worded)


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
    if named := [k for k in numeric if any(map(CALENDAR.fullmatch, titles[k]))]:
        return max(named, key=lambda k: len(set(numeric[k]))), is_number
    for k, column in enumerate(columns):
        prefixes = Counter(found[1] for found in map(NUMBERED.fullmatch, column) if found).most_common(1)
        if prefixes and prefixes[0][1] >= max(2, len(column) / 2):
            pattern = re.compile(re.escape(prefixes[0][0]) + r"\d{1,18}")
            return k, partial(_matches, pattern)
    # Under any other name, whole numbers in strict order are years, dates or period numbers.
    whole = {k: cells.astype(float) for k, cells in numeric.items() if all(map(str.isdecimal, cells))}
    ordered = {k: values.min() for k, values in whole.items() if len(values) >= 5 and in_order(values)}
    first = min(numeric, default=0)
    choices = [k for k in ordered if ordered[k] >= 1800] + [
        k for k in ordered if k == first and ordered[k] <= 1
    ]
    if first in whole and len(titles[first]) and not titles[first][-1]:
        choices.append(first)
    return next(iter(choices), None), is_number


def _matches(pattern: re.Pattern, cell: str) -> bool:
    return bool(pattern.fullmatch(cell))


def in_order(values: Array) -> bool:
    return abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _header(rows: list[list[str]], numeric: Array) -> tuple[list[str], list[str], list[str]] | None:
    """The header, the assets' names and the quotes' fields, from rows that may also hold groups and units."""

    def over_values(row: list[str]) -> list[str]:
        return [cell for cell, flag in zip(row, numeric, strict=True) if flag and cell]

    def has_fields(row: list[str]) -> bool:
        """Whether some asset has several fields, unlike the funds "High Yield" and "Total Return"."""
        found = [cell for cell in over_values(row) if field_of(cell)]
        repeated = len(set(map(_without_field, found))) < len(found)
        return 2 * len(found) > numeric.sum() and len(set(map(field_of, found))) > 1 and repeated

    def merit(row: list[str]) -> tuple:
        distinct = set(over_values(row))
        spelled = sum(not is_number(cell) for cell in distinct)
        return len(distinct) > 1, any(map(CALENDAR.fullmatch, row)), spelled, len(distinct)

    full = [row for row in rows if 2 * len(over_values(row)) >= numeric.sum()]
    if not full:
        return None
    fields = next(filter(has_fields, full), [])
    if others := [row for row in full if row is not fields and (not fields or merit(row)[0])]:
        header = max(others, key=merit)
        return header, header, fields
    return fields, [_without_field(cell) for cell in fields], fields


def _without_field(name: str) -> str:
    found = [*_FIELD.finditer(name)]
    return (name[: found[-1].start()] + name[found[-1].end() :]).strip(" ._-:()'*,") if found else name

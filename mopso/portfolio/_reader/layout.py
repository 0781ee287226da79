"""Find a table in some rows of a sheet: its column of dates, its rows of data and its header."""

import re
from collections import Counter
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._reader.dates import BLANK, DATE, NUMBER, PACKED, WORD, sort_of, sorts_of, stated_dates
from mopso.portfolio._reader.headings import are_fields, is_calendar, parsed
from mopso.portfolio._reader.numbers import is_number, shapes_of, text
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.sheets import MAX_COLUMNS, Sheet, within

_NUMBERED = re.compile(r"(\D+)\d{1,18}")


class NoTable(ValueError):
    def __init__(self) -> None:
        super().__init__("it holds no table with two or more rows of numbers")


class Coded(NamedTuple):
    """A column's cells, as places among the distinct ones. These are text, or a DataFrame's own dates."""

    codes: Array
    distinct: pd.Index

    @classmethod
    def of(cls, cells: Any) -> "Coded":
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        if distinct.dtype.kind == "M":
            return cls(codes, pd.Index(distinct))
        merged, texts = pd.factorize(np.array([*map(text, distinct.tolist())], object))
        return cls(merged[codes], pd.Index(texts, object))

    def only(self, rows: Array) -> "Coded":
        codes, used = pd.factorize(self.codes[rows])
        return Coded(codes, self.distinct[used])


class Layout(NamedTuple):
    places: range  # of all its rows in the sheet, with notes and headings
    rows: Array  # the places of the rows of data
    label: int | None  # the column of dates or periods
    labels: Coded
    header: list[str]  # as written
    names: list[str]  # of the assets, where the table is wide
    fields: list[str]  # such as "Close" and "Volume", if the columns hold those; else empty


def _sample(sheet: Sheet, places: Any) -> tuple[Array, Array]:
    """The cells of the first of these rows, and their sorts."""
    width = sheet.widths[places[:100]].max(initial=1)
    within(width, MAX_COLUMNS, "columns")
    rows = [sheet.row(place) for place in places[: np.clip(500 // width, 20, 100)]]
    cells = np.array([row + [""] * (width - len(row)) for row in rows], object).reshape(-1, width)
    return cells, np.array(sorts_of(cells.flat)[: cells.size], int).reshape(cells.shape)


def find(sheet: Sheet, places: range, options: Options) -> Layout:
    """The table in these rows. Its rows of data run on through any table below it."""
    label, pattern = _label_column(sheet, places, options)
    body: Array = np.arange(max(places.start, sheet.headers), places.stop)
    if label is None:
        dated: Array = np.array([any(map(is_number, sheet.row(place))) for place in body])
        labels = Coded(dated.cumsum(), pd.RangeIndex(len(body) + 1))
    else:
        labels = Coded.of(sheet.column(label, body))
        dated = _are_labels(labels.distinct, pattern, options.date_format)[labels.codes]

    def count(sort: int, row: int) -> int:
        return sum(sort_of(cell) == sort for k, cell in enumerate(sheet.row(body[row])) if k != label)

    valued = (
        row
        for row in compress(range(len(body)), dated)
        if count(NUMBER, row) > (count(WORD, row) if label is None else 0)
    )
    if (first := next(valued, None)) is None:
        raise NoTable
    start = first  # the first rows may have dates but no values, or a word in place of one
    while pattern and start and dated[start - 1] and count(WORD, start - 1) <= count(WORD, first) + 1:
        start -= 1
    dated[:start] = False
    run = body[first:][np.logical_and.accumulate(dated[first:])]
    numeric = (_sample(sheet, run[np.linspace(0, len(run) - 1, 4).astype(int)])[1] == NUMBER).any(axis=0)
    columns = [k for k in np.flatnonzero(numeric).tolist() if k != label]
    headings = _headings(sheet, range(places.start, body[start]), columns, label)
    return Layout(places, body[dated], label, labels.only(dated), *headings)


def _are_labels(labels: pd.Index, pattern: str, date_format: str | None) -> Array:
    if isinstance(labels, pd.DatetimeIndex):
        return labels.notna()
    shapes = shapes_of(labels.tolist())
    known = {shape: sort_of(shape) == DATE or bool(re.fullmatch(pattern, shape)) for shape in set(shapes)}
    flags = np.array([*map(known.get, shapes)])
    return flags | stated_dates(labels, date_format).notna() if date_format else flags


def _label_column(sheet: Sheet, places: range, options: Options) -> tuple[int | None, str]:
    """The column that orders the rows, and the pattern of what it may hold besides dates."""
    if sheet.headers and sheet.column(0, np.arange(0)).dtype.kind == "M" and not options.exclude:
        return 0, r"\d{4,}"  # a DataFrame's index of dates
    cells, sorts = _sample(sheet, places)
    sorts[: max(sheet.headers - places.start, 0)] = WORD
    if sheet.separator == " ":  # the words of a note are no columns
        sorts[(sorts == WORD).sum(axis=1) > (sorts == NUMBER).sum(axis=1)] = BLANK
    if options.date_format:
        stated = stated_dates(pd.Index(cells.flat), options.date_format).notna().reshape(cells.shape)
        sorts[stated & (2 * stated.sum(axis=0) > (sorts != BLANK).sum(axis=0))] = DATE
    sorts[:, np.isin(cells, [*map(str, options.exclude)]).any(axis=0)] = BLANK
    valued = (sorts == NUMBER).any(axis=1)
    dates = (sorts[valued if valued.sum() > 1 else slice(None)] == DATE).sum(axis=0)
    if dates.max() > 1:
        return int(np.argmax(2 * dates > dates.max())), r"\d{4,}"  # another table may have years
    if valued.sum() < 2:
        raise NoTable

    numbers = {k: cells[flags, k] for k, flags in enumerate(sorts.T == NUMBER) if flags.sum() > 1}
    whole = [k for k in numbers if all(re.fullmatch(r"\d+|\d{4,}\.\d+", cell) for cell in numbers[k])]
    above = {k: [*cells[: np.argmax(sorts[:, k] == NUMBER), k]] for k in whole}
    choices = [k for k in whole if any(map(is_calendar, above[k]))]
    choices.sort(key=lambda k: -len(set(numbers[k])))  # the day before the year
    choices += [k for k in whole if all(len(cell) == 8 and PACKED.fullmatch(cell) for cell in numbers[k])]
    for k, column in enumerate([] if choices else cells[valued].T):
        prefixes = Counter(found[1] for found in map(_NUMBERED.fullmatch, column) if found)
        if 2 * max(prefixes.values(), default=0) > len(column):
            return k, re.escape(prefixes.most_common(1)[0][0]) + r"\d{1,18}"
    for k in whole:  # under any heading, a column may count the rows, the years or the days
        values, is_first = numbers[k].astype(float), k == min(numbers)
        counts = len(values) >= 5 and is_ordered(values) and not is_first < values.min() < 1800
        is_index = (is_first and above[k][-1:] == [""]) or all(map(PACKED.fullmatch, numbers[k]))
        choices += [k] if (counts or is_index) and not (values % 1).any() else []
    return (choices[0], r"\d+(\.\d+)?") if choices else (None, "")


def is_ordered(values: Array) -> bool:
    return abs(np.sign(np.diff(values)).sum()) == len(values) - 1


def _headings(sheet: Sheet, above: range, columns: list[int], label: int | None) -> list[list[str]]:
    """The header, the assets' names and the quotes' fields, from rows that may also hold groups and units."""
    rows, width = [sheet.row(place) for place in above], sheet.widths[above.stop :].max()
    if sheet.separator in (" ", "\t") and label == 0:  # R prints no name above the dates
        rows = [["", *row] if len(row) == columns[-1] and not is_calendar(row[0]) else row for row in rows]
    rows = _unmerged([row + [""] * (width - len(row)) for row in rows], columns)

    def over_values(row: list[str]) -> list[str]:
        return [row[k] for k in columns if row[k]]

    def merit(row: list[str]) -> tuple:
        distinct = set(over_values(row))
        spelled = sum(not is_number(cell) for cell in distinct)
        return len(distinct) > 1, is_calendar(row[label or 0]), spelled, len(distinct)

    paragraphs = np.cumsum(np.diff(sheet.numbers[above], prepend=0) > 1)  # an empty row parts notes from it
    full = [k for k, row in enumerate(rows) if 2 * len(over_values(row)) >= len(columns)]
    near = [rows[k] for k in full if paragraphs[k] == paragraphs[full[-1]]]
    near = near[-1:] if sheet.separator == " " else near  # split at spaces, a title looks like a header
    if not near:
        numbered = [f"asset {columns.index(k) + 1}" if k in columns else "" for k in range(width)]
        return [numbered, numbered, []]
    fields = [row for row in near if are_fields(over_values(row))]
    names = [row for row in near if row not in fields and len(set(over_values(row))) > bool(fields)]
    if not names:
        return [fields[-1], [parsed(cell).rest for cell in fields[-1]], fields[-1]]
    header = max(names, key=merit)
    alike = [row for row in near if row is not header and len(set(over_values(row))) == 1]
    fields += [row for row in alike if parsed(over_values(row)[0])[1:] == ("",)]  # "Close" over every name
    return [header, header, fields[-1] if fields else []]


def _unmerged(rows: list[list[str]], columns: list[int]) -> list[list[str]]:
    """The rows above the data, with merged cells repeated where they tell equal headings apart."""
    for upper, lower in pairwise(rows):
        spread = upper.copy()  # over all columns, since a name may stand above its asset's dates
        for k in range(1, len(spread)):
            spread[k] = spread[k] or spread[k - 1]
        pairs = {(spread[k], lower[k]) for k in columns}
        if len(pairs) == len(columns) > len({lower[k] for k in columns}) and all(map(all, pairs)):
            upper[columns[0] :] = spread[columns[0] :]
    return rows

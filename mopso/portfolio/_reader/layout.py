"""Find the parts of a table: its column of periods, its rows of data and its header."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._reader.dates import DATE, NUMBER, PACKED, WORD, sorts_of, stated_dates
from mopso.portfolio._reader.headings import are_fields, is_calendar, parsed
from mopso.portfolio._reader.numbers import is_number, texts
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.sheets import Sheet

NO_TABLE = "it holds no table with two or more rows of numbers"


def sampled(rows: Array) -> Array:
    """The first rows, among which the header is, and some of the rest."""
    return np.union1d(rows[:30], rows[:: 1 + len(rows) // 20])


def period_column(samples: Iterable[Sequence[str]], reading: Reading) -> int | None:
    """Given a sample of each column, the first with dates, or else the one that best numbers the periods."""
    claims: dict[int, tuple[int, int]] = {}
    for k, cells in enumerate(samples):
        if any(str(item) in cells for item in reading.exclude):
            continue
        sorts = np.array(sorts_of(cells))
        if reading.date_format:
            sorts[stated_dates(pd.Index(cells), reading.date_format).notna()] = DATE
        if (sorts == DATE).sum() > max(1, (sorts == NUMBER).sum()):
            return k
        if claim := _claim(cells, k == 0):
            claims[k] = claim, len(set(cells))  # the day beats the year
    return max(claims, key=claims.__getitem__, default=None)


def _claim(cells: Sequence[str], is_first: bool) -> int:
    """How surely a column without spelled dates numbers the periods, from 0 to 3."""
    numbers = list(filter(is_number, cells))
    if len(numbers) < 2:
        return 2 if _prefix(cells) else 0
    if not all(re.fullmatch(r"\d+|\d{4,}\.\d+", cell) for cell in numbers):
        return 0
    above, values = cells[: cells.index(numbers[0])], np.array(numbers, float)
    is_packed = 2 * sum(bool(PACKED.fullmatch(cell)) for cell in numbers) > len(numbers)  # years may follow
    if any(map(is_calendar, above)) or (is_packed and len(numbers[0]) == 8):
        return 3
    # Row numbers stand first and start at 0 or 1. Years and counted days start at 1800 or later.
    counts = len(values) >= 5 and is_ordered(values) and (values.min() >= 1800 or values.min() <= is_first)
    is_index = is_first and len(above) > 0 and not above[-1]
    return int((counts or is_index or is_packed) and not (values % 1).any())


def _prefix(cells: Sequence[str]) -> str:
    """The "T" of T1, T2 and so on, if most of these cells are named like that."""
    found = [match[1] for cell in cells if (match := re.fullmatch(r"(\D+)\d+", cell))]
    return next((prefix for prefix in found if found.count(prefix) > len(cells) / 2), "")


def is_ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def data_rows(sheet: Sheet, reading: Reading) -> tuple[int | None, Array, Array]:
    """The column of periods, the numbers of the rows that have a period, and the periods as written."""
    numbers = sheet.numbers
    place = period_column(zip_longest(*sheet.rows(sampled(numbers)), fillvalue=""), reading)
    if place is None:
        is_data = np.array([_mostly_numbers(*sheet.rows([number])) for number in numbers], bool)
        labels = is_data.cumsum()
    else:
        written = texts(sheet.column(place, numbers))
        labels, is_data = np.asarray(written), are_periods(written, reading.date_format)
    for first in numbers[is_data]:
        (row,) = sheet.rows([first])
        if any(is_number(cell) for k, cell in enumerate(row) if k != place):
            last_note = numbers[~is_data & (numbers < first)].max(initial=0)
            is_data &= numbers > last_note  # the notes above may have dates too
            return place, numbers[is_data], labels[is_data]
    return place, numbers[:0], labels[:0]


def _mostly_numbers(row: list[str]) -> bool:
    sorts = sorts_of([cell for cell in row if cell][:50])
    return sorts.count(NUMBER) >= max(sorts.count(WORD), 1)


def are_periods(labels: pd.Categorical, date_format: str | None) -> Array:
    """Which cells are dates, numbers, or names such as T1."""
    distinct = labels.categories.to_numpy()
    flags = np.array(sorts_of(distinct), int) == DATE
    numbered = rf"\d+(\.\d+)?|{re.escape(_prefix([*sampled(distinct)]))}\d{{1,18}}"
    other = re.compile(r"\d{4,}" if 2 * flags.sum() > len(flags) else numbered)  # years may follow dates
    flags[~flags] = [bool(other.fullmatch(label)) for label in distinct[~flags]]
    if date_format:
        flags |= stated_dates(pd.Index(distinct), date_format).notna()
    return flags[labels.codes]


def aligned(above: dict[int, list[str]], data: list[str], separator: str, periods: int | None) -> dict:
    """The rows above the data, as they stand over its columns in a file that white space separates."""
    if separator == " ":  # a title looks like a header, so only the last row counts
        above = dict([(number, row) for number, row in above.items() if len(row) > 1][-1:])
    for row in above.values():
        if separator == " " and len(row) > len(data):
            raise ValueError("its header has more words than it has columns; save it as CSV")
        if len(row) == len(data) - 1 and data[-1] and periods == 0 and not is_calendar(row[0]):
            row.insert(0, "")  # R prints no name above the dates
    return above


def header(above: dict[int, list[str]], numeric: list[int], periods: int, width: int) -> tuple[list, list]:
    """The row of titles, and that of the quotes' fields, which may be the same row, or empty.

    The rows ``above`` the data come by their numbers, and may also hold notes, groups or units. ``numeric``
    has the places of the columns with values, and ``periods`` that of the periods.
    """

    def headings(row: list[str]) -> list[str]:
        return [row[k] for k in numeric if row[k]]

    rows = {number: row + [""] * (width - len(row)) for number, row in above.items()}
    for upper, lower in pairwise(rows.values()):
        merged = upper.copy()
        for k in range(1, len(merged)):
            merged[k] = merged[k] or merged[k - 1]
        pairs = {(merged[k], lower[k]) for k in numeric if lower[k]}
        if len(pairs) == len(numeric) > len(set(headings(lower))):  # merged cells tell equal headings apart
            upper[:] = merged
    full = [number for number, row in rows.items() if 2 * len(headings(row)) >= len(numeric)]
    if not full:
        numbered = {k: f"asset {count}" for count, k in enumerate(numeric, 1)}
        return [numbered.get(k, "") for k in range(width)], []
    top = max(number for number in rows if number <= full[-1] and number - 1 not in rows)
    near = [rows[number] for number in full if number >= top]  # an empty row parts notes from the header

    fields = [row for row in near if are_fields(headings(row))]
    names = [row for row in near if row not in fields and len(set(headings(row))) > 1]
    if fields and not names:  # such as AAPL.Close, or one asset's quotes
        return fields[-1], fields[-1]

    def merit(row: list[str]) -> tuple[bool, int]:
        return is_calendar(row[periods]), sum(not is_number(cell) for cell in set(headings(row)))

    titles = max(names or near, key=merit)
    for row in near:
        if row is not titles and len(set(headings(row))) == 1 and not parsed(headings(row)[0]).rest:
            fields.append(row)  # "Close" above or below every name
    return titles, fields[-1] if fields else []

"""Part the tables that stand one below another in a file, as in Kenneth French's data library."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import WORD, periods, sorts_of, usual_days
from mopso.portfolio._reader.headings import UNNAMED, identifier_rank
from mopso.portfolio._reader.numbers import is_number
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.sheets import Sheet


def chosen(sheet: Sheet, rows: Array, labels: Array, reading: Reading) -> Array:
    """The numbers of all rows of the first table, or of the one that ``table`` names, with its notes."""
    titles = _titles(sheet, rows, labels)
    listed = [f"{k} ({title})" for k, title in enumerate(titles.values(), 1)]
    stated = " ".join(str(reading.table or 1).lower().split())
    lowered = [title.lower() for title in titles.values()]
    fitting = [k for k, title in enumerate(lowered) if stated in (str(k + 1), title)]
    fitting = fitting or [k for k, title in enumerate(lowered) if stated in title and len(stated) > 2]
    if len(fitting) != 1:
        problem = "fits several tables" if fitting else "names no table"
        raise ValueError(f"table={reading.table!r} {problem}; the tables are {listing(listed, 20)}")
    k, ends = fitting[0], [*titles, sheet.numbers[-1]]
    if len(titles) > 1:
        reading.say("table", listed.pop(k))
        reading.say("other tables", f"{listing(listed, 20)}; choose one with table=")
    return sheet.numbers[(ends[k] < sheet.numbers) & (sheet.numbers <= ends[k + 1])]


def _titles(sheet: Sheet, rows: Array, labels: Array) -> dict[int, str]:
    """For each table, the number of the row after which it begins, and its title.

    After a break in the rows of data, a new table begins if the names change, the periods start again, or
    their length changes. Otherwise it is a new page of the same table.
    """
    titles: dict[int, str] = {}
    first, known = 0, set[str]()  # where the table so far begins, and the cells above it
    breaks = np.flatnonzero(np.diff(rows) > 1) + 1
    for start, stop in pairwise([0, *breaks, len(rows)]):
        end = rows[start - 1] if start else 0
        between = sheet.numbers[slice(*sheet.numbers.searchsorted([end + 1, rows[start]]))]
        notes = [[cell for cell in row if cell] for row in sheet.rows(between)]
        if start and not notes and stop == start + 1:  # an empty row may follow every row
            continue
        top, data = sheet.rows(rows[[first, start]])
        names = notes.pop() if notes and _is_header(notes[-1], data) else []
        is_renamed = rows[start] > end + 2 and not known.issuperset(names)
        # Without a title, an overlap is more likely a slip in pasting.
        is_again = labels[start] in labels[first:start] if notes else names and labels[start] == labels[first]
        is_long = _words(top) != _words(data) or any(identifier_rank(name) < UNNAMED for name in names)
        days = _days(labels[first:start][-50:]) / _days(labels[start:stop][:50]) if start else 1
        if not start or is_renamed or (is_again and not is_long) or days > 2.5 or days < 1 / 2.5:
            titles[end] = " ".join(notes[-1]) if notes else f"from row {rows[start]}"
            first, known = start, set(names).union(*notes)
    return titles


def _words(row: list[str]) -> list[str]:
    return [cell for cell, sort in zip(row, sorts_of(row), strict=True) if sort == WORD]


def _is_header(names: list[str], data: list[str]) -> bool:
    """Whether a row names the columns of the data below it. Names may be whole numbers, such as deciles."""
    enough = len(names) >= max(2, sum(map(is_number, data[1:])))
    return enough and all(name.isdecimal() or not is_number(name) for name in names)


def _days(labels: Array) -> float:
    """The usual length of these periods, or NaN. A day counts as 2, since a weekend may follow."""
    if all(re.fullmatch(r"(18|19|20)\d\d", label) for label in labels):
        return 365
    try:
        return np.maximum(usual_days(periods(pd.Index(labels).unique(), None).sort_values()), 2)
    except ValueError:
        return np.nan

"""Part the tables that stand one below another in a file, as in Kenneth French's data library.

A break in the rows of data is no new table by itself: long exports repeat their header on every page.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import dropwhile, takewhile
from textwrap import shorten
from typing import NamedTuple

import numpy as np
import pandas as pd

from mopso.portfolio._reader.dates import is_date, periods
from mopso.portfolio._reader.layout import Layout
from mopso.portfolio._reader.numbers import filled, is_blank, is_number, text
from mopso.portfolio._reader.sources import Row, Source


class Part(NamedTuple):
    title: str
    start: int  # the number of its first row, headings included


@dataclass
class _Run:
    """Rows of data with nothing between them, and the rows just above."""

    above: list[Row]
    after_gap: bool  # whether there is an empty row above
    first: Row
    labels: list[str] = field(default_factory=list)
    keys: list[tuple] = field(default_factory=list)  # each row's label, and what may name its asset


def find(source: Source, layout: Layout, date_format: str | None) -> list[Part]:
    """The tables in the source, given the layout of the first."""
    titles = [row for row in layout.above if row[0] and not layout.is_header(row[1])]
    parts = [Part(_title(titles, layout.first), 0)]
    if layout.label is None:
        return parts
    runs = _runs(source, layout, layout.label)
    table = next(runs)
    headers = [filled(cells) for _, cells in layout.above]
    seen = set(table.keys)
    for run in runs:
        if _begins_a_table(run, table, seen, headers, date_format):
            titles = [row for row in run.above if not _is_header(row[1], run)]
            if source.separator == " " and len(run.above) > 1:  # a title's words pass for names
                titles = run.above[:-1]
            start, _ = run.above[0] if run.above else run.first
            parts.append(Part(_title(titles, run.first[0]), start))
            table, seen = run, set()
            headers = [filled(cells) for _, cells in run.above] or headers
        else:
            table.labels += run.labels
        seen.update(run.keys)
    return parts


def choose(parts: list[Part], stated: int | str | None) -> int:
    """The place in ``parts`` of the table that a number from 1, or words of a title, name."""
    if stated is None:
        return 0
    if isinstance(stated, int) or (stated.isdecimal() and len(stated) < 3):  # a notebook passes text
        matches = [int(stated) - 1] if 1 <= int(stated) <= len(parts) else []
    else:
        wanted = _plain(stated)
        titles = [_plain(part.title) for part in parts]
        matches = [k for k, title in enumerate(titles) if wanted == title]
        matches = matches or [k for k, title in enumerate(titles) if wanted in title]
    if len(matches) != 1:
        problem = "fits several tables" if matches else "names no table"
        raise ValueError(f"table={stated!r} {problem}; the tables are {described(parts, range(len(parts)))}")
    return matches[0]


def described(parts: list[Part], places: range | list[int]) -> str:
    notes = [f"{k + 1} ({shorten(parts[k].title, 70, placeholder='…')})" for k in places[:20]]
    return ", ".join(notes) + (" and more" if len(places) > 20 else "")


def cut(source: Source, parts: list[Part], place: int) -> Source:
    """The rows of one table alone."""
    start = parts[place].start
    end = parts[place + 1].start if place + 1 < len(parts) else np.inf

    def rows() -> Iterator[Row]:
        rest = dropwhile(lambda row: row[0] < start, source.rows())
        return takewhile(lambda row: row[0] < end, rest)

    return source._replace(rows=rows)


def _runs(source: Source, layout: Layout, label_column: int) -> Iterator[_Run]:
    key_columns = np.flatnonzero(layout.worded | layout.coded).tolist()
    is_label = cache(layout.is_label)
    run, above, after_gap = None, list[Row](), False
    for number, cells in source.rows():
        if number < layout.first:
            continue
        label = text(cells[label_column]) if label_column < len(cells) else ""
        if not (is_label(label) or _is_other_data(label, cells)):
            row = [*map(text, cells)]
            if any(row):
                above.append((number, row))
            else:
                after_gap = True
            continue
        if run is None or above or after_gap:
            if run is not None:
                yield run
            run = _Run(above, after_gap, (number, [*map(text, cells)]))
            above, after_gap = [], False
        run.labels.append(label)
        run.keys.append((label, *[text(cells[k]) for k in key_columns if k < len(cells)]))
    if run is not None:
        yield run


def _is_other_data(label: str, cells: list) -> bool:
    """Whether a row has numbers and some kind of date, such as a year below a table of months."""
    return (label.isdecimal() or is_date(label)) and sum(is_number(text(cell)) for cell in cells) >= 2


def _begins_a_table(
    run: _Run, table: _Run, seen: set[tuple], headers: list[list[str]], date_format: str | None
) -> bool:
    own_headers = [filled(cells) for _, cells in run.above if _is_header(cells, run)]
    titled = any(_is_title(cells, run) for _, cells in run.above)
    if not (own_headers or titled or run.after_gap):
        return False  # a faulty row, which is refused later
    if not own_headers and len(run.labels) < 2:
        return False
    if own_headers and (titled or run.after_gap) and set(own_headers[-1]) not in map(set, headers):
        return True
    if run.keys[0] in seen:  # without a title, an overlap is more likely a slip in pasting
        return titled or (bool(own_headers) and run.keys[0] == table.keys[0])
    return _other_frequency(table.labels, run.labels, date_format)


def _other_frequency(first: list[str], second: list[str], date_format: str | None) -> bool:
    above, below = first[-1], second[0]
    if _is_year(above) != _is_year(below):
        return max(len(above), len(below)) >= 6  # as 202012 and 2020, but not as 999 and 1000
    if above.isdecimal() and below.isdecimal() and {len(above), len(below)} == {6, 8}:
        return True
    steps = [_usual_step(labels, date_format) for labels in (first[-50:], second[:50])]
    return bool(np.max(steps) > 2.5 * np.min(steps))  # false if either is unknown


def _is_year(label: str) -> bool:
    return len(label) == 4 and label.isdecimal()


def _usual_step(labels: list[str], date_format: str | None) -> float:
    """The days from one date to the next, or NaN if that is unclear."""
    distinct = pd.Index(labels).unique()
    try:
        dates = periods(distinct, date_format)[0].sort_values()
    except ValueError:
        return np.nan
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return np.nan
    step = np.median(np.diff(dates) / np.timedelta64(1, "D"))
    return float(step) if step > 5 else 1.0  # a weekend is no other frequency


def _is_title(cells: list[str], run: _Run) -> bool:
    return not _is_header(cells, run) and (len(filled(cells)) == 1 or not any(map(is_number, cells)))


def _is_header(cells: list[str], run: _Run) -> bool:
    """Whether a row names the columns of the run below it. Names may be whole numbers, such as deciles."""
    names = [cell for cell in cells if not is_blank(cell)]
    values = sum(map(is_number, run.first[1][1:]))
    lone_title = len(names) == 1 and bool(cells[0])
    enough = len(names) >= max(1, values) and not lone_title
    return enough and all(name.isdecimal() or not is_number(name) for name in names)


def _title(rows: list[Row], first: int) -> str:
    """The last note above a table."""
    return " ".join(filled(rows[-1][1])) if rows else f"from row {first}"


def _plain(title: str) -> str:
    return " ".join(title.casefold().split())

"""Part the tables that stand one below another in a file, as in Kenneth French's data library."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import WORD, days_apart, periods, sort_of
from mopso.portfolio._reader.headings import UNNAMED, identifier_rank
from mopso.portfolio._reader.layout import Layout, find
from mopso.portfolio._reader.numbers import is_number
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.sheets import Sheet


def chosen(sheet: Sheet, options: Options, report: dict[str, str]) -> Layout:
    """The sheet's first table, or the one that ``table`` names."""
    whole = find(sheet, range(len(sheet.numbers)), options)
    tables = _tables(sheet, whole)
    listed = [f"{k} ({title})" for k, title in enumerate(tables.values(), 1)]
    stated, titles = " ".join(str(options.table or 1).lower().split()), [*map(str.lower, tables.values())]
    fitting = [k for k, title in enumerate(titles) if stated in (str(k + 1), title)]
    fitting = fitting or [k for k, title in enumerate(titles) if stated in title and len(stated) > 2]
    if len(fitting) != 1:
        problem = "fits several tables" if fitting else "names no table"
        raise ValueError(f"table={options.table!r} {problem}; the tables are {listing(listed, 20)}")
    if len(tables) == 1:
        return whole
    report["table"], starts = listed.pop(k := fitting[0]), [*tables, len(sheet.numbers)]
    report["other tables"] = f"{listing(listed, 20)}; choose one with table="
    return find(sheet, range(starts[k], starts[k + 1]), options)


def _tables(sheet: Sheet, whole: Layout) -> dict[int, str]:
    """The place at which each table begins, with its title. A break alone may be a new page of one table."""
    rows, (codes, labels) = whole.rows, whole.labels
    runs = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(sheet.numbers[rows]) > 1) + 1)

    def asset(row: int) -> list[str]:
        cells = zip(sheet.row(rows[row]), whole.header, strict=False)
        return [cell for cell, title in cells if sort_of(cell) == WORD or identifier_rank(title) < UNNAMED]

    tables, first, names = dict[int, str](), 0, set[str]()
    for run in runs if whole.label is not None else runs[:1]:
        start, row = rows[run[0] - 1] + 1 if run[0] else 0, run[0]
        above = [[*filter(None, sheet.row(place))] for place in range(start, rows[row])]
        is_headed = bool(above) and _is_header(above[-1], sheet.row(rows[row]))
        header = set(above.pop()) if is_headed else names
        parted = bool(above) or sheet.numbers[rows[row]] > sheet.numbers[start - 1] + 1 + is_headed
        if row and not (above or is_headed or len(run) > 1):
            continue
        same_day = (first + np.flatnonzero(codes[first:row] == codes[row])).tolist()
        # Without a title, an overlap is more likely a slip in pasting.
        again = any(asset(k) == asset(row) for k in same_day if above or (is_headed and k == first))
        renamed = parted and not header <= names
        if not row or again or renamed or _frequencies_differ(labels, codes[first:row], codes[run]):
            tables[start] = " ".join(above[-1]) if above else f"from row {sheet.numbers[rows[row]]}"
            first, names = row, header.union(*above)
    return tables


def _is_header(names: list[str], data: list[str]) -> bool:
    """Whether a row names the columns of the data below it. Names may be whole numbers, such as deciles."""
    enough = len(names) >= max(2, sum(map(is_number, data[1:])))
    return enough and all(name.isdecimal() or not is_number(name) for name in names)


def _frequencies_differ(labels: pd.Index, upper: Array, lower: Array) -> bool:
    ends = sorted((str(labels[upper[-1]]), str(labels[lower[0]])), key=len)
    if ends[0].isdecimal() and len(ends[0]) == 4:  # a year
        return len(ends[1]) >= 6
    try:
        dates = [periods(labels[pd.unique(codes)], None).sort_values() for codes in (upper[-50:], lower[:50])]
    except ValueError:
        return False
    days = [np.median(days_apart(own).clip(2)) if len(own) > 1 else np.nan for own in dates]  # 2 is a weekend
    return bool(np.max(days) > 2.5 * np.min(days))

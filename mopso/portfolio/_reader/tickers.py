"""Find the column that names each row's asset, or the name of a file's only asset."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from mopso.portfolio._market import listing
from mopso.portfolio._reader.dates import NUMBER, WORD, dates_of
from mopso.portfolio._reader.headings import CODE, NAME, TICKER, UNNAMED, identifier_rank, words
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.tables import Column, Table


def asset_column(table: Table, reading: Reading) -> Column | None:
    """That column, if the table has a row per date and asset."""
    if isinstance(stated := reading.asset_column, str):
        for column in table.columns:
            if words(column.name) == words(stated):
                return column
        titles = listing((column.name for column in table.columns), 12)
        raise ValueError(f"asset_column={stated!r} is none of the columns {titles}")
    if stated is False or not table.is_dated:
        return None

    ranks = {column: identifier_rank(column.title) for column in table.columns}
    names = {c: table.texts(c) for c in table.columns if ranks[c] < UNNAMED or c.sort == WORD}
    fitting = [column for column in names if _may_name_assets(table, names[column], ranks[column], reading)]
    if len(fitting) < 2:
        return fitting[0] if fitting else None
    # A sector or a currency tells fewer rows of a day apart than a name does.
    pairs = {column: pd.MultiIndex.from_arrays([table.labels, names[column]]).nunique() for column in fitting}
    fitting = [c for c in fitting if ranks[c] <= CODE or pairs[c] >= 0.9 * max(pairs.values())]
    faults = {column: ("" in names[column], ranks[column]) for column in fitting}
    best = min(fitting, key=faults.__getitem__)
    alike = [column for column in fitting if np.array_equal(names[column].codes, names[best].codes)]
    if rivals := [c.name for c in fitting if faults[c] == faults[best] and c not in alike]:
        raise ValueError(f"{best.name} and {rivals[0]} name different assets; choose with asset_column=")
    if best.sort == NUMBER and ranks[best] == CODE:  # a name says more than a bare number
        return next((column for column in alike if column.sort == WORD), best)
    return best


def _may_name_assets(table: Table, names: pd.Categorical, rank: int, reading: Reading) -> bool:
    """Whether the names repeat, and share their days, which each source may spell or time in its own way."""
    rows, count = len(names), len(names.categories)
    if count < 2 or (count > rows / 2 and table.labels.nunique() > 1) or re.match(r"\d\d?:\d\d", names[0]):
        return False
    if rank <= TICKER or table.labels.nunique() <= 0.9 * rows:
        return True
    with suppress(ValueError, AttributeError):  # unclear dates, or numbered periods
        days = dates_of(table.labels, reading.date_format, names.codes).normalize()
        return days.nunique() <= 0.9 * rows and pd.MultiIndex.from_arrays([days, names]).is_unique
    return False


def own_name(table: Table) -> str:
    """The name of a file's only asset, if a column or a row above the data gives it."""
    ranks = {column: identifier_rank(column.title) for column in table.columns}
    for column in sorted(table.columns, key=ranks.__getitem__):
        if ranks[column] not in (CODE, UNNAMED):
            name, *others = table.texts(column).categories
            if not others and not (ranks[column] == NAME and name.isdecimal()):  # CoinMarketCap's currency
                return name
    numeric = [column for column in table.columns if column.sort == NUMBER]
    for row in table.above:
        names = {row[column.place] for column in numeric if column.place < len(row)}
        if identifier_rank(row[0]) < UNNAMED and len(names) == 1 and names != {numeric[0].title}:
            return names.pop()
    return ""

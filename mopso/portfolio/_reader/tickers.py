"""Find the column that names each row's asset, or the name of a file's only asset."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mopso.portfolio._market import listing
from mopso.portfolio._reader.columns import Columns
from mopso.portfolio._reader.dates import WORD
from mopso.portfolio._reader.headings import CODE, NAME, TICKER, UNNAMED, identifier_rank, words
from mopso.portfolio._reader.layout import Coded
from mopso.portfolio._reader.records import dates_of


def asset_column(table: Columns) -> tuple[int, Coded] | None:
    """That column and its names, if the table has a row per date and asset."""
    stated, titles, days = table.options.asset_column, table.titles, table.layout.labels.codes
    if isinstance(stated, str):
        for k in (k for k in table.sorts if words(titles[k]) == words(stated)):
            return k, table.texts(k)
        raise ValueError(f"asset_column={stated!r} is none of the columns {listing(titles, 12)}")
    ranks = {k: identifier_rank(titles[k]) for k in table.sorts if stated is None and table.dated}
    names = {k: table.texts(k) for k in ranks if table.sorts[k] == WORD or ranks[k] < UNNAMED}
    names = {k: own for k, own in names.items() if _may_name_assets(table, own, ranks[k])}
    if len(names) < 2:
        return next(iter(names.items()), None)
    pairs = {k: len(pd.unique(days * len(days) + own.codes)) for k, own in names.items()}  # few for a sector
    fitting = [k for k in names if pairs[k] >= max(pairs.values()) - len(days) / 10 or ranks[k] <= CODE]
    faults = {k: ("" in names[k].distinct, ranks[k], len(names[k].distinct)) for k in fitting}
    best = min(fitting, key=faults.__getitem__)
    for k in (k for k in fitting if faults[k][:2] == faults[best][:2] and faults[k] != faults[best]):
        raise ValueError(f"{titles[best]} and {titles[k]} name different assets; choose with asset_column=")
    # Of the columns that part the rows in the same way, the first that is no bare code gives the names.
    alike = [k for k in fitting if np.array_equal(names[k].codes, names[best].codes) and not faults[k][0]]
    bare = {k: (True, table.sorts[k] != WORD) if ranks[k] in (CODE, UNNAMED) else (False,) for k in alike}
    best = min(alike, key=bare.__getitem__, default=best)
    return best, names[best]


def _may_name_assets(table: Columns, names: Coded, rank: int) -> bool:
    """Whether the names repeat, and share their days, which each source may spell or time in its own way."""
    labels, rows = table.layout.labels, len(table.rows)
    repeat = 1 < len(names.distinct) <= (rows if len(labels.distinct) == 1 else rows / 2)
    if not repeat or names.distinct.astype(str).str.match(r"\d\d?:\d\d").any():
        return False
    if rank <= TICKER or len(labels.distinct) <= 0.9 * rows:
        return True
    with suppress(ValueError, AttributeError):  # unclear dates, or numbered periods
        days = dates_of(labels, names.codes, table.options.date_format).normalize()
        return days.nunique() <= 0.9 * rows and pd.MultiIndex.from_arrays([days, names.codes]).is_unique
    return False


def own_name(table: Columns) -> str:
    """The name of a file's only asset, if a column or a row of the header gives it."""
    ranks = {k: identifier_rank(table.titles[k]) for k in table.sorts}
    for k in sorted((k for k in ranks if ranks[k] not in (CODE, UNNAMED)), key=ranks.__getitem__):
        name, *others = map(str, table.texts(k).distinct)
        if not others and not (ranks[k] == NAME and name.isdecimal()):  # CoinMarketCap's code of a currency
            return name
    for row in table.above:
        names = {row[k] for k in table.numeric if k < len(row)}
        if identifier_rank(row[0]) < UNNAMED and len(names) == 1 and row != table.layout.header[: len(row)]:
            return names.pop()
    return ""

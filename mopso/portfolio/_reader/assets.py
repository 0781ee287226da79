"""Say by their headings which columns hold the values, and whose they are."""

import re

import numpy as np
import pandas as pd

from mopso.portfolio._market import MAX_ASSETS, listing, refuse_duplicates
from mopso.portfolio._reader import doubts, joins, tickers
from mopso.portfolio._reader.dates import BLANK, NUMBER, WORD, is_date, on_other_days
from mopso.portfolio._reader.headings import best_fields, is_count, may_be_ticker, parsed
from mopso.portfolio._reader.numbers import is_blank
from mopso.portfolio._reader.quotes import Quotes, quotes_in
from mopso.portfolio._reader.reading import Reading
from mopso.portfolio._reader.sheets import within
from mopso.portfolio._reader.tables import Column, Table

_NAME_THE_ASSETS = "; keep one row of each or, if a column names the rows' assets, pass asset_column="
_NUMERAL = re.compile(r"\D{0,5}\d[\d ]*[.,][\d.,]+\D{0,6}|\d+ ?\D{1,4}")  # such as 12.5 pts


def read(table: Table, reading: Reading, source: str = "") -> Quotes:
    """The quotes of a file that stands alone, or of the file ``source`` among several."""
    naming = tickers.asset_column(table, reading)
    columns = [column for column in table.columns if column.has_values and column is not naming]
    assets = {column.asset for column in _best(columns, reading)}
    is_wide = (len(assets) > 1 and "" not in assets) if table.has_fields else not source
    if not naming and (is_wide or reading.asset_column is False):
        return _by_columns(table, columns, reading, source)

    name = "" if naming else tickers.own_name(table) or source
    for column in columns:
        column.asset, column.field = name, column.field or column.name
    if naming:
        reading.say("asset column", naming.name)
        names = table.texts(naming)
        quotes = quotes_in(table, [_one_field(columns, True, reading)], columns, reading, source, names.codes)
        return joins.by_names(quotes, pd.Series(names, table.rows), reading)
    if not source:
        refuse_duplicates("dates", table.labels.astype(str), _NAME_THE_ASSETS)
        raise ValueError(_unclear(columns) if reading.column and not assets else doubts.ONE_ASSET)
    quotes = quotes_in(table, [_one_field(columns, table.has_fields, reading)], columns, reading, source)
    if quotes.values.index.duplicated().sum() == 1:  # a slip, whereas several may be an overlap
        refuse_duplicates("dates", quotes.values.index.astype(str), "; keep one row")
    return quotes


def _best(columns: list[Column], reading: Reading) -> list[Column]:
    """The columns of the stated field, or else of the best one. There may be none."""
    fields = best_fields({column.field for column in columns}, reading.column, reading.kind)
    return [column for column in columns if column.field in fields]


def _one_field(columns: list[Column], are_fields: bool, reading: Reading) -> Column:
    """The column to use. Where the columns may be assets, "Oil Price" or SON is no field."""
    known = [c for c in columns if are_fields or not (parsed(c.field).rest or may_be_ticker(c.field))]
    chosen = _best(known, reading)
    if not chosen and not reading.column:  # there may be only one that no heading rules out
        allowed = ("", "change") if len(columns) == 1 else ("",)
        ruled_out = [column for column in known if parsed(column.field).field not in allowed]
        chosen = [column for column in columns if column not in ruled_out and not is_count(column.field)]
    if len(chosen) != 1:
        advice = "" if are_fields else ". If each column is an asset, pass asset_column=False"
        raise ValueError(_unclear(columns) + advice)
    return chosen[0]


def _unclear(columns: list[Column]) -> str:
    found = listing(dict.fromkeys(column.field or column.name for column in columns), 12) or "none"
    return f"name the column of prices or returns with column=; those with numbers are: {found}"


def _by_columns(table: Table, columns: list[Column], reading: Reading, source: str) -> Quotes:
    """The quotes of a table whose header names the assets, each with one column or with several fields."""
    columns = [column for column in columns if not reading.excludes(column.asset)]
    priced = [c for c in columns if reading.asset_column is False or not is_count(c.field or c.title)]
    chosen = _best(columns, reading) if table.has_fields else priced
    names = [column.asset for column in chosen]
    if not chosen:
        raise ValueError(_unclear(columns))
    if "" in names:
        raise ValueError(f"column {chosen[names.index('')].place + 1} has numbers but no name; name it")
    within(len(names), MAX_ASSETS, "assets")
    refuse_duplicates("asset names", names)
    if all(map(is_date, names)) or names == list(table.labels[: len(names) + 1]):
        raise ValueError("it needs a row per period; for a covariance matrix, use Market(mean, covariance)")

    # No column that may be an asset is dropped without a word.
    unused = {column.asset for column in columns} - {"", *names}
    derived = {name for name in unused if table.has_fields and set(re.split("[ ._]", name)) & set(names)}
    reading.say("columns not used", listing(sorted(derived)))  # such as AAPL_Trend
    if lacking := sorted((unused - derived) & {column.asset for column in priced}):
        raise ValueError(f"{listing(lacking)} lacks {chosen[0].field}; see column=, or exclude={lacking[:5]}")
    if counts := sorted(unused - derived):
        reading.warnings.append(f"left out {listing(counts)} as no price; asset_column=False keeps it")
    blank = {c.asset for c in table.columns if c.sort == BLANK and not reading.excludes(c.asset)}
    if empty := sorted(blank - {"", *names}):
        reading.warnings.append(f"dropped {listing(empty)}, which had no values")
    for column in table.columns:
        is_between = chosen[0].place < column.place < chosen[-1].place
        if column.sort != BLANK and not column.has_values and (is_between or not table.has_fields):
            _check_remark(table, column, reading)
            reading.say("columns not used", column.name)

    quotes = quotes_in(table, chosen, columns, reading, source)
    dates = quotes.values.index
    refuse_duplicates("dates", dates[dates.duplicated(False)].astype(str), _NAME_THE_ASSETS)
    if not table.has_fields and reading.asset_column is None:
        doubts.check_assets(quotes.values)
    return quotes


def _check_remark(table: Table, column: Column, reading: Reading) -> None:
    """A column beside the assets is only a remark, unless it has other dates or misspelled numbers."""
    if column.sort == NUMBER and np.nanmax(column.numbers.values) < 10_000:  # years, or row numbers
        return
    cells = pd.Index(table.texts(column), object)
    odd = np.array([not is_blank(cell) for cell in cells])
    if table.is_dated and column.sort != WORD:
        odd[odd] = on_other_days(table.labels[odd], cells[odd], reading.date_format)
    elif table.is_dated and (is_count(column.field or column.title) or not _NUMERAL.fullmatch(cells[odd][0])):
        return
    if odd.any():
        raise ValueError(
            f"{column.name}, row {table.rows[odd][0]}: {cells[odd][0][:60]!r} is neither a number nor the "
            f"row's date; mend it, give each asset a file, see date_format=, or exclude={[column.name]}"
        )

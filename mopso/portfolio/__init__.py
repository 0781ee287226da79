"""Mean-variance portfolios from a user's own prices, with limits on the holdings."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mopso._common.checks import whole
from mopso.portfolio import _orlib
from mopso.portfolio._market import Market, listed
from mopso.portfolio._reader import layout, sources
from mopso.portfolio._reader.returns import history
from mopso.portfolio._reader.table import read_table

__all__ = ["Market", "read"]

_OR_LIBRARY = re.compile(r"\s*\d+ *\n\s*[-+.\deE]+[ \t]+[-+.\deE]+ *\n")  # a count, then a pair


def read(
    source: str | os.PathLike | pd.DataFrame,
    *,
    kind: str | None = None,
    log: bool = False,
    ddof: int = 1,
    exclude: str | Iterable = (),
    missing: str = "periods",
    column: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Market:
    """A market from a table of prices or returns, or from an OR-Library file.

    The table has a column per asset, or a row per date and asset. Its spelling is recognised; where it
    could mean two things, a ValueError names the argument to pass. Print the market to see what was read.

    Args:
        source: a text file, an .xlsx workbook or a DataFrame.
        kind: "prices", "returns" (0.01 is 1%) or "percent" (1 is 1%).
        log: make log returns of prices, not simple ones. A table of returns is never converted.
        ddof: the covariance divides by the number of periods less this, 0 or 1.
        exclude: assets or columns to leave out, such as an index.
        missing: drop the "periods" in which an asset has no return, or the "assets" with a blank.
        column: which field of a quote to use. By default the adjusted close, else the close.
        sheet: the name of the worksheet, where several hold a table.
        date_format: as for `datetime.strptime`, such as "%d/%m/%Y".
        decimal: "." or ",".
        encoding: of a text file that is not UTF-8, UTF-16 or Windows-1252.
    """
    for role, value, choices in (
        ("kind", kind, (None, "prices", "returns", "percent")),
        ("log", log, (False, True)),
        ("missing", missing, ("periods", "assets")),
        ("decimal", decimal, (None, ".", ",")),
    ):
        if value not in choices:
            raise ValueError(f"{role} must be one of {choices}, not {value!r}")
    ddof = whole("ddof", ddof, 0, 1)
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise TypeError(f"source must be a file's path or a DataFrame, not {type(source).__name__}")
    excluded = [*map(str, exclude if np.iterable(exclude) and not isinstance(exclude, str) else [exclude])]
    path = Path("DataFrame" if isinstance(source, pd.DataFrame) else source).expanduser()
    name = "market" if isinstance(source, pd.DataFrame) else path.stem
    try:
        if isinstance(source, pd.DataFrame):
            rows = sources.from_frame(source)
        elif (data := sources.content(path)).startswith(b"PK\x03\x04"):
            rows = _worksheet(sources.from_workbook(data), sheet, date_format)
        else:
            encoding = sources.find_encoding(data, encoding)
            if _OR_LIBRARY.match(sources.lines(data, encoding).read(1000)):
                return _without(_orlib.parse(sources.lines(data, encoding).read(), name), excluded)
            rows = sources.from_text(data, encoding)
        found = layout.find(rows, date_format, excluded)
        if found.label is None and not found.above and kind is None:
            raise ValueError("it has neither names nor dates; if it is a history, oldest first, pass kind=")
        table = read_table(rows, found, excluded, column, date_format, decimal)
        returns, report, doubts = history(table, kind, log, missing)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    market = Market._of(returns, ddof, name, report)
    if excluded:
        market.report["excluded"] = listed(excluded)
    for doubt in doubts:
        market._warn(doubt)
    return market


def _worksheet(sheets: dict[str, sources.Source], stated: Any, date_format: str | None) -> sources.Source:
    """The stated sheet, or else the only one with a table."""
    if stated is not None:
        if str(stated) not in sheets:
            raise ValueError(f"there is no sheet {stated!r}; the sheets are {listed(sheets, 20)}")
        return sheets[str(stated)]
    tables = {}
    for name, sheet in sheets.items():
        with suppress(layout.NoTable):
            tables[name] = layout.find(sheet, date_format, []).label is not None
    names = [name for name, dated in tables.items() if dated] or [*tables] or [*sheets][:1]
    if len(names) != 1:
        raise ValueError(f"the sheets {listed(names, 20)} all hold tables; choose one with sheet=")
    return sheets[names[0]]


def _without(market: Market, excluded: list[str]) -> Market:
    if unknown := [name for name in excluded if name not in market.assets]:
        raise ValueError(f"exclude names {listed(unknown)}, but the assets are {listed(market.assets)}")
    kept = ~np.isin(market.assets, excluded)
    assets = np.array(market.assets)[kept]
    rest = Market(market.mean[kept], market.covariance[np.ix_(kept, kept)], assets, name=market.name)
    rest.report["source"] = "an OR-Library file: means and covariance, with no history"
    return rest

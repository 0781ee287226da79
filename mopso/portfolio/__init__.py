"""Mean-variance portfolios from a user's own prices, with limits on the holdings."""

import io
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from mopso._common.checks import whole
from mopso._common.escape import brief
from mopso.portfolio import _orlib
from mopso.portfolio._market import MAX_ASSETS, Market, estimate
from mopso.portfolio._reader import files
from mopso.portfolio._reader.options import Options, excluded
from mopso.portfolio._reader.returns import history

__all__ = ["Market", "example_prices", "or_library", "or_library_at_hand", "read"]

_File: TypeAlias = str | os.PathLike | pd.DataFrame
_ONE_TABLE = str, bytes, io.IOBase, np.ndarray, pd.Series, pd.DataFrame  # iterable, but no lists of files


def read(
    source: _File | Iterable[_File] | Mapping[str, _File],
    *,
    kind: str | None = None,
    log: bool = False,
    ddof: int = 1,
    exclude: str | Iterable = (),
    missing: str = "periods",
    allow_jumps: bool = False,
    column: str | None = None,
    asset_column: str | bool | None = None,
    table: int | str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Market:
    """A market from a table of prices or returns, or from an OR-Library file.

    The table has a column per asset, or a row per date and asset. Headings say what a column is; where
    it could be two things, a ValueError names the argument to pass. Print the market to see what was read.

    Args:
        source: a text file, a workbook or a DataFrame. Or a folder, a list or a dict of them, with
            one asset in each, which is named by its key, or else its ticker, or else its file.
        kind: "prices", "returns" (0.01 is 1%) or "percent" (1 is 1%).
        log: make log returns of prices, not simple ones. A table of returns is never converted.
        ddof: the covariance divides by the number of periods less this, 0 or 1.
        exclude: assets, columns or files to leave out, such as an index. The number 300 fits the code
            000300.
        missing: drop the "periods" in which an asset has no return, or the "assets" with a blank, or
            the "dates" on which an asset has no price, so that the next return spans the gap. Assets
            that trade on different days of the week always have their gaps spanned.
        allow_jumps: take a move for true although it looks like a split or a typing error.
        column: which field of a quote to use. By default the adjusted close, else the close.
        asset_column: the heading of the column that names each row's asset. False says that there is
            none, and that every column is an asset.
        table: of several tables one below another, its number from 1, or words of its title. By default
            the first.
        sheet: the name of the worksheet, where several hold a table.
        date_format: as for `datetime.strptime`, such as "%d/%m/%Y".
        decimal: "." or ",".
        encoding: of a text file that is not UTF-8, UTF-16 or Windows-1252.
    """
    for role, value, choices in (
        ("kind", kind, (None, "prices", "returns", "percent")),
        ("log", log, (False, True)),
        ("missing", missing, ("periods", "assets", "dates")),
        ("allow_jumps", allow_jumps, (False, True)),
        ("decimal", decimal, (None, ".", ",")),
    ):
        if value not in choices:
            raise ValueError(f"{role} must be one of {choices}, not {brief(value)}")
    ddof = whole("ddof", ddof, 0, 1)
    if not (asset_column is None or asset_column is False or isinstance(asset_column, str)):
        raise TypeError(f"asset_column must be a column's heading or False, not {brief(asset_column)}")
    if not (table is None or isinstance(table, str)):
        table = whole("table", table, 1, 10**9)
    exclude = [exclude] if isinstance(exclude, str) or not np.iterable(exclude) else [*exclude]
    column = None if column is None else str(column)
    spelling = date_format, decimal, encoding
    options = Options(kind, log, exclude, missing, allow_jumps, column, asset_column, table, sheet, *spelling)

    if np.iterable(source) and not isinstance(source, _ONE_TABLE):
        return estimate(history(files.join(source, options), options), ddof, "market")
    if isinstance(file := files.as_file(source), Path) and file.is_dir():
        return estimate(history(files.join(file, options), options), ddof, file.resolve().name)
    name, title = (file.stem, file.name) if isinstance(file, Path) else ("market", "DataFrame")
    with files.blamed_on(title):
        if isinstance(content := files.opened(file, options), str):
            return _without(_orlib.parse(content, name), exclude)
        past = history(files.read(content, options, "", {}), options)
    return estimate(past, ddof, name)


def example_prices(assets: int = 24, weeks: int = 400) -> pd.DataFrame:
    """Invented weekly prices that follow one common factor and four sectors. They are always the same.

    >>> example_prices(3, 10).shape
    (10, 3)
    """
    assets, weeks = whole("assets", assets, 2, MAX_ASSETS), whole("weeks", weeks, 3, 10_000)
    rng = np.random.default_rng(0)
    common = rng.normal(0.002, 0.015, (weeks, 1)) * rng.uniform(0.4, 1.4, assets)
    sectors = rng.normal(0, 0.012, (weeks, 4))[:, np.arange(assets) % 4]
    own = rng.normal(0, 1, (weeks, assets)) * rng.uniform(0.02, 0.05, assets)
    dates = pd.date_range("2015-01-02", periods=weeks, freq="7D", name="date")
    names = [f"synthetic {k + 1:02}" for k in range(assets)]
    return pd.DataFrame(100 * np.cumprod(1 + common + sectors + own, axis=0), dates, names).round(4)


def or_library(name: str) -> Market:
    """One of OR-Library's markets: "hangseng", "dax", "ftse", "sp" or "nikkei".

    It is taken from the folder in MOPSO_DATA or from the cache, or else downloaded. Failing that, it
    raises an OSError.
    """
    return _without(_orlib.load(name), [])  # a copy, since the loaded market is shared


def or_library_at_hand() -> list[str]:
    """The names for which `or_library` can give a market on this machine."""
    names = []
    for name in _orlib.INSTANCES:
        with suppress(_orlib.MarketUnavailable):
            _orlib.load(name)
            names.append(name)
    return names


def _without(market: Market, exclude: list) -> Market:
    kept = ~np.isin(market.assets, excluded(exclude, market.assets))
    assets = np.array(market.assets)[kept]
    rest = Market(market.mean[kept], market.covariance[np.ix_(kept, kept)], assets, name=market.name)
    rest.report["source"] = "an OR-Library file: means and covariance, with no history"
    return rest

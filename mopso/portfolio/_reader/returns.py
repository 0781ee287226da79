"""Tell prices from returns, and make a history without blanks of either."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import History, listing
from mopso.portfolio._reader.dates import periods_per_year
from mopso.portfolio._reader.table import Table

JUMP = 5  # a price that moves by this factor in one period is more often a fault than a fact
NINES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999)  # codes for a blank
CRSP_CODES = (-44, -55, -66, -77, -88)


class _Cells(NamedTuple):
    """Values by period and asset, and the row of the source that each came from."""

    frame: pd.DataFrame
    rows: Array

    def only(self, periods: Array) -> "_Cells":
        return self if periods.all() else _Cells(self.frame[periods], self.rows[periods])

    def place(self, flags: Array) -> str:
        """Where the first flagged value stands."""
        i, j = np.unravel_index(flags.argmax(), flags.shape)
        return f"{self.frame.columns[j]}, row {self.rows[i, j]} ({self.frame.index.astype(str)[i]})"


def history(table: Table, kind: str | None, log: bool, missing: str) -> History:
    """The returns, a report of how they were made, and warnings."""
    report, doubts = dict(table.report), list(table.doubts)
    cells = _Cells(_without_codes(table, report), table.rows)
    valueless = cells.frame.isna().all().to_numpy()
    if valueless.any():
        doubts.append(f"dropped {listing(cells.frame.columns[valueless])}, which had no values")
        cells = _Cells(cells.frame.loc[:, ~valueless], cells.rows[:, ~valueless])
    closed = cells.frame.isna().all(axis=1).to_numpy()
    if closed.any():
        report["empty periods"] = listing(cells.frame.index[closed].astype(str))
        cells = cells.only(~closed)
    periods, assets = cells.frame.shape
    if periods < 2 or assets < 2:
        others = f". The other tables are {report['other tables']}" if "other tables" in report else ""
        raise ValueError(f"it has {assets} assets and {periods} periods; a market needs 2 of each{others}")

    kind = kind or _recognise(cells, table.percent, doubts)
    complete_dates = cells.frame.notna().all(axis=1).to_numpy()
    if missing != "assets" and not complete_dates.any():
        raise ValueError(
            f"no period has a value for every asset: {_spans(cells.frame)}. Give all assets the same dates, "
            "or see exclude= and missing='assets'"
        )
    if kind == "prices":
        _check_prices(cells, table.percent)
        if missing == "dates":
            _report_blanks(cells.frame, complete_dates, "dates", "missing='assets'", report, doubts)
            cells = cells.only(complete_dates)
        returns = _from_prices(cells, log)
    else:
        returns = _Cells(cells.frame / 100, cells.rows) if kind == "percent" and not table.percent else cells
        _check_returns(returns, log, doubts)
    _doubt_jumps(returns, log, doubts)

    origins = {"prices": "from prices", "percent": "given in percent", "returns": "as given"}
    origin = origins["percent" if table.percent else kind]
    report["returns"] = f"{'log' if log else 'simple'}, per period, {origin}"
    if isinstance(returns.frame.index, pd.DatetimeIndex) and len(returns.frame) > 1:
        days = np.diff(returns.frame.index) / np.timedelta64(1, "D")
        report["days per period"] = f"usually {np.median(days):.3g}, at most {days.max():.4g}"

    dates_would_keep = complete_dates.sum() - 1 if kind == "prices" else 0
    complete = _without_blanks(returns.frame, missing, dates_would_keep, report, doubts)
    if len(complete) < 2:
        raise ValueError("two prices give one return, and a covariance needs at least 2")
    if table.excluded:
        report["excluded"] = listing(table.excluded)
    return History(complete, periods_per_year(cells.frame.index, complete.index), report, doubts)


def _spans(frame: pd.DataFrame) -> str:
    """Each asset's first and last period, the shortest history first. They show how the calendars differ."""
    known = frame.notna().set_axis(frame.index.astype(str))
    names = known.sum().sort_values(kind="stable").index
    return listing(f"{name} has {known[name].idxmax()} to {known[name][::-1].idxmax()}" for name in names)


def _without_codes(table: Table, report: dict[str, str]) -> pd.DataFrame:
    """The values, with blanks in place of numbers such as -99.99 that stand for one."""
    values = table.values.to_numpy()
    negative = values[values < -0.98]
    if not negative.size:
        return table.values
    codes: list[float] = [code for code in NINES if code in negative]
    others = negative[~np.isin(negative, [*NINES, *CRSP_CODES])]
    if not (others < -1).any() and np.nanmax(values) < 20:  # the rest are fractions, so these are no returns
        codes += [code for code in CRSP_CODES if code in negative]
    for code in -0.9999, -9.99:  # divided by 100. Only their repeats show that they are no losses
        found = negative[np.isclose(negative, code, rtol=1e-12, atol=0)]
        if len(found) > 1 and np.nanmax(values) < 5 and (others < -1).sum() <= len(found):
            codes += [*np.unique(found)]
    if not codes:
        return table.values
    coded = np.isin(values, codes)
    assets = listing(table.values.columns[coded.any(axis=0)])
    written = listing(f"{code:g}" for code in codes)
    report["codes read as blanks"] = f"{written}, in {coded.sum():,} cells of {assets}"
    return table.values.mask(coded)


def _recognise(cells: _Cells, percent: bool, doubts: list[str]) -> str:
    sample = cells.frame.iloc[:, :: 1 + cells.frame.shape[1] // 200]
    kind = "returns" if percent else _kind(sample, doubts)
    if kind is not None:
        return kind
    not_positive = cells.frame.to_numpy() <= 0
    if not_positive.any():
        hint = f"As a price, {cells.place(not_positive)} would be zero or negative"
    else:
        hint = "From growth factors such as 1.01, subtract 1 first"
    raise ValueError(
        "the values are not clearly prices or returns; pass kind='prices', kind='returns' (0.01 is 1%) "
        f"or kind='percent' (1 is 1%). {hint}"
    )


def _kind(frame: pd.DataFrame, doubts: list[str]) -> str | None:
    """Prices are positive and stay near their last value. Returns are small, and forget it."""
    size = frame.abs().median().median()
    negative = (frame < 0).sum().sum() / frame.count().sum()
    # The variance of the changes over that of the values: near 0 for prices, and 2 for returns.
    roughness = (frame.diff().var() / frame.var()).median() if len(frame) >= 30 else np.nan
    jumpy = (frame.diff().abs() / frame.abs()).median().median() > 0.2
    if negative < 0.1 and (size > 1.25 or not (jumpy or roughness > 1)):
        if jumpy:
            doubts.append(
                "the prices move by over 20% in a usual period; for percentages, pass kind='percent'"
            )
        return "prices"
    if size > 1.25 and not jumpy:
        return "prices"  # and a negative one will be named
    return "returns" if negative and size < 0.15 and not roughness < 0.5 else None


def _check_prices(cells: _Cells, percent: bool) -> None:
    values = cells.frame.to_numpy()
    not_positive = values <= 0
    if percent:
        cause = "the values have percent signs"
    elif not_positive.any():
        cause = (
            f"{cells.place(not_positive)} has the price {values[not_positive][0]:g}; mend or empty the cell"
        )
        often = cells.frame.columns[not_positive.sum(axis=0) > max(1, len(values) / 5)]
        if 0 < len(often) < values.shape[1]:
            cause += f". If a column is derived from the prices, leave it out with exclude={list(often[:5])}"
    else:
        return
    raise ValueError(f"{cause}. If the table holds returns, pass kind='returns' or kind='percent'")


def _from_prices(prices: _Cells, log: bool) -> _Cells:
    values = prices.frame.to_numpy()
    growth = values[1:] / values[:-1]
    returns = np.log(growth, out=growth) if log else np.subtract(growth, 1, out=growth)
    frame = pd.DataFrame(returns, prices.frame.index[1:], prices.frame.columns, copy=False)
    return _Cells(frame, prices.rows[1:])


def _check_returns(returns: _Cells, log: bool, doubts: list[str]) -> None:
    values = returns.frame.to_numpy()
    like_prices = (np.fmin.reduce(values) > 0) & (np.fmax.reduce(values) > 1)
    if like_prices.any():
        raise ValueError(
            f"{listing(returns.frame.columns[like_prices])} never fall and gain over 100% in a period, as "
            "prices would; pass kind='prices', or kind='percent' for returns in percent, or use exclude="
        )
    if not log and (values < -1).any():
        raise ValueError(
            f"{returns.place(values < -1)} loses over 100%; for percentages, pass kind='percent'"
        )
    if not (values <= 0).any():
        doubts.append("no return is negative; if these are prices, pass kind='prices'")


def _doubt_jumps(returns: _Cells, log: bool, doubts: list[str]) -> None:
    values = returns.frame.to_numpy()
    fall, rise = np.log([1 / JUMP, JUMP]) if log else (1 / JUMP - 1, JUMP - 1)
    jumps = (values < fall) | (values > rise)
    if jumps.any():
        doubts.append(f"{returns.place(jumps)} moves by a factor of over {JUMP}: a typing error, or a split?")


def _without_blanks(
    returns: pd.DataFrame, missing: str, dates_would_keep: int, report: dict[str, str], doubts: list[str]
) -> pd.DataFrame:
    known = returns.notna().to_numpy()
    if known.all():
        return returns
    if missing == "assets":
        kept = known.all(axis=0)
        _report_blanks(returns, kept, "assets", "missing='periods'", report, doubts)
        return returns.loc[:, kept]
    kept = known.all(axis=1)
    others = "missing='assets'"
    if dates_would_keep > kept.sum():
        others += f". If assets trade on different days, missing='dates' keeps {dates_would_keep:,} periods"
    _report_blanks(returns, kept, "periods", others, report, doubts)
    return returns[kept]


def _report_blanks(
    frame: pd.DataFrame, kept: Array, what: str, others: str, report: dict[str, str], doubts: list[str]
) -> None:
    """Say how many of ``what`` are dropped and why. Warn if that is over a tenth, and refuse if too many."""
    if kept.all():
        return
    blanks = frame.isna().sum().sort_values(ascending=False, kind="stable")
    causes = listing(f"{name} ({count:,})" for name, count in blanks[blanks > 0].items())
    report["dropped"] = f"{(~kept).sum():,} of {len(kept):,} {what}, for blanks in {causes}"
    advice = f"dropped {report['dropped']}; see exclude= and {others}"
    if kept.sum() < 2:
        raise ValueError(f"too little is left: {advice}")
    # Dates that some assets lack cost no part of the history, if they lie between dates that all have.
    lost = np.sum(~kept)
    if what == "dates":
        first, last = np.flatnonzero(kept)[[0, -1]]
        lost = len(kept) - (last - first + 1)
    if lost > len(kept) / 10:
        doubts.append(advice)

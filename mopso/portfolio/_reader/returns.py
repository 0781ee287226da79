"""Make a history of returns without blanks from a table of prices or returns."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import History, listing
from mopso.portfolio._reader import doubts, splits
from mopso.portfolio._reader.dates import days_apart, periods_per_year
from mopso.portfolio._reader.options import Options
from mopso.portfolio._reader.records import Table

NINES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999)  # codes for a blank
CRSP_CODES = (-44, -55, -66, -77, -88)


def history(table: Table, options: Options) -> History:
    table, log, by_asset = _without_empty(_without_codes(table)), options.log, options.missing == "assets"
    kind, known = options.kind or doubts.kind_of(table), ~np.isnan(table.values)
    if not (by_asset or known.all(axis=1).any()):
        ends = [" to ".join(table.dates[own][[0, -1]].astype(str)) for own in known.T]
        spans = listing(map("{} has {}".format, table.names, ends))
        raise ValueError(f"no period has a value for every asset: {spans}. See exclude= and missing=")
    differ = options.missing == "periods" and _calendars_differ(table.dates, known)
    spanned = kind == "prices" and (differ or options.missing == "dates")
    if kind == "prices":
        doubts.check_prices(table)
        table = table.part(_kept(table, known.all(axis=1), "dates")) if spanned else table
        growth = table.values[1:] / table.values[:-1]
        growth = np.log(growth, out=growth) if log else np.subtract(growth, 1, out=growth)
        prices, returns = table, replace(table.part(slice(1, None)), values=growth)
    else:
        scale = 100 if kind == "percent" and not table.percent else 1
        prices, returns = None, replace(table, values=table.values / scale)
        doubts.check_returns(returns, log)
        if differ:
            raise ValueError(
                "the assets trade on different days of the week, so some returns would be lost; give their "
                "prices, or pass missing='dates' to keep only the returns of the shared dates"
            )
    if len(returns.dates) < 2:
        raise ValueError("two prices give one return, and a covariance needs at least 2")

    origins = {"prices": "from prices", "percent": "given in percent", "returns": "as given"}
    origin = origins["percent" if table.percent else kind]
    table.report["returns"] = f"{'log' if log else 'simple'}, per period, {origin}"
    if np.isfinite(days := days_apart(returns.dates)).all():
        table.report["days per period"] = f"usually {np.median(days):.3g}, at most {days.max():.4g}"
    kept = (~np.isnan(returns.values)).all(axis=0 if by_asset else 1, keepdims=True)
    used = _kept(returns, kept.ravel(), "assets" if by_asset else "periods")
    if not options.allow_jumps:
        splits.check(returns, prices, np.broadcast_to(kept, returns.values.shape), log)
    frame = pd.DataFrame(returns.values, returns.dates.rename(None), returns.names, copy=False)
    frame = frame if used.all() else frame.loc[:, used] if by_asset else frame[used]
    return History(frame, periods_per_year(table.dates, spanned), table.report, table.notes)


def _without_codes(table: Table) -> Table:
    """With blanks in place of numbers such as -99.99 that stand for one."""
    values = table.values
    if not (negative := values[values < -0.98]).size:
        return table
    losses = (negative[~np.isin(negative, [*NINES, *CRSP_CODES])] < -1).sum()
    codes: list[float] = [*NINES, *(CRSP_CODES if not losses and np.nanmax(values) < 20 else [])]  # fractions
    for code in -0.9999, -9.99:  # divided by 100. Only their repeats show that they are no losses
        found = negative[np.isclose(negative, code, rtol=1e-12, atol=0)]
        codes += [*set(found)] if len(found) >= max(2, losses) and np.nanmax(values) < 5 else []
    if (coded := np.isin(values, codes)).any():
        written = listing(f"{code:g}" for code in np.unique(values[coded]))
        names = np.array(table.names)[coded.any(axis=0)]
        table.report["codes read as blanks"] = f"{written}, in {coded.sum():,} cells of {listing(names)}"
    return replace(table, values=np.where(coded, np.nan, values))


def _without_empty(table: Table) -> Table:
    assets, periods = (~np.isnan(table.values).all(axis) for axis in (0, 1))
    if min(assets.sum(), periods.sum()) < 2:
        others = table.report.get("other tables")
        advice = f"The other tables are {others}" if others else "Pass files of one asset each in a list"
        raise ValueError(
            f"it has {assets.sum()} assets and {periods.sum()} periods; a market needs 2 of each. {advice}"
        )
    if not assets.all():
        table.notes.append(f"dropped {listing(np.array(table.names)[~assets])}, which had no values")
        table = table.part(columns=assets)
    return table if periods.all() else table.part(periods)


def _calendars_differ(dates: pd.Index, known: Array) -> bool:
    """Whether one asset trades on a day of the week on which another does not, as a coin beside a share."""
    if known.all() or not np.median(days_apart(dates)) <= 1:
        return False
    counts = np.array([known[dates.day_of_week == day].sum(axis=0) for day in range(7)])
    counts = counts[:, counts.max(axis=0) > 2]  # a few days show no calendar
    trades, rests = counts > counts.max(axis=0) / 2, counts < counts.max(axis=0) / 4
    return bool((trades.any(axis=1) & rests.any(axis=1)).any())


def _kept(table: Table, kept: Array, what: str) -> Array:
    """Say how many of ``what`` are dropped and why. Warn if that is over a tenth, and refuse if too many."""
    if kept.all():
        return kept
    blanks = Counter(dict(zip(table.names, np.isnan(table.values).sum(axis=0), strict=True)))
    causes = listing(f"{name} ({count:,})" for name, count in blanks.most_common() if count)
    table.report["dropped"] = f"{(~kept).sum():,} of {len(kept):,} {what}, for blanks in {causes}"
    advice = f"dropped {table.report['dropped']}; see exclude= and missing="
    if kept.sum() < 2:
        raise ValueError(f"too little is left: {advice}")
    # Dates that some assets lack cost no part of the history, if they lie between dates that all have.
    if len(kept) - (np.ptp(np.flatnonzero(kept)) + 1 if what == "dates" else kept.sum()) > len(kept) / 10:
        table.notes.append(advice)
    return kept

"""Make a history of returns without blanks from the quotes."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import History, listing
from mopso.portfolio._reader import doubts, splits
from mopso.portfolio._reader.dates import days_apart, order, periods_per_year, usual_days
from mopso.portfolio._reader.quotes import Quotes
from mopso.portfolio._reader.reading import Reading

# Numbers that stand for a blank. Among fractions, so do CRSP's codes, and French's divided by 100.
CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.99, -99999)
CODES_AMONG_FRACTIONS = (-44, -55, -66, -77, -88, -0.9999, -9.99)


def history(quotes: Quotes, reading: Reading) -> History:
    reading.check_exclusions()
    values = _without_empty(_without_codes(quotes.values, reading), reading)
    if (np.diff(oldest_first := order(values.index)) < 0).any():  # spares a copy
        values = values.iloc[oldest_first]
    kind = reading.kind or doubts.kind_of(values, quotes)
    complete = values.notna().to_numpy().all(axis=1)
    calendars_differ = reading.missing == "periods" and not complete.all() and _calendars_differ(values)
    spanned = kind == "prices" and (calendars_differ or reading.missing == "dates")
    if kind == "prices":
        doubts.check_prices(values, quotes)
        values = values[_kept(values, complete, "dates", reading)] if spanned else values
        growth = values.to_numpy()[1:] / values.to_numpy()[:-1]
        growth = np.log(growth, out=growth) if reading.log else np.subtract(growth, 1, out=growth)
        returns, origin = pd.DataFrame(growth, values.index[1:], values.columns, copy=False), "from prices"
    else:
        returns = values / 100 if kind == "percent" and not quotes.percent else values
        origin = "given in percent" if kind == "percent" or quotes.percent else "as given"
        doubts.check_returns(returns, quotes, reading.log)
        if calendars_differ:
            raise ValueError(
                "the assets trade on different days of the week, so some returns would be lost; give their "
                "prices, or pass missing='dates' to keep only the returns of the shared dates"
            )

    reading.say("returns", f"{'log' if reading.log else 'simple'}, per period, {origin}")
    if np.isfinite(days := days_apart(returns.index)).all():
        reading.say("days per period", f"usually {np.median(days):.3g}, at most {days.max():.4g}")
    known = returns.notna().to_numpy()
    if reading.missing == "assets":
        returns = returns.loc[:, _kept(returns, known.all(axis=0), "assets", reading)]
    elif not known.all():
        returns = returns[_kept(returns, known.all(axis=1), "periods", reading)]
    if len(returns) < 2:
        raise ValueError("two prices give one return, and a covariance needs at least 2")
    if not reading.allow_jumps:
        splits.check(returns, values if kind == "prices" else None, quotes, reading)
    report = {topic: "; ".join(texts) for topic, texts in reading.report.items()}
    per_year = periods_per_year(values.index, spanned)
    return History(returns.rename_axis(None), per_year, report, reading.warnings)


def _without_codes(values: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    cells = values.to_numpy()
    if not (cells < -0.98).any():
        return values
    are_fractions = reading.kind != "percent" and np.nanmax(cells) < 20
    coded = np.isin(cells.round(8), CODES + CODES_AMONG_FRACTIONS if are_fractions else CODES)
    if coded.any():
        codes, names = (
            listing(f"{code:g}" for code in np.unique(cells[coded])),
            values.columns[coded.any(axis=0)],
        )
        reading.say("codes read as blanks", f"{codes}, in {coded.sum():,} cells of {listing(names)}")
    return values.mask(coded)


def _without_empty(values: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    known = values.notna().to_numpy()
    assets, periods = known.any(axis=0), known.any(axis=1)
    if min(assets.sum(), periods.sum()) < 2:
        size = f"{assets.sum()} assets and {periods.sum()} periods"
        raise ValueError(f"it has {size}, and a market needs 2 of each; pass a list of files, or see table=")
    if not assets.all():
        reading.warnings.append(f"dropped {listing(values.columns[~assets])}, which had no values")
    return values if known.all() else values.loc[periods, assets]


def _calendars_differ(values: pd.DataFrame) -> bool:
    """Whether one asset trades on a day of the week on which another does not, as a coin beside a share."""
    if not usual_days(values.index) <= 1:
        return False
    counts = values.groupby(values.index.day_of_week).count().to_numpy()
    counts = counts[:, counts.max(axis=0) > 2]  # a few days show no calendar
    trades, rests = counts > counts.max(axis=0) / 2, counts < counts.max(axis=0) / 4
    return bool((trades.any(axis=1) & rests.any(axis=1)).any())


def _kept(values: pd.DataFrame, kept: Array, what: str, reading: Reading) -> Array:
    """Say how many of ``what`` are dropped and why. Warn if that is over a tenth, and refuse if too many."""
    if kept.all():
        return kept
    blanks = values.isna().sum().sort_values(ascending=False, kind="stable")
    causes = listing(f"{name} ({count:,})" for name, count in blanks.items() if count)
    reading.say("dropped", dropped := f"{(~kept).sum():,} of {len(kept):,} {what}, for blanks in {causes}")
    advice = f"dropped {dropped}; see exclude= and missing="
    if kept.sum() < 2:
        raise ValueError(f"the assets share too few dates: {advice}")
    # Dates that some assets lack cost no part of the history, if they lie between dates that all have.
    covered = np.ptp(np.flatnonzero(kept)) + 1 if what == "dates" else kept.sum()
    if len(kept) - covered > len(kept) / 10:
        reading.warnings.append(advice)
    return kept

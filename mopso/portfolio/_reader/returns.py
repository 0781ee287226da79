"""Tell prices from returns, and make a history without blanks of either."""

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from mopso.portfolio._market import listed
from mopso.portfolio._reader.table import Table

JUMP = 5  # a price that moves by this factor in one period is more often a fault than a fact


def history(
    table: Table, kind: str | None, log: bool, missing: str
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The returns, a report of how they were made, and warnings."""
    frame, rows, report, doubts = table.values, table.rows, dict(table.report), [*table.doubts]
    if (empty := frame.isna().all(axis=1).to_numpy()).any():  # the market was closed
        report["empty periods"] = listed(frame.index[empty].astype(str))
        frame, rows = frame[~empty], rows[~empty]
    if len(frame) < 2 or frame.shape[1] < 2:
        raise ValueError(f"it has {frame.shape[1]} assets and {len(frame)} periods; a market needs 2 of each")
    values = frame.to_numpy()

    def place(flags: Array) -> str:
        i, j = np.unravel_index(flags.argmax(), flags.shape)
        return f"{frame.columns[j]}, row {rows[i, j]} ({frame.index.astype(str)[i]})"

    if kind is None:
        kind = "returns" if table.percent else _kind(frame.iloc[:, :: 1 + frame.shape[1] // 200], doubts)
    if kind is None:
        raise ValueError(
            "the values are not clearly prices or returns; pass kind='prices', kind='returns' (0.01 is 1%) "
            "or kind='percent' (1 is 1%). "
            + (
                f"As a price, {place(values <= 0)} would be zero or negative"
                if (values <= 0).any()
                else "From growth factors such as 1.01, subtract 1 first"
            )
        )
    if kind == "prices":
        if table.percent or (values <= 0).any():
            cause = "the values have percent signs"
            if not table.percent:
                cause = (
                    f"{place(values <= 0)} has the price {values[values <= 0][0]:g}; mend or empty the cell"
                )
            raise ValueError(f"{cause}. If the table holds returns, pass kind='returns' or kind='percent'")
        returns, frame, rows = values[1:] / values[:-1], frame.iloc[1:], rows[1:]
        returns = np.log(returns, out=returns) if log else np.subtract(returns, 1, out=returns)
    else:
        returns = values / 100 if kind == "percent" and not table.percent else values
        if (high := (np.fmin.reduce(returns) > 0) & (np.fmax.reduce(returns) > 1)).any():
            raise ValueError(
                f"{listed(frame.columns[high])} never fall and gain over 100% in a period, as prices would; "
                "pass kind='prices', or kind='percent' for returns in percent, or use exclude="
            )
        if not log and (returns < -1).any():
            raise ValueError(f"{place(returns < -1)} loses over 100%; for percentages, pass kind='percent'")
        if not (returns <= 0).any():
            doubts.append("no return is negative; if these are prices, pass kind='prices'")
    fall, rise = np.log([1 / JUMP, JUMP]) if log else (1 / JUMP - 1, JUMP - 1)
    if (jumps := (returns < fall) | (returns > rise)).any():
        doubts.append(f"{place(jumps)} moves by a factor of over {JUMP}: a typing error, or a split?")
    origin = {"prices": "from prices", "percent": "given in percent"}.get(
        "percent" if table.percent else kind
    )
    report["returns"] = f"{'log' if log else 'simple'}, per period, {origin or 'as given'}"
    if isinstance(frame.index, pd.DatetimeIndex) and len(frame) > 1:
        days = np.diff(frame.index) / np.timedelta64(1, "D")
        report["days per period"] = f"usually {np.median(days):.3g}, at most {days.max():.4g}"

    blank = np.isnan(returns)
    gaps = pd.Series(blank.sum(axis=0), frame.columns).sort_values(ascending=False, kind="stable")
    causes = listed(f"{name} ({count:,})" for name, count in gaps[gaps > 0].items())
    complete = pd.DataFrame(returns, frame.index, frame.columns, copy=False)
    if causes:
        complete = complete.dropna(axis=0 if missing == "periods" else 1)
        before, after = (part.shape[missing == "assets"] for part in (returns, complete))
        report["dropped"] = f"{before - after:,} of {before:,} {missing}, for blanks in {causes}"
        other = "assets" if missing == "periods" else "periods"
        advice = f"dropped {report['dropped']}; see exclude= and missing={other!r}"
        if min(complete.shape) < 2:
            raise ValueError(f"too little is left: {advice}")
        doubts += [advice] if after < 0.9 * before else []
    if len(complete) < 2:
        raise ValueError("two prices give one return, and a covariance needs at least 2")
    return complete, report, doubts


def _kind(frame: pd.DataFrame, doubts: list[str]) -> str | None:
    """Prices are positive and stay near their last value. Returns are small, and forget it."""
    size, negative = frame.abs().median().median(), (frame < 0).sum().sum() / frame.count().sum()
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

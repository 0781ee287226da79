"""One measure of effect, with an interval over runs or over problems, and a verdict."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy import ndarray as Array

from mopso._common.checks import one_of, real
from mopso.stats._runs import NOT_DEFINED, Direction, Grid, check_columns, names, sign_of

TAIL = 0.025  # on each side of the interval


class _Arm(NamedTuple):
    """One algorithm's runs, with an entry for each problem. A mean is of logarithms, or else a share."""

    runs: Array
    mean: Array
    variance: Array
    missing: Array
    limited: Array


class _Margin:
    """The ratios that are too near 1 to matter. A number is judged as it is printed."""

    def __init__(self, margin: float, sign: int) -> None:
        self.decimals = max(2, len(np.format_float_positional(margin, precision=6).partition(".")[2]))
        self.least, self.most = (round(end, self.decimals) for end in (1 / (1 + margin), 1 + margin))
        self.below, self.above = ("harm", "gain") if sign > 0 else ("gain", "harm")

    def side(self, ratio: float) -> str:
        printed = round(_settled(ratio), self.decimals)
        return self.below if printed < self.least else self.above if printed > self.most else "negligible"

    def __str__(self) -> str:
        return (
            f"An effect is a {self.below} if its whole 95% interval, as printed, lies below "
            f"{self.least:.{self.decimals}f}, a {self.above} if it lies above {self.most:.{self.decimals}f}, "
            "negligible if it lies between the two, and otherwise undecided."
        )


def ratios(
    runs: pd.DataFrame,
    metric: str,
    *,
    baseline: Hashable,
    over: str = "runs",
    margin: float = 0.05,
    by: str | Sequence[str] | None = None,
    maximize: Direction = None,
    limits: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Each algorithm's ``metric`` as a multiple of the baseline's, with a 95% interval and a verdict.

    The ratio is one of geometric means, over the runs and then over the problems, so that each problem has
    the same weight. For a column of True and False, such as "trapped", it is the ratio of the mean shares.

    Args:
        runs: a row per run, with the columns "algorithm", "problem" and ``metric``.
        over: with "runs", the interval speaks of these problems, and needs two runs of each arm on each.
            With "problems", it speaks of other such problems, and needs two problems, with one run or more.
        margin: a ratio between 1 / (1 + margin) and 1 + margin is too small to matter.
        by: columns whose groups get rows of their own, such as "problem".
        maximize: whether more is better, which the experiment's own measures need not state.
        limits: the least and the greatest value that count. Others are moved to these, and a run without a
            value to the worse one. Without limits, such a run and a value of 0 are refused.

    Returns:
        A row per algorithm with ``ratio``, ``low``, ``high`` and ``verdict``. The verdict is "gain", "harm"
        or "negligible" if the whole interval, to two decimals, is so, and otherwise "undecided";
        ``attrs["rule"]`` says that with the margin's numbers. Of the ``problems`` on which either algorithm
        has a value, ``gains`` and ``harms`` count those whose own ratio lies beyond the margin.
        ``limited`` counts the runs of both algorithms that ``limits`` moved.

    >>> runs = pd.DataFrame({"algorithm": ["old"] * 4 + ["new"] * 4, "igd_plus": [8, 8, 9, 9, 2, 2, 3, 3]})
    >>> ratios(runs, "igd_plus", baseline="old")[["algorithm", "ratio", "verdict"]].round(2)
      algorithm  ratio verdict
    0       new   0.29    gain
    """
    one_of("over", over, ("runs", "problems"))
    groups = [] if by is None else names(by)
    check_columns(runs, ["algorithm", *groups], [])
    runs = runs if "problem" in runs else runs.assign(problem="the problem")
    check_columns(runs, ["problem"], [metric])
    sign = sign_of(metric, maximize)
    rule = _Margin(real("margin", margin, 0, 1e6), sign)
    labels = runs["algorithm"].unique().tolist()
    if baseline not in labels or len(labels) < 2:
        present = ", ".join(map(str, labels))
        raise ValueError(f"ratios needs the baseline {baseline!r} and another algorithm, but has {present}")
    shares = pd.api.types.is_bool_dtype(runs[metric])
    runs = runs.assign(_value=_values(runs, metric, limits, sign))
    rows = []
    for key, group in runs.groupby(groups, sort=False, observed=True) if groups else [((), runs)]:
        arms = _arms(group, metric, labels, shares)
        base = arms.pop(baseline)
        for label, own in arms.items():
            heading = dict(zip(groups, key, strict=True)) | {"algorithm": label}
            rows.append(heading | _row(own, base, shares, over, rule))
    table = pd.DataFrame(rows)
    table.attrs["rule"] = str(rule)
    return table


def _values(runs: pd.DataFrame, metric: str, limits: tuple[float, float] | None, sign: int) -> Array:
    """The values that count. They are NaN only on a problem where no run has one."""
    values = runs[metric].to_numpy(dtype=float, na_value=np.nan)
    missing = np.isnan(values)
    if missing.any():
        missing &= runs.groupby("problem", observed=True)[metric].transform("count").to_numpy() > 0
    if pd.api.types.is_bool_dtype(runs[metric]):
        if missing.any():
            raise ValueError(f"{missing.sum()} runs have no {metric}. Fill in True or False for them")
        return values
    if limits is not None:
        least, most = (real("limits", limit, 1e-300, 1e300) for limit in limits)
        if least >= most:
            raise ValueError(f"limits must be the least value and then the greatest, not {limits}")
        return np.where(missing, least if sign > 0 else most, values.clip(least, most))
    unfit = missing | (values <= 0) | np.isinf(values)
    if unfit.any():
        first = runs.iloc[unfit.argmax()]
        raise ValueError(
            f"{unfit.sum()} runs failed or have no finite {metric} above 0, so they have no ratio. The first "
            f"is one of {first['algorithm']!r} on {first['problem']}, with {first[metric]}. Pass "
            "limits=(least, most) to count such runs at those values."
        )
    return values


def _arms(runs: pd.DataFrame, metric: str, labels: list, shares: bool) -> dict[Hashable, _Arm]:
    grid = Grid(runs, ["problem"], pd.Index(labels))
    given, values = runs[metric].to_numpy(dtype=float, na_value=np.nan), runs["_value"].to_numpy()
    terms = values if shares else np.log(values)
    mean = grid.sum(terms) / grid.runs
    variance = grid.sum((terms - mean.ravel()[grid.cells]) ** 2) / np.maximum(grid.runs - 1, 1)
    columns = grid.runs, mean, variance, grid.sum(np.isnan(given)), grid.sum(values != given)
    return {label: _Arm(*(column[:, k] for column in columns)) for k, label in enumerate(labels)}


@np.errstate(all="ignore")  # a share of 0, or an end beyond the floats
def _row(own: _Arm, base: _Arm, shares: bool, over: str, rule: _Margin) -> dict[str, Any]:
    defined = (own.missing < own.runs) | (base.missing < base.runs)
    own, base = (_Arm(*(column[defined] for column in arm)) for arm in (own, base))
    singles = own.mean / base.mean if shares else np.exp(own.mean - base.mean)
    if not defined.any():
        ratio, low, high, verdict = np.nan, np.nan, np.nan, NOT_DEFINED
    else:
        ratio = own.mean.mean() / base.mean.mean() if shares else np.exp((own.mean - base.mean).mean())
        interval = _interval_of_shares if shares else _interval_of_means
        units = defined.sum() if over == "problems" else min(own.runs.min(), base.runs.min())
        low, high = interval(own, base, over) if units > 1 else (0, np.inf)
        verdict = rule.side(low) if rule.side(low) == rule.side(high) else "undecided"
    sides = [rule.side(single) for single in singles.tolist()]
    return {
        "ratio": _settled(ratio),
        "low": _settled(low),
        "high": _settled(high),
        "verdict": verdict,
        "gains": sides.count("gain"),
        "harms": sides.count("harm"),
        "problems": len(sides),
        "limited": int(own.limited.sum() + base.limited.sum()),
    }


def _settled(number: float) -> float:
    """The number without the last digits, which depend on the units and on the order of a sum."""
    return float(f"{number:.11g}")


def _interval_of_means(own: _Arm, base: _Arm, over: str) -> tuple[float, float]:
    """Of the logarithms: Welch's over runs, or Student's over problems, whose spread includes the runs'."""
    logs = own.mean - base.mean
    if over == "problems":
        error, freedom = logs.std(ddof=1) / np.sqrt(len(logs)), len(logs) - 1
    else:
        runs = np.append(own.runs, base.runs)
        variances = np.append(own.variance, base.variance) / runs
        error = np.sqrt(variances.sum()) / len(logs)
        freedom = 1 / ((variances / variances.sum()) ** 2 / (runs - 1)).sum() if variances.any() else 1
    reach = scipy.special.stdtrit(freedom, 1 - TAIL) * error
    return np.exp(logs.mean() - reach), np.exp(logs.mean() + reach)


def _interval_of_shares(own: _Arm, base: _Arm, over: str) -> tuple[float, float]:
    """Over runs, the two shares' own intervals, joined as in Fieller's. Over problems, Fieller's."""
    (a, below_a, above_a), (b, below_b, above_b) = _jeffreys(own), _jeffreys(base)
    low = _least_ratio(a, b, below_a**2, above_b**2, 0)
    high = 1 / _least_ratio(b, a, below_b**2, above_a**2, 0)
    if over == "problems":  # Fieller's has no width for a share of 0, so it only widens the other
        reach = scipy.special.stdtrit(len(own.runs) - 1, 1 - TAIL) ** 2 / len(own.runs)
        (of_a, shared), (_, of_b) = np.cov(own.mean, base.mean) * reach
        low = min(_least_ratio(a, b, of_a, of_b, shared), low)
        high = max(1 / _least_ratio(b, a, of_b, of_a, shared), high)
    return low, high


def _jeffreys(arm: _Arm) -> tuple[float, float, float]:
    """The mean share, and how far Jeffreys' interval reaches below and above it."""
    added = 0.5 / len(arm.runs)  # half a run of each kind, so that a share of 0 has a variance
    smoothed = (arm.mean * arm.runs + added) / (arm.runs + 2 * added)
    variance = (smoothed * (1 - smoothed) / np.maximum(arm.runs - 1, 1)).sum() / len(arm.runs) ** 2
    share, trials = arm.mean.mean(), smoothed.mean() * (1 - smoothed.mean()) / variance
    low, high = scipy.special.betaincinv(share * trials + 0.5, (1 - share) * trials + 0.5, [TAIL, 1 - TAIL])
    return share, max(share - low, 0), max(high - share, 0)


def _least_ratio(a: float, b: float, of_a: float, of_b: float, shared: float) -> float:
    """The least r for which (a - r b)² is at most of_a - 2 r shared + r² of_b."""
    constant, linear, square = a * a - of_a, a * b - shared, b * b - of_b
    if constant <= 0:
        return np.float64(0)
    return constant / (linear + np.sqrt(max(linear**2 - square * constant, 0)))

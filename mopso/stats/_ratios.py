"""One measure of effect for a fixed set of problems, with a bootstrap interval and a verdict."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.stats
from numpy import ndarray as Array

from mopso._common.checks import real
from mopso.stats._runs import Direction, arms_of, check_columns, names, sign_of

ALPHA = 0.05
RESAMPLES = 2_000
CANCELLED = 1 / 3  # of the clear gains by the clear harms, or the reverse, for an effect to be mixed


class _Effect(NamedTuple):
    """The logarithm of a ratio, and its interval."""

    size: float
    low: float
    high: float


def ratios(
    runs: pd.DataFrame,
    metric: str,
    *,
    baseline: Hashable,
    margin: float = 0.05,
    by: str | Sequence[str] | None = None,
    maximize: Direction = None,
    limits: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """Each algorithm's ``metric`` as a multiple of the baseline's, with a 95% interval and a verdict.

    The ratio is one of geometric means, over the runs and then over the problems, so that each problem has
    the same weight. For a column of True and False, such as "trapped", it is the ratio of the mean shares.
    The interval resamples the runs within each problem: it speaks of these problems, and not of others.

    Args:
        runs: a row per run, with the columns "algorithm", "problem" and ``metric``.
        margin: a ratio between 1 / (1 + margin) and 1 + margin is too small to matter.
        by: columns whose groups get rows of their own, such as "problem".
        maximize: whether more is better, which the experiment's own measures need not state.
        limits: the least and the greatest value that count. Others are moved to these, and a run without a
            value to the worse one. Without limits, such a run and a value of 0 are refused.

    Returns:
        A row per algorithm with ``ratio``, ``low``, ``high`` and ``verdict``. ``gains`` and ``harms`` count
        the problems with a clear effect beyond the margin, after Bonferroni's correction. ``limited`` counts
        the runs of both algorithms that ``limits`` moved. The verdict is the first that applies:

        - "mixed": clear gains and clear harms, of which the lesser cancel a third or more of the greater;
        - "gain" or "harm": the ratio lies beyond the margin, and its interval excludes 1;
        - "negligible": the whole interval lies within the margin;
        - "undecided": more runs are needed.

    >>> runs = pd.DataFrame({"algorithm": ["old"] * 4 + ["new"] * 4, "igd_plus": [8, 8, 9, 9, 2, 2, 3, 3]})
    >>> ratios(runs, "igd_plus", baseline="old")[["algorithm", "ratio", "verdict"]].round(2)
      algorithm  ratio verdict
    0       new   0.29    gain
    """
    groups = [] if by is None else names(by)
    check_columns(runs, ["algorithm", *groups], [])
    runs = runs if "problem" in runs else runs.assign(problem="the problem")
    check_columns(runs, ["problem"], [metric])
    sign, band = sign_of(metric, maximize), np.log1p(real("margin", margin, 0, 1e6))
    values = _within_limits(runs, metric, limits, sign)
    runs = runs.assign(_value=values, _limited=values.ne(runs[metric]).fillna(True))
    others = [label for label in runs["algorithm"].unique() if label != baseline]
    if len(others) in (0, runs["algorithm"].nunique()):
        present = ", ".join(map(str, runs["algorithm"].unique()))
        raise ValueError(f"ratios needs the baseline {baseline!r} and another algorithm, but has {present}")
    rows = []
    for key, group in runs.groupby(groups, sort=False, observed=True) if groups else [((), runs)]:
        problems = sorted(group.groupby("problem", observed=True), key=lambda pair: str(pair[0]))
        for label in others:
            pairs = [arms_of(own, [label, baseline], str(name)) for name, own in problems]
            heading = dict(zip(groups, key, strict=True)) | {"algorithm": label}
            rows.append(heading | _row([tuple(pair.values()) for pair in pairs], sign, band))
    return pd.DataFrame(rows)


def _within_limits(
    runs: pd.DataFrame, metric: str, limits: tuple[float, float] | None, sign: int
) -> pd.Series:
    values = runs[metric]
    if pd.api.types.is_bool_dtype(values) and not values.isna().any():
        return values.astype(bool)
    if pd.api.types.is_bool_dtype(values):
        raise ValueError(f"{values.isna().sum()} runs have no {metric}. Fill in True or False for them")
    values = values.astype(float)
    if limits is not None:
        least, most = (real("limits", limit, 1e-300, 1e300) for limit in limits)
        if least >= most:
            raise ValueError(f"limits must be the least value and then the greatest, not {limits}")
        return values.fillna(least if sign > 0 else most).clip(least, most)
    unfit = runs[~(np.isfinite(values) & (values > 0))]
    if len(unfit):
        first = unfit.iloc[0]
        raise ValueError(
            f"{len(unfit)} runs failed or have no finite {metric} above 0, so they have no ratio. The first "
            f"is one of {first['algorithm']!r} on {first['problem']}, with {first[metric]}. Pass "
            "limits=(least, most) to count such runs at those values."
        )
    return values


def _row(pairs: list[tuple[pd.DataFrame, ...]], sign: int, band: float) -> dict[str, Any]:
    """``pairs`` has the algorithm's runs and the baseline's, for each problem."""
    measure = _share_effects if pairs[0][0]["_value"].dtype == bool else _mean_effects
    whole, singles = measure(pairs)
    oriented = [sign * np.array(single) for single in singles]
    gains = [ends[0] for ends in oriented if ends[0] > band and ends.min() > 0]
    harms = [-ends[0] for ends in oriented if ends[0] < -band and ends.max() < 0]
    return {
        "ratio": np.exp(whole.size),
        "low": np.exp(whole.low),
        "high": np.exp(whole.high),
        "verdict": _verdict(whole, sum(gains), sum(harms), sign, band),
        "gains": len(gains),
        "harms": len(harms),
        "limited": sum(int(own["_limited"].sum()) for pair in pairs for own in pair),
    }


def _verdict(effect: _Effect, gained: float, harmed: float, sign: int, band: float) -> str:
    if gained and harmed and min(gained, harmed) >= CANCELLED * max(gained, harmed):
        return "mixed"
    if abs(effect.size) > band and (effect.low > 0 or effect.high < 0):
        return "gain" if sign * effect.size > 0 else "harm"
    if -band <= effect.low and effect.high <= band:
        return "negligible"
    return "undecided"


def _mean_effects(pairs: list[tuple[pd.DataFrame, ...]]) -> tuple[_Effect, list[_Effect]]:
    """The effect over all the problems, and on each."""
    logs = [[np.log(np.sort(own["_value"])) for own in pair] for pair in pairs]
    sizes = np.array([own.mean() - base.mean() for own, base in logs])
    counts = np.array([[len(sample) for sample in pair] for pair in logs])
    if counts.min() < 2:
        return _Effect(sizes.mean(), -np.inf, np.inf), []
    errors = np.array([_errors(own, 2 * k) - _errors(base, 2 * k + 1) for k, (own, base) in enumerate(logs)])
    variances = np.array([[sample.var(ddof=1) for sample in pair] for pair in logs]) / counts
    whole = _widened(sizes.mean(), errors.mean(axis=0), variances, counts, ALPHA)
    singles = [
        _widened(*one, ALPHA / len(pairs)) for one in zip(sizes, errors, variances, counts, strict=True)
    ]
    return whole, singles


def _errors(sample: Array, seed: int) -> Array:
    """How far resampled means lie from the mean. Resampling understates that, by a known factor."""
    found = scipy.stats.bootstrap(
        [sample - sample.mean()],
        np.mean,
        n_resamples=RESAMPLES,
        batch=1 + 10**6 // len(sample),
        method="percentile",
        rng=seed,
    )
    return found.bootstrap_distribution * np.sqrt(len(sample) / (len(sample) - 1))


def _widened(size: float, errors: Array, variances: Array, counts: Array, alpha: float) -> _Effect:
    """The percentile interval, widened from the normal distribution to Student's with Welch's freedom."""
    if not variances.any():
        return _Effect(size, size, size)
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / (counts - 1)).sum()
    widening = scipy.stats.t.ppf(alpha / 2, freedom) / scipy.stats.norm.ppf(ALPHA / 2)
    low, high = size + widening * np.quantile(errors, [ALPHA / 2, 1 - ALPHA / 2])
    return _Effect(size, low, high)


def _share_effects(pairs: list[tuple[pd.DataFrame, ...]]) -> tuple[_Effect, list[_Effect]]:
    hits = np.array([[own["_value"].sum() for own in pair] for pair in pairs])
    counts = np.array([[len(own) for own in pair] for pair in pairs])
    singles = [_share_effect(hits[[k]], counts[[k]], ALPHA / len(pairs)) for k in range(len(pairs))]
    return _share_effect(hits, counts, ALPHA), singles


def _share_effect(hits: Array, counts: Array, alpha: float) -> _Effect:
    """A Bayesian bootstrap with half a run of each kind added, so that a share of 0 has an interval too."""
    added = 0.5 / len(hits)
    draws = np.random.default_rng(0).beta(hits + added, counts - hits + added, (10 * RESAMPLES, *hits.shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.subtract(*np.log((hits / counts).mean(axis=0)))
        resampled = np.subtract(*np.log(draws.mean(axis=1)).T)
    low, high = np.quantile(resampled, [alpha / 2, 1 - alpha / 2])
    return _Effect(size, min(low, size), max(high, size))

"""Comparing two arms of an experiment, each given as one value per run.

Tests are two-sided, and signs are ``a`` minus ``b``. A NaN is refused, because leaving a run out
flatters the arm that lost it. The functions on ranks accept infinity, so such a run can be ranked last.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from mopso._common.checks import one_of
from mopso.stats._ties import tied

_MOST_DRAWS = 10**7  # resamples times runs, in `power`


class Significance(NamedTuple):
    """A test's statistic and its two-sided p-value."""

    statistic: float
    pvalue: float


class Estimate(NamedTuple):
    """A value and the ends of its confidence interval."""

    value: float
    low: float
    high: float


def z_test(a: ArrayLike, b: ArrayLike) -> Significance:
    """The paper's test: the difference of the means over its standard error, taken as normal.

    If neither arm varies, z is 0 (p = 1) when they are equal, and infinite (p = 0) when they are not.

    >>> z_test([4, 6], [1, 1]).statistic
    4.0
    """
    return Significance(*map(float, _z(*_arms(a, b, finite=True))))


def mann_whitney(a: ArrayLike, b: ArrayLike) -> Significance:
    """The Mann-Whitney U of ``a``, corrected for ties. If all values are equal, p is 1."""
    return Significance(*map(float, _u(*_arms(a, b))))


def superiority(a: ArrayLike, b: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The probability that a run of ``a`` gives a larger value than one of ``b``; a tie counts half.

    The variance is that of DeLong et al. (1988) and of Brunner and Munzel (2000). The interval is Wilson's,
    for as many trials as would give that variance, so it keeps a width when all values tie and when the
    arms do not overlap.

    >>> superiority([2, 3], [1, 2]).value
    0.875
    """
    a, b = _arms(a, b)
    placements = [_share_below(a, b), _share_below(b, a)]
    value = placements[0].mean()
    # The quarter stands for one unseen run that breaks the ties; without it they would feign certainty.
    variance = sum((arm.var(ddof=1) + 0.25 / (len(arm) - 1)) / len(arm) for arm in placements)
    trials = max(value * (1 - value) / variance, min(len(a), len(b)))  # the variance has that upper bound
    z = scipy.special.ndtri((1 + fraction(confidence, "confidence")) / 2)
    k = z**2 / trials
    centre = (value + k / 2) / (1 + k)
    half = np.sqrt(k * value * (1 - value) + k * k / 4) / (1 + k)
    low, high = np.clip([centre - half, centre + half], [0, value], [value, 1])
    return Estimate(float(value), float(low), float(high))


def verdict(
    a: ArrayLike, b: ArrayLike, pvalue: float, *, maximize: bool, alpha: float = 0.05, margin: float = 0.06
) -> str:
    """Whether ``a`` is "better" than ``b``, "worse", "equivalent", or "undecided".

    Equivalent: the 1 - 2 alpha interval of `superiority` lies within ``margin`` of a half. This comes
    first, since enough runs make a negligible difference significant. Better or worse: ``pvalue``, after
    any correction, is below ``alpha``, and the 1 - alpha interval excludes a half.
    """
    narrow = superiority(a, b, 1 - 2 * fraction(alpha, "alpha"))
    wide = superiority(a, b, 1 - alpha)
    if not 0 <= pvalue <= 1:
        raise ValueError(f"pvalue must be from 0 to 1, not {pvalue}")
    if 0.5 - fraction(margin, "margin") <= narrow.low and narrow.high <= 0.5 + margin:
        return "equivalent"
    if pvalue >= alpha or wide.low <= 0.5 <= wide.high:
        return "undecided"
    return "better" if (wide.value > 0.5) == maximize else "worse"


def holm(pvalues: ArrayLike) -> np.ndarray:
    """Holm's adjusted p-values for one family of tests, in the order given.

    >>> holm([0.04, 0.01, 0.03]).round(2).tolist()
    [0.06, 0.03, 0.06]
    """
    p = np.asarray(pvalues, dtype=float)
    if p.ndim != 1 or not ((p >= 0) & (p <= 1)).all():
        raise ValueError(f"pvalues must be a list of numbers from 0 to 1, not {p}")
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def share(count: int, total: int, confidence: float = 0.95) -> Estimate:
    """``count / total`` with its exact (Clopper-Pearson) interval."""
    low, high = scipy.stats.binomtest(count, total).proportion_ci(fraction(confidence, "confidence"))
    return Estimate(float(count / total), float(low), float(high))


def power(
    a: ArrayLike,
    b: ArrayLike,
    *,
    runs: int = 30,
    test: str = "z_test",
    alpha: float = 0.05,
    resamples: int = 2000,
    rng: int | np.random.Generator | None = None,
) -> Estimate:
    """How often a study of ``runs`` runs an arm, drawn from these with replacement, rejects at ``alpha``.

    ``test`` is "z_test" or "mann_whitney". With one sample as both arms, this is the test's rate of false
    alarms. The interval covers the error of resampling only, not that of the samples.
    """
    tests = {"z_test": _z, "mann_whitney": _u}
    one_of("test", test, tests)
    if runs < 2 or not 0 < resamples * runs <= _MOST_DRAWS:
        raise ValueError(f"runs must be at least 2, and resamples times runs from 1 to {_MOST_DRAWS:,}")
    generator = np.random.default_rng(rng)
    arms = _arms(a, b, finite=test == "z_test")
    _, pvalues = tests[test](*(generator.choice(arm, (resamples, runs)) for arm in arms))
    return share(int((pvalues < fraction(alpha, "alpha")).sum()), resamples)


def _z(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """z and p along the last axis."""
    _, exponent = np.frexp(max(np.abs(a).max(), np.abs(b).max()))
    a, b = np.ldexp(a, -exponent), np.ldexp(b, -exponent)  # in any units, the squares stay within the floats
    # Measured from its first run, a constant arm has a mean and a variance of exactly 0.
    from_a, from_b = a - a[..., :1], b - b[..., :1]
    difference = a[..., 0] - b[..., 0] + from_a.mean(-1) - from_b.mean(-1)
    error = np.sqrt(from_a.var(-1, ddof=1) / a.shape[-1] + from_b.var(-1, ddof=1) / b.shape[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(difference == 0, 0, difference / error)
    return z, 2 * scipy.stats.norm.sf(np.abs(z))


def _u(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """U and p along the last axis."""
    u, p = scipy.stats.mannwhitneyu(a, b, axis=-1)
    return u, np.where(u == a.shape[-1] * b.shape[-1] / 2, 1, p)  # SciPy may give NaN if all values tie


def _share_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each value, the share of ``others`` below it, ties counting half."""
    others = np.sort(others)
    return (others.searchsorted(values, "left") + others.searchsorted(values, "right")) / (2 * len(others))


def _arms(a: ArrayLike, b: ArrayLike, finite: bool = False) -> list[np.ndarray]:
    arms = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    for name, arm in zip("ab", arms, strict=True):
        if arm.ndim != 1 or len(arm) < 2:
            raise ValueError(f"{name} must hold one value for each of at least 2 runs, not {arm.shape}")
        if bad := np.count_nonzero(~np.isfinite(arm) if finite else np.isnan(arm)):
            kind = "NaN or infinite" if finite else "NaN"
            raise ValueError(f"{bad} of the {len(arm)} runs in {name} are {kind}, and none is left out")
    return np.split(tied(np.append(*arms)), [len(arms[0])])


def fraction(value: float, name: str) -> float:
    if not 0 < value < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {value}")
    return value

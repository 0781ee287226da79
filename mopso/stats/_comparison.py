"""Pairs of algorithms compared on each problem, as one family of tests."""

import warnings
from collections.abc import Sequence
from itertools import combinations, permutations, product
from typing import Any

import numpy as np
import pandas as pd

from mopso._common.fronts import LARGEST
from mopso.stats._runs import NOT_DEFINED, Direction, check_columns, merits, names, reference_of, sign_of
from mopso.stats._samples import fraction, holm, mann_whitney, superiority, verdict

_COLUMNS = (
    *("metric", "algorithm", "against", "median", "median_against", "difference", "relative"),
    *("superiority", "low", "high", "p", "p_holm", "verdict", "missing"),
)
_FLOORS = {("hypervolume", 1): 0.0, ("error_ratio", -1): -1.0}  # the worst merit, by metric and sign


def compare(
    runs: pd.DataFrame,
    metrics: str | Sequence[str] = "hypervolume",
    *,
    baseline: str | None = None,
    pairs: Sequence[tuple[str, str]] | None = None,
    by: str | Sequence[str] = "problem",
    maximize: Direction = None,
    alpha: float = 0.05,
    margin: float = 0.06,
) -> pd.DataFrame:
    """Test pairs of algorithms on each problem. All the tests of one call are corrected as one family.

    Args:
        runs: a row per run, as in ``experiment.runs``, with columns ``algorithm``, ``by`` and ``metrics``.
        baseline: compare every other algorithm against this one.
        pairs: compare only these (algorithm, against). With neither this nor a baseline, all pairs.
        by: the column or columns within whose values runs are compared.
        maximize: whether more is better, or a dict of that by metric. An experiment's metrics need none.
        alpha, margin: as in `verdict`.

    Returns a row for each problem, metric and pair, with these columns:
        median, median_against: the two algorithms' medians.
        difference, relative: the first median minus the second, and that as a share of the second's size.
        superiority, low, high: the probability that a run of ``algorithm`` is *better* than one of
            ``against``, and its interval at a confidence of 1 - alpha.
        p, p_holm: the Mann-Whitney test's p-value, before and after Holm's correction.
        verdict: whether ``algorithm`` is "better", "worse", "equivalent" or "undecided". Runs that
            tie at the worst, with no value, a hypervolume of 0 or an error ratio of 1, show no equivalence.
            If neither algorithm has any value, the verdict is "not defined", and the pair is not tested.
        missing: the pair's runs without a value. They count as the worst, in the medians too.
        reference: what the runs were scored against, if ``runs`` says so.

    >>> runs = pd.DataFrame({"problem": "p", "algorithm": ["new"] * 5 + ["old"] * 5, "igd_plus": range(10)})
    >>> compare(runs, "igd_plus")[["algorithm", "against", "difference", "superiority", "verdict"]]
      algorithm against  difference  superiority verdict
    0       new     old        -5.0          1.0  better
    """
    metrics, by = names(metrics), names(by)
    check_columns(runs, ["algorithm", *by], metrics)
    fraction(alpha, "alpha")
    signs = {metric: sign_of(metric, maximize) for metric in metrics}
    pairs = _chosen_pairs(runs["algorithm"].unique().tolist(), baseline, pairs)

    rows = []
    for key, group in runs.groupby(by, sort=False, observed=True):
        arms = dict(iter(group.groupby("algorithm", sort=False, observed=True)))
        for (metric, sign), (algorithm, against) in product(signs.items(), pairs):
            first, second = (_runs_of(name, arms, key)[metric] for name in (algorithm, against))
            heading = dict(zip(by, key, strict=True), metric=metric, algorithm=algorithm, against=against)
            rows.append(heading | _test(first, second, sign, alpha, margin))

    table = pd.DataFrame(rows, columns=[*by, *_COLUMNS, "_sizes"])
    sizes = table.pop("_sizes").dropna()  # of the pairs that are tested
    table.loc[sizes.index, "p_holm"] = holm(table.loc[sizes.index, "p"])
    table.loc[(table["p_holm"] >= alpha) & (table["verdict"] != "equivalent"), "verdict"] = "undecided"
    if table["p_holm"].min() >= alpha:
        _warn_if_powerless(max(sizes), len(sizes), alpha)

    references = {metric: reference_of(runs, metric) for metric in metrics}
    if "problem" in by and any(references.values()):
        table["reference"] = [references[row["metric"]].get(row["problem"], "") for row in rows]
    return table


def _chosen_pairs(
    algorithms: list[str], baseline: str | None, pairs: Sequence[tuple[str, str]] | None
) -> list[tuple[str, str]]:
    if len(algorithms) < 2:
        raise ValueError(f"a comparison needs at least 2 algorithms, but the runs hold only {algorithms}")
    if baseline is not None and pairs is not None:
        raise ValueError("give either baseline or pairs, not both")
    if baseline is not None:
        return [(algorithm, baseline) for algorithm in algorithms if algorithm != baseline]
    pairs = list(combinations(algorithms, 2) if pairs is None else pairs)
    if not pairs or any(isinstance(pair, str) or len(set(pair)) != 2 for pair in pairs):
        raise ValueError(f"pairs must be a list of (algorithm, another algorithm), not {pairs}")
    return pairs


def _runs_of(algorithm: str, arms: dict[Any, pd.DataFrame], key: tuple) -> pd.DataFrame:
    count = len(arms.get(algorithm, ()))
    if count < 2:
        raise ValueError(
            f"a test needs at least 2 runs, but {algorithm!r} has {count} on {', '.join(map(str, key))}, "
            f"where the algorithms are {list(arms)}"
        )
    return arms[algorithm]


def _test(first: pd.Series, second: pd.Series, sign: int, alpha: float, margin: float) -> dict[str, Any]:
    """A pair's row, before the correction for the family."""
    a, b = merits(first, sign), merits(second, sign)
    missing = first.isna().sum() + second.isna().sum()
    if missing == len(a) + len(b):
        return {"verdict": NOT_DEFINED, "missing": missing}
    median, against = (sign * value if np.isfinite(value) else np.nan for value in map(np.median, (a, b)))
    estimate = superiority(a, b, 1 - alpha)
    p = mann_whitney(a, b).pvalue
    found = verdict(a, b, p, maximize=True, alpha=alpha, margin=margin)
    if found == "equivalent" and _rests_on_the_floor(a, b, first.name, sign, alpha, margin):
        found = "undecided"
    return {
        "median": median,
        "median_against": against,
        "difference": median - against,
        "relative": (median - against) / abs(against) if against else np.nan,
        "superiority": estimate.value,
        "low": estimate.low,
        "high": estimate.high,
        "p": p,
        "verdict": found,
        "missing": missing,
        "_sizes": sorted([len(a), len(b)]),
    }


def _rests_on_the_floor(
    a: np.ndarray, b: np.ndarray, metric: Any, sign: int, alpha: float, margin: float
) -> bool:
    """Two runs at the worst value may really be in either order, so an equivalence must hold in both."""
    floor = [-np.inf, _FLOORS.get((metric, sign), -np.inf)]
    if sign > 0 and np.isin(np.append(a, b), (0, -np.inf)).all():  # such as another library's hypervolume
        floor.append(0)
    for for_a, for_b in permutations([-np.inf, -LARGEST]):
        apart = np.where(np.isin(a, floor), for_a, a), np.where(np.isin(b, floor), for_b, b)
        if verdict(*apart, pvalue=1, maximize=True, alpha=alpha, margin=margin) != "equivalent":
            return True
    return False


def _warn_if_powerless(sizes: list[int], tests: int, alpha: float) -> None:
    """Warn if not even arms of these sizes that do not overlap would have been significant."""
    fewer, more = sizes
    if mann_whitney(np.arange(fewer), fewer + np.arange(more)).pvalue * tests >= alpha:
        warnings.warn(
            f"{fewer} runs of an algorithm are too few: in a family of {tests} test(s), "
            f"not even arms that do not overlap are significant at {alpha}. Make more runs.",
            stacklevel=3,
        )

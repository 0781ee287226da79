"""Algorithms ranked over many problems, after Demšar (2006)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy.stats

from mopso.stats._runs import (
    Direction,
    arms_of,
    check_columns,
    merits,
    names,
    reference_note,
    reference_of,
    sign_of,
    typical,
)
from mopso.stats._samples import Significance, fraction, holm


@dataclass(frozen=True, repr=False, eq=False)
class Ranking:
    """What `ranks` returns. Rank 1 is the best, and tied algorithms share the mean of their ranks."""

    metric: str
    mean: pd.Series  # each algorithm's mean rank, the best first
    by_problem: pd.DataFrame  # the ranks, with a row per problem and a column per algorithm
    friedman: Significance  # of the hypothesis that all algorithms rank alike
    pairs: pd.DataFrame  # algorithm, against, difference (of mean ranks), p, p_holm, verdict
    critical_difference: float  # the pairs whose mean ranks are further apart are the significant ones
    alpha: float
    note: str  # the reference, and any runs without a value

    def __repr__(self) -> str:
        lines = [
            f"Mean ranks by {self.metric} on {len(self.by_problem)} problems (1 is the best):",
            self.mean.to_string(float_format="{:.2f}".format, header=False),
            f"Friedman's test: statistic {self.friedman.statistic:.3g}, p = {self.friedman.pvalue:.2g}",
            self.pairs.to_string(float_format="{:.3g}".format, index=False),
            self.note,
        ]
        return "\n".join(lines).strip()


def ranks(
    runs: pd.DataFrame,
    metric: str = "hypervolume",
    *,
    by: str | Sequence[str] = "problem",
    summary: str = "mean",
    maximize: Direction = None,
    tiebreak: str | None = None,
    alpha: float = 0.05,
) -> Ranking:
    """Rank the algorithms on each problem, and test whether their mean ranks differ.

    Args:
        runs, by, maximize: as in `compare`. Each value of ``by`` counts as one problem.
        summary: rank by the "mean" or the "median" of the runs. A run without a value counts as the worst
            possible, so one is enough to put a mean last.
        tiebreak: a second metric, which orders the algorithms that tie on the first.
        alpha: the level of the pairwise tests, which Holm's method corrects as one family.
    """
    by = names(by)
    metrics = [metric] if tiebreak is None else [metric, tiebreak]
    check_columns(runs, ["algorithm", *by], metrics)
    signs = {name: sign_of(name, maximize) for name in metrics}
    algorithms = runs["algorithm"].unique().tolist()
    groups = runs.groupby(by, sort=False, observed=True)
    _check_sizes(len(algorithms), groups.ngroups, fraction(alpha, "alpha"))

    rows = {}
    for key, group in groups:
        arms = arms_of(group, algorithms, ", ".join(map(str, key)))
        scores = [_score(arm, signs, summary) for arm in arms.values()]
        rows[key if len(by) > 1 else key[0]] = [_rank(score, scores) for score in scores]
    by_problem = pd.DataFrame(rows, index=algorithms).T.rename_axis(index=by, columns="algorithm")
    mean = by_problem.mean().sort_values(kind="stable").rename("mean rank")
    pairs, critical_difference = _pairwise(mean, len(by_problem), alpha)

    note = reference_note(reference_of(runs, metric))
    missing = runs[metric].isna().sum()
    if missing:
        warning = f"{missing:,} of {len(runs):,} runs have no {metric}, and count as the worst."
        warnings.warn(warning, stacklevel=2)
        note = f"{note} {warning}".strip()
    return Ranking(metric, mean, by_problem, _friedman(by_problem), pairs, critical_difference, alpha, note)


def _check_sizes(algorithms: int, problems: int, alpha: float) -> None:
    if algorithms < 2 or problems < 2:
        raise ValueError(
            f"ranks need at least 2 algorithms and 2 problems, not {algorithms} and {problems}; "
            "stats.compare tests algorithms on one problem"
        )
    enough = math.floor(math.log2(2 / alpha)) + 1  # for a clean sweep to pass the exact sign test
    if problems < enough:
        warnings.warn(
            f"{problems} problems are too few for tests of ranks, whose p-values are approximations. "
            f"Use at least {enough}, or test each problem with stats.compare.",
            stacklevel=3,
        )


def _score(arm: pd.DataFrame, signs: dict[str, int], summary: str) -> tuple[float, ...]:
    return tuple(typical(merits(arm[metric], sign), summary) for metric, sign in signs.items())


def _rank(score: tuple[float, ...], scores: list[tuple[float, ...]]) -> float:
    better = sum(other > score for other in scores)
    return better + (scores.count(score) + 1) / 2


def _friedman(by_problem: pd.DataFrame) -> Significance:
    """Friedman's chi-squared, corrected for ties. Unlike SciPy's, it allows two algorithms."""
    count = by_problem.shape[1]
    centred = by_problem.to_numpy() - (count + 1) / 2
    if not centred.any():
        return Significance(0.0, 1.0)
    statistic = (count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
    return Significance(float(statistic), float(scipy.stats.chi2.sf(statistic, count - 1)))


def _pairwise(mean: pd.Series, problems: int, alpha: float) -> tuple[pd.DataFrame, float]:
    """The z-test of each difference of mean ranks, and the difference at which Holm's method stops."""
    error = math.sqrt(len(mean) * (len(mean) + 1) / (6 * problems))
    pairs = pd.DataFrame(combinations(mean.index, 2), columns=["algorithm", "against"])
    pairs["difference"] = [first - second for first, second in combinations(mean, 2)]
    pairs["p"] = 2 * scipy.stats.norm.sf(pairs["difference"].abs() / error)
    pairs["p_holm"] = holm(pairs["p"])
    pairs["verdict"] = np.where(pairs["p_holm"] < alpha, "better", "undecided")  # the better one stands first
    undecided = max((pairs["verdict"] == "undecided").sum(), 1)
    return pairs, float(error * scipy.stats.norm.isf(alpha / (2 * undecided)))

"""Algorithms ranked over many problems, after Demšar (2006)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import scipy.stats

from mopso._common.escape import brief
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

POST_HOCS = {"mean_ranks": "z-tests of mean ranks", "wilcoxon": "Wilcoxon's tests", "sign": "sign tests"}

Score = tuple[float, ...]  # an algorithm's merit on one problem, and then that which breaks ties


@dataclass(frozen=True, repr=False, eq=False)
class Ranking:
    """What `ranks` returns. Rank 1 is the best, and tied algorithms share the mean of their ranks."""

    metric: str
    mean: pd.Series  # each algorithm's mean rank, the best first
    by_problem: pd.DataFrame  # the ranks, with a row per problem and a column per algorithm
    friedman: Significance  # of the hypothesis that all algorithms rank alike
    pairs: pd.DataFrame  # algorithm, against, difference (of mean ranks), p, p_holm, verdict
    # The decided pairs are those whose mean ranks are further apart. It is infinite if Friedman's test does
    # not reject, and NaN with the tests that do not rest on mean ranks.
    critical_difference: float
    alpha: float
    note: str  # the reference, and any runs without a value
    post_hoc: str = "mean_ranks"

    def __repr__(self) -> str:
        lines = [
            f"Mean ranks by {self.metric} on {len(self.by_problem)} problems (1 is the best):",
            self.mean.to_string(float_format="{:.2f}".format, header=False),
            f"Friedman's test: statistic {self.friedman.statistic:.3g}, p = {self.friedman.pvalue:.2g}",
            f"Pairs by {POST_HOCS[self.post_hoc]}, which count only if Friedman's test rejects:",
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
    post_hoc: str = "mean_ranks",
) -> Ranking:
    """Rank the algorithms on each problem, test whether they differ at all, and if so, test each pair.

    Args:
        runs, by, maximize: as in `compare`. Each value of ``by`` counts as one problem.
        summary: rank by the "mean" or the "median" of the runs. A run without a value counts as the worst
            possible, so one is enough to put a mean last.
        tiebreak: a second metric, which orders the algorithms that tie on the first.
        alpha: the level of Friedman's test, and of the pairs' tests, which Holm's method corrects together.
        post_hoc: the test of a pair. "mean_ranks" is Demšar's z-test, which the other algorithms sway.
            "sign" counts the problems that each of the two wins. "wilcoxon" also weighs the wins by size, so
            the metric should have one scale on all problems. With these two, the algorithm of the better
            mean rank can be the "worse" of its pair.
    """
    if post_hoc not in list(POST_HOCS):
        raise ValueError(f"post_hoc must be one of {', '.join(map(repr, POST_HOCS))}, not {brief(post_hoc)}")
    by = names(by)
    metrics = [metric] if tiebreak is None else [metric, tiebreak]
    check_columns(runs, ["algorithm", *by], metrics)
    signs = {name: sign_of(name, maximize) for name in metrics}
    algorithms = runs["algorithm"].unique().tolist()
    groups = runs.groupby(by, sort=False, observed=True)
    _check_sizes(len(algorithms), groups.ngroups, fraction(alpha, "alpha"))

    rows, scored = {}, []
    for key, group in groups:
        arms = arms_of(group, algorithms, ", ".join(map(str, key)))
        scores = [_score(arm, signs, summary) for arm in arms.values()]
        scored.append(dict(zip(algorithms, scores, strict=True)))
        rows[key if len(by) > 1 else key[0]] = pd.Series(scores).rank(ascending=False).tolist()
    by_problem = pd.DataFrame(rows, index=algorithms).T.rename_axis(index=by, columns="algorithm")
    mean = by_problem.mean().sort_values(kind="stable").rename("mean rank")
    friedman = _friedman(by_problem)
    pairs = _pairs(mean, scored, post_hoc, alpha)
    if friedman.pvalue >= alpha:
        pairs["verdict"] = "undecided"
    critical = (
        _critical_difference(pairs, friedman, by_problem, alpha) if post_hoc == "mean_ranks" else math.nan
    )

    note = reference_note(reference_of(runs, metric))
    missing = runs[metric].isna().sum()
    if missing:
        warning = f"{missing:,} of {len(runs):,} runs have no {metric}, and count as the worst."
        warnings.warn(warning, stacklevel=2)
        note = f"{note} {warning}".strip()
    return Ranking(metric, mean, by_problem, friedman, pairs, critical, alpha, note, post_hoc)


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


def _score(arm: pd.DataFrame, signs: dict[str, int], summary: str) -> Score:
    return tuple(typical(merits(arm[metric], sign), summary) for metric, sign in signs.items())


def _friedman(by_problem: pd.DataFrame) -> Significance:
    """Friedman's chi-squared, corrected for ties. Unlike SciPy's, it allows two algorithms."""
    count = by_problem.shape[1]
    centred = by_problem.to_numpy() - (count + 1) / 2
    if not centred.any():
        return Significance(0.0, 1.0)
    statistic = (count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
    return Significance(float(statistic), float(scipy.stats.chi2.sf(statistic, count - 1)))


def _pairs(mean: pd.Series, scored: list[dict[str, Score]], post_hoc: str, alpha: float) -> pd.DataFrame:
    """A row for each pair, in which the better mean rank stands first."""
    rows = []
    for (first, rank), (second, other_rank) in combinations(mean.items(), 2):
        if post_hoc == "mean_ranks":
            lead = other_rank - rank
            p = 2 * scipy.stats.norm.sf(lead / _standard_error(len(scored), len(mean)))
        else:
            leads = _signed_ranks([(scores[first], scores[second]) for scores in scored])
            lead, p = _test_of_leads(leads, post_hoc)
        rows.append((first, second, rank - other_rank, p, "better" if lead > 0 else "worse"))
    pairs = pd.DataFrame(rows, columns=["algorithm", "against", "difference", "p", "verdict"])
    pairs.insert(4, "p_holm", holm(pairs["p"]))
    return pairs.assign(verdict=pairs["verdict"].where(pairs["p_holm"] < alpha, "undecided"))


def _signed_ranks(duels: list[tuple[Score, Score]]) -> np.ndarray:
    """For each problem, the sign of the first score's lead, times the rank of that lead's size."""
    signs = [(first > second) - (first < second) for first, second in duels]
    sizes = [_distance(first, second) for first, second in duels]
    return signs * pd.Series(sizes).rank(method="max").to_numpy(dtype=int)


def _distance(first: Score, second: Score) -> Score:
    """A lead in the second metric counts only at a tie, and is smaller than any lead in the first."""
    if first[0] != second[0]:
        return abs(first[0] - second[0]), 0.0
    return 0.0, abs(first[-1] - second[-1]) if first != second else 0.0


def _test_of_leads(leads: np.ndarray, post_hoc: str) -> tuple[float, float]:
    """The balance of the leads, and its two-sided p-value. Problems on which the two tie do not count."""
    untied = leads[leads != 0]
    if not len(untied):
        return 0.0, 1.0
    if post_hoc == "sign":
        return np.sign(untied).sum(), scipy.stats.binomtest((untied > 0).sum(), len(untied)).pvalue
    return np.sign(untied) @ scipy.stats.rankdata(np.abs(untied)), scipy.stats.wilcoxon(leads).pvalue


def _standard_error(problems: int, algorithms: int) -> float:
    """Of a difference of mean ranks."""
    return math.sqrt(algorithms * (algorithms + 1) / (6 * problems))


def _critical_difference(
    pairs: pd.DataFrame, friedman: Significance, by_problem: pd.DataFrame, alpha: float
) -> float:
    """The difference of mean ranks at which Holm's method stops."""
    if friedman.pvalue >= alpha:
        return math.inf
    undecided = max((pairs["verdict"] == "undecided").sum(), 1)
    return float(_standard_error(*by_problem.shape) * scipy.stats.norm.isf(alpha / (2 * undecided)))

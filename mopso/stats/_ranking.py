"""Algorithms ranked over many problems, after Demšar (2006)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from numpy import ndarray as Array

from mopso._common.checks import one_of
from mopso._common.escape import brief
from mopso.stats._runs import (
    Direction,
    Grid,
    centres,
    check_columns,
    merits,
    names,
    reference_note,
    reference_of,
    sign_of,
)
from mopso.stats._samples import Significance, fraction, holm
from mopso.stats._ties import tied

POST_HOCS = {"sign": "sign tests", "wilcoxon": "Wilcoxon's tests", "mean_ranks": "z-tests of mean ranks"}
EXACT_LEADS, EXACT_TIED_LEADS = 50, 13  # as in SciPy; Wilcoxon's test of more takes the normal distribution

# For the metric and then for the tiebreak: the merits, and the sizes of their terms, by problem and algorithm
Scores = list[tuple[Array, Array]]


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
    post_hoc: str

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
    post_hoc: str = "sign",
) -> Ranking:
    """Rank the algorithms on each problem, test whether they differ at all, and if so, test each pair.

    Args:
        runs, by, maximize: as in `compare`. Each value of ``by`` counts as one problem.
        summary: rank by the "mean" or the "median" of the runs. A run without a value counts as the worst
            possible, so one is enough to put a mean last.
        tiebreak: a second metric, which orders the algorithms that tie on the first.
        alpha: the level of Friedman's test, and of the pairs' tests, which Holm's method corrects together.
        post_hoc: the test of a pair. "sign" counts the problems that each of the two wins. "wilcoxon" also
            weighs the wins by size, so the metric should have one scale on all problems. With these two, the
            algorithm of the better mean rank can be the "worse" of its pair. "mean_ranks" is Demšar's z-test,
            which the other algorithms sway.

    A problem on which no run has a value is left out, and the ranking's ``note`` names it.
    """
    one_of("post_hoc", post_hoc, POST_HOCS)
    by = names(by)
    metrics = [metric] if tiebreak is None else [metric, tiebreak]
    check_columns(runs, ["algorithm", *by], metrics)
    algorithms = pd.Index(runs["algorithm"].unique().tolist(), name="algorithm")
    grid = Grid(runs, by, algorithms)
    absent = runs[metrics].isna().to_numpy()
    defined = grid.sum(~absent.all(axis=1)).any(axis=1)
    _check_sizes(len(algorithms), defined.sum(), fraction(alpha, "alpha"))

    scores = []
    for name in metrics:
        found = centres(merits(runs[name], sign_of(name, maximize)), grid.cells, summary)
        centre, size = (column.reshape(grid.shape)[defined] for column in found)
        scores.append((tied(centre, size), size))
    places = scipy.stats.rankdata(-scores[0][0], axis=1)
    if tiebreak is not None:  # it adds less than 1, so it parts only those that tie
        second = scipy.stats.rankdata(-scores[1][0], axis=1)
        places = scipy.stats.rankdata(places + second / (len(algorithms) + 1), axis=1)
    by_problem = pd.DataFrame(places, grid.problems[defined], algorithms)
    means = places.mean(axis=0)
    order = np.lexsort([list(map(str, algorithms)), means])
    mean = pd.Series(means[order], algorithms[order], name="mean rank")

    friedman = _friedman(places)
    pairs = _pairs(by_problem, scores, order, post_hoc, alpha if friedman.pvalue < alpha else 0)
    critical = _critical_difference(pairs, friedman, places, alpha) if post_hoc == "mean_ranks" else math.nan

    note = reference_note(reference_of(runs, metric))
    if not defined.all():
        note += f" Left out, since {metric} is not defined there: {brief(list(grid.problems[~defined]))}."
    if missing := int(grid.sum(absent[:, 0])[defined].sum()):
        caution = f"{missing:,} of {len(runs):,} runs have no {metric}, and count as the worst."
        warnings.warn(caution, stacklevel=2)
        note += f" {caution}"
    return Ranking(metric, mean, by_problem, friedman, pairs, critical, alpha, note.strip(), post_hoc)


def _check_sizes(algorithms: int, problems: int, alpha: float) -> None:
    if algorithms < 2 or problems < 2:
        raise ValueError(
            f"ranks need at least 2 algorithms and 2 problems, not {algorithms} and {problems}; "
            "stats.compare tests algorithms on one problem"
        )
    enough = math.floor(math.log2(2 / alpha)) + 1  # for a clean sweep to pass the exact sign test
    if problems < enough:
        warnings.warn(
            f"{problems} problems are too few: not even winning all of them passes a sign test. "
            f"Use at least {enough}, or test each problem with stats.compare.",
            stacklevel=3,
        )


def _friedman(places: Array) -> Significance:
    """Friedman's chi-squared, corrected for ties. Unlike SciPy's, it allows two algorithms."""
    count = places.shape[1]
    centred = places - (count + 1) / 2
    if not centred.any():
        return Significance(0.0, 1.0)
    statistic = (count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
    return Significance(float(statistic), float(scipy.special.chdtrc(count - 1, statistic)))


def _pairs(
    by_problem: pd.DataFrame, scores: Scores, order: Array, post_hoc: str, alpha: float
) -> pd.DataFrame:
    """A row for each pair. ``order`` lists the columns from the best mean rank, which stands first."""
    places, algorithms = by_problem.to_numpy(), by_problem.columns
    first, second = order[np.array(np.triu_indices(len(order), 1))]
    difference = places.mean(axis=0)[first] - places.mean(axis=0)[second]
    if post_hoc == "mean_ranks":
        balance = -difference
        p = 2 * scipy.special.ndtr(difference / _standard_error(*places.shape))
    elif post_hoc == "sign":
        wins = np.array([(column < places.T).sum(axis=1) for column in places.T])  # of each over each
        won, lost = wins[first, second], wins[second, first]
        balance = won - lost
        p = np.minimum(1, 2 * scipy.special.bdtr(np.minimum(won, lost), won + lost, 0.5))
    else:
        signed = [_signed_ranks(scores, *pair) for pair in zip(first, second, strict=True)]
        balance = np.array([leads.sum() for leads in signed])
        p = np.array([_wilcoxons_p(leads) for leads in signed])
    corrected = holm(p)
    verdict = np.where(corrected < alpha, np.where(balance > 0, "better", "worse"), "undecided")
    columns = {"algorithm": algorithms[first], "against": algorithms[second], "difference": difference}
    return pd.DataFrame(columns | {"p": p, "p_holm": corrected, "verdict": verdict})


def _signed_ranks(scores: Scores, first: int, second: int) -> Array:
    """The leads of one algorithm over another, ranked by size. Those by the tiebreak rank lowest."""
    signed, level = np.empty(0), np.ones(len(scores[0][0]), dtype=bool)
    for centre, size in scores:
        parted = level & (centre[:, first] != centre[:, second])
        leads = centre[parted, first] - centre[parted, second]
        weights = scipy.stats.rankdata(tied(np.abs(leads), size[parted, first] + size[parted, second]))
        signed = np.append(signed + np.sign(signed) * len(leads), np.sign(leads) * weights)
        level &= ~parted
    return signed


def _wilcoxons_p(signed: Array) -> float:
    """Two-sided. SciPy's takes a second for a few tied leads."""
    weights, balance = np.abs(signed), abs(signed.sum())
    if len(weights) > (EXACT_LEADS if len(set(weights)) == len(weights) else EXACT_TIED_LEADS):
        return 2 * scipy.special.ndtr(-balance / np.linalg.norm(weights))
    chances = np.zeros(round(2 * weights.sum()) + 1)  # of each sum of doubled ranks, if a coin gave the signs
    chances[0] = 1
    for weight in (2 * weights).astype(int):
        chances = (chances + np.roll(chances, weight)) / 2
    return min(1.0, 2 * chances[: round(weights.sum() - balance) + 1].sum())


def _standard_error(problems: int, algorithms: int) -> float:
    """Of a difference of mean ranks."""
    return math.sqrt(algorithms * (algorithms + 1) / (6 * problems))


def _critical_difference(pairs: pd.DataFrame, friedman: Significance, places: Array, alpha: float) -> float:
    """The difference of mean ranks at which Holm's method stops."""
    if friedman.pvalue >= alpha:
        return math.inf
    undecided = max((pairs["verdict"] == "undecided").sum(), 1)
    return float(_standard_error(*places.shape) * scipy.stats.norm.isf(alpha / (2 * undecided)))

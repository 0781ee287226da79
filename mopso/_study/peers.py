"""Notebook 08: the stored comparison with other libraries, which `make peers` and `make bench` write."""

import json
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats

from mopso import stats
from mopso._algorithm.settings import Settings, as_settings
from mopso._common.data import shipped
from mopso._study.paper import span

EVALUATIONS = 10_100
MARGIN = 0.2  # percent of the best peer's hypervolume, within which the hybrid counts as level with it
RIVALS = (
    "pygmo NSGA-II",
    "pymoo NSGA-II",
    "pymoo SMS-EMOA",
    "pymoo MOPSO_CD",
    "pymoo CMOPSO",
    "jMetalPy SMPSO",
)
CONTEST = ("hybrid", *RIVALS)
ABLATIONS = {
    "no immigrants": Settings.hybrid(first_immigrants=0, last_immigrants=0),
    "the paper's immigrants instead": Settings.hybrid(
        first_immigrants=0, last_immigrants=0, diversity="immigrants"
    ),
    "immigrants without decay": Settings.hybrid(
        first_immigrants=0.233, last_immigrants=0.233
    ),  # the same mean
    "no flying particles": Settings.hybrid(children_share=1),
    "the paper's flight instead": Settings.hybrid(flight="inertia"),
    "no children": Settings.hybrid(children_share=0),
    "no differential steps": Settings.hybrid(differential_share=0),
    "no steps between bests": Settings.hybrid(roaming_share=0),
    "no crossover": Settings.hybrid(differential_share=1),
    "the paper's grid instead": Settings.hybrid(archive_rule="grid"),
    "no tournament": Settings.hybrid(tournament_size=1),
    "no leaders from the ends": Settings.hybrid(end_share=0),
}
OURS = {name: as_settings(name) for name in ("hybrid", "immigrants", "mutation")} | ABLATIONS


def stored(name: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table ``data/NAME.csv``, and the record of how it was made."""
    folder = shipped("data")
    record = json.loads((folder / f"{name.partition('_')[0]}.json").read_text(encoding="utf-8"))
    return pd.read_csv(folder / f"{name}.csv"), record


def volumes(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean hypervolumes, with a row per problem and a column per algorithm."""
    return runs.pivot_table("hypervolume", "problem", "algorithm", sort=False)


def ranks(runs: pd.DataFrame, rng: int, resamples: int = 2000) -> pd.DataFrame:
    """The mean over problems of each algorithm's rank by mean hypervolume, with a 95% interval.

    The bootstrap draws the problems again, and each cell's runs, so the interval speaks of like problems.
    """
    cells = runs.pivot(index=["problem", "seed"], columns="algorithm", values="hypervolume")
    problems, generator = runs["problem"].nunique(), np.random.default_rng(rng)
    values = cells.to_numpy().reshape(problems, -1, cells.shape[1])
    drawn = values[generator.integers(problems, size=(resamples, problems))]
    drawn = np.take_along_axis(drawn, generator.integers(values.shape[1], size=drawn.shape), axis=2)
    rank, spread = (scipy.stats.rankdata(-v.mean(axis=-2), axis=-1).mean(axis=-2) for v in (values, drawn))
    low, high = np.quantile(spread, [0.025, 0.975], axis=0)
    return pd.DataFrame({"rank": rank, "low": low, "high": high}, cells.columns).sort_values("rank")


def against(runs: pd.DataFrame, algorithm: str, others: Any) -> pd.DataFrame:
    """An algorithm against the best of ``others`` on each problem: its lead in percent, and a test.

    The Mann-Whitney tests of the table are one Holm family.
    """
    means, rows = volumes(runs), []
    for problem, cell in runs.groupby("problem", sort=False):
        best = means.loc[problem, list(others)].idxmax()
        a, b = (cell.loc[cell["algorithm"] == name, "hypervolume"] for name in (algorithm, best))
        lead = 100 * (a.mean() / b.mean() - 1)
        tests = stats.superiority(a, b).value, stats.mann_whitney(a, b).pvalue
        rows.append((problem, cell["group"].iloc[0], best, a.mean(), b.mean(), lead, *tests))
    table = pd.DataFrame(
        rows, columns=["problem", "group", "best", "ours", "theirs", "lead", "superiority", "p"]
    )
    direction = np.where(table["superiority"] > 0.5, "better", "worse")
    return table.assign(verdict=np.where(stats.holm(table["p"]) < 0.05, direction, "undecided"))


def speed_ups(times: pd.DataFrame) -> pd.DataFrame:
    """The fastest peer's median time over that of each of ours, with a row per problem."""
    medians = times.pivot_table("seconds", "problem", "algorithm", aggfunc="median", sort=False)
    peers = medians.drop(columns=[*OURS, "objective"], errors="ignore")
    return medians.drop(columns=peers.columns).rdiv(peers.min(axis=1), axis=0)


def finding() -> str:
    """The comparison in a few sentences of Markdown."""
    runs, speeds = stored("peers_runs")[0], speed_ups(stored("speed")[0])["hybrid"]
    table, leads = ranks(runs[runs["algorithm"].isin(CONTEST)], rng=0), against(runs, "hybrid", RIVALS)
    rival, level = table.drop("hybrid").iloc[0], leads["lead"] >= -MARGIN
    unseen = leads["group"].str.contains("held out")
    behind = (against(runs, "immigrants", RIVALS)["lead"] < -MARGIN).sum()
    return (
        f"Against {len(RIVALS)} optimisers from other libraries, on {len(leads)} problems, the paper's "
        f"algorithm is more than {MARGIN}% of hypervolume behind the best on {behind}. Our own `hybrid` has "
        f"a mean rank of **{table.loc['hybrid', 'rank']:.2f}**, against {rival['rank']:.2f} for the best of "
        f"them, {rival.name}. It is ahead of each problem's best peer, or within {MARGIN}%, on {level.sum()} "
        f"problems, among them {level[unseen].sum()} of the {unseen.sum()} that were held out from its "
        f"tuning. Its speed is {span(speeds.drop('dtlz2'), '.1f')} times the fastest peer's with two "
        f"objectives, and {speeds['dtlz2']:.1f} times with three."
    )

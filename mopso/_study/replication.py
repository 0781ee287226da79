"""The tables and figures that notebooks 03 to 05 make for each problem, the paper's or a researcher's."""

from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy.stats
import seaborn
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mopso import metrics, plots
from mopso._common import escape
from mopso._experiment.scoring import Scorer
from mopso._study.paper import METRICS, SYMBOLS, Replication, compare, listed, title

QUALITY = list(METRICS[:3])
MEASURES = ["spacing", "generational_distance", "mean_distance", "error_ratio", "hypervolume", "igd_plus"]
_SUMMARIES = {"min": "min.", "max": "max.", "median": "median", "mean": "mean", "std": "std. dev."}


def caption(ours: Replication, problem: str, heading: str, counterpart: str = "", key: str = "") -> str:
    """A heading in bold, the paper's counterpart, the settings, and what stands in for an unknown front."""
    after = f", after the paper's {counterpart}" if counterpart else ""
    pooled = "No true front is known, so the best points of all these runs stand in for it."
    parts = f"**{heading} on {listed([title(problem)])}**{after}.", key, f"{ours.settings}."
    return " ".join(filter(None, [*parts, pooled * (ours.problems[problem].front is None)]))


def both(ours: Replication, problem: str) -> dict[str, pd.DataFrame]:
    """Our runs of a problem, and the published ones if there are any. Their D stands for both distances."""
    runs, published = (table[table["problem"] == problem] for table in (ours.experiment.runs, ours.published))
    published = published.assign(mean_distance=published["generational_distance"])
    return {"ours": runs} | ({"published": published} if len(published) else {})


def summary(ours: Replication, problem: str, measures: list[str] = MEASURES) -> pd.DataFrame:
    """A row per measure and algorithm, with our summaries beside the published ones."""
    rows = pd.MultiIndex.from_product([measures, ours.algorithms], names=["measure", "algorithm"])
    halves = {}
    for source, runs in both(ours, problem).items():
        values = runs.melt("algorithm", [metric for metric in measures if metric in runs], "measure")
        halves[source] = values.groupby(list(rows.names))["value"].agg(list(_SUMMARIES)).reindex(rows)
    return pd.concat(halves, axis=1).rename(index=SYMBOLS, level=0).rename(columns=_SUMMARIES)


def unscored(ours: Replication) -> pd.DataFrame:
    """The runs that lack a measure, with their seeds, and the error without its traceback."""
    runs = ours.experiment.runs[ours.experiment.runs[MEASURES].isna().any(axis=1)]
    reason = runs["error"].str.replace(r"(?m)^(Traceback| ).*\n", "", regex=True)
    table = runs[["problem", "algorithm", "run", "seed"]].astype(str)
    return table.assign(reason=reason.replace("", "fewer than two points"))


def every_run(ours: Replication, problem: str) -> pd.DataFrame:
    """Our runs in the layout of the paper's Tables 2, 4, 6 and 8."""
    table = both(ours, problem)["ours"].pivot(index="run", columns="algorithm", values=[*MEASURES, "seconds"])
    return table.rename(columns=SYMBOLS, level=0).rename_axis(columns=[None, None])


def levels(ours: Replication, factor: float) -> pd.DataFrame:
    """Our median and the published one, over the algorithms that both have; ``fits`` within ``factor``."""
    rows = []
    for problem in ours.published["problem"].unique():
        runs, published = both(ours, problem).values()
        runs = runs[runs["algorithm"].isin(published["algorithm"])]
        rows += [(title(problem), SYMBOLS[m], runs[m].median(), published[m].median()) for m in MEASURES[:4]]
    table = pd.DataFrame(rows, columns=["problem", "measure", "ours", "published"])
    table["ratio"] = table["ours"] / table["published"].where(table["published"] > 0)
    table["fits"] = table["ours"].between(table["published"] / factor, table["published"] * factor)
    return table


def tests(ours: Replication, measures: list[str], problems: list[str] | None = None) -> pd.DataFrame:
    """`compare` on our runs, with the same columns for the published runs, such as ``z_published``."""
    runs, pairs = ours.experiment.runs, list(combinations(ours.algorithms, 2))
    table = compare(runs[runs["problem"].isin(problems or ours.problems)], measures, pairs)
    shared = [pair for pair in pairs if set(pair) <= set(ours.published["algorithm"])]
    published = compare(ours.published, [metric for metric in measures if metric in METRICS], shared)
    return table.merge(published, "left", ["problem", "metric", "a", "b"], suffixes=("", "_published"))


def names_of(table: pd.DataFrame) -> list[str]:
    """Such as "S on Deb", with the pair if there are several."""
    several = len(table[["a", "b"]].drop_duplicates()) > 1
    return [
        f"{SYMBOLS[row.metric]} on {title(row.problem)}" + several * f": {row.a} against {row.b}"
        for row in table.itertuples()
    ]


def readable(table: pd.DataFrame, holm: bool) -> pd.DataFrame:
    """`tests` for the reader, with the paper's z-test or with Holm's correction."""
    columns = {("published", name): table[f"{name}_published"] for name in ("z", "favours")}
    columns |= {("our z-test", "z"): table["z"], ("our z-test", "p"): table["p_z"]}
    columns |= {("our z-test", "Holm's p"): table["holm_z"]} if holm else {}
    columns |= {("our z-test", "favours"): table["favours"], ("Mann–Whitney", "p"): table["p_u"]}
    columns |= {("Mann–Whitney", "Holm's p"): table["holm_u"]} if holm else {}
    interval = [f"{low:.2f} to {high:.2f}" for low, high in zip(table["low"], table["high"], strict=True)]
    columns |= {("superiority", "estimate"): table["superiority"], ("superiority", "95% interval"): interval}
    shown = pd.DataFrame(columns).set_axis(pd.Index(names_of(table), name="test"))
    return shown.drop(columns="published", level=0) if table["z_published"].isna().all() else shown


def forest(table: pd.DataFrame) -> Figure:
    """The superiority of each row of `tests` with its interval: ours, and below it the published runs'."""
    names = [*map(escape.matplotlib, names_of(table))]
    figure, ax = plt.subplots(figsize=(6 + 0.07 * max(map(len, names)), 1.2 + 0.3 * len(table)))
    rows, paired = np.arange(len(table)), table["z_published"].notna().any()
    sources = [("", "ours", "k", -0.16 * paired), ("_published", "published runs", "w", 0.16)]
    for suffix, label, face, shift in sources[: 1 + paired]:
        value, low, high = (table[name + suffix].astype(float) for name in ("superiority", "low", "high"))
        look: dict[str, Any] = {"color": "0.5" if suffix else "k", "mfc": face, "ms": 4.5, "linewidth": 1}
        ax.errorbar(value, rows + shift, xerr=[value - low, high - value], fmt="o", label=label, **look)
    for row in rows[1:][table["problem"].to_numpy()[1:] != table["problem"].to_numpy()[:-1]]:
        ax.axhline(row - 0.5, color="0.85", linewidth=0.6)
    ax.axvline(0.5, color="0.5", linewidth=0.8, linestyle="--")
    ax.set_yticks(rows, names)
    a, b = (table[arm][0] if table["a"].nunique() == table["b"].nunique() == 1 else "" for arm in "ab")
    label = f"probability that a run of {a or 'the first'} beats one of {b or 'the second'}"
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5), xlabel=escape.matplotlib(label))
    if paired:
        figure.legend(loc="outside upper right", ncols=2)
    return figure


def fidelity(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """A two-sample Kolmogorov-Smirnov test of the spacing in each published cell."""
    rows, cells = [], runs.groupby(["problem", "algorithm"])["spacing"]
    for cell, theirs in published.groupby(["problem", "algorithm"], sort=False)["spacing"]:
        ours = cells.get_group(cell).fillna(np.inf)  # a run with no spacing ranks last
        rows.append((*cell, ours.median(), theirs.median(), *scipy.stats.ks_2samp(ours, theirs)))
    columns = ["problem", "algorithm", "our median", "published median", "greatest gap", "p"]
    return pd.DataFrame(rows, columns=columns)


def cumulative(runs: pd.DataFrame, published: pd.DataFrame, table: pd.DataFrame) -> Figure:
    """The two distribution functions behind each row of `fidelity`."""
    shape = table["algorithm"].nunique(), table["problem"].nunique()
    size = 0.6 + 2.1 * max(shape[1], 2), 0.6 + 2 * shape[0]
    figure, axes = plt.subplots(*shape, figsize=size, sharex="col", sharey=True, squeeze=False)
    for ax, (problem, algorithm, p) in zip(
        axes.T.flat, table[["problem", "algorithm", "p"]].values, strict=True
    ):
        for source, colour in (runs, plots._style(algorithm)["color"]), (published, "k"):
            cell = source[(source["problem"] == problem) & (source["algorithm"] == algorithm)]
            seaborn.ecdfplot(cell["spacing"].values, color=colour, lw=0.9 if colour == "k" else 1.8, ax=ax)
        ax.set(title=f"{title(problem)}, {algorithm}", xscale="log", ylim=(0, 1.03))
        ax.text(0.97, 0.05, f"p = {p:.2g}", ha="right", transform=ax.transAxes)
    for ax in axes[-1]:
        _round_ticks(ax.xaxis)
    plt.setp(axes[-1], xlabel="spacing S")
    plt.setp(axes[:, 0], ylabel="share of runs")
    return figure


def ranked(ours: Replication, problem: str) -> pd.DataFrame:
    """Each algorithm's best, median and worst run by D. Of two middle runs, the better; no value is worst."""
    runs = both(ours, problem)["ours"].sort_values("generational_distance", kind="stable")
    arms = [runs[runs["algorithm"] == label] for label in ours.algorithms]
    picks = [arm.iloc[[0, (len(arm) - 1) // 2, -1]].assign(rank=["best", "median", "worst"]) for arm in arms]
    return pd.concat(picks)


def coverage(ours: Replication, problem: str) -> pd.DataFrame:
    """The hypervolumes of `ranked` as percentages of the reference front's."""
    reference, whole = ours.experiment.reference(problem), np.nan
    if len(reference):
        whole = Scorer(reference, ours.problems[problem].maximize).score(reference)["hypervolume"]
    table = ranked(ours, problem).pivot(index="algorithm", columns="rank", values="hypervolume")
    return 100 * table.reindex(ours.algorithms).rename_axis(columns=None) / whole


def uncovered(ours: Replication, problem: str, algorithm: str, run: int, reach: float) -> float:
    """The share of the scaled reference front that has no point of a run within ``reach``."""
    reference, points = ours.experiment.reference(problem), ours.experiment.front(problem, algorithm, run)
    if not len(points):
        return 1.0
    scale = Scorer(reference, ours.problems[problem].maximize).scale
    return metrics.error_ratio(scale(reference), scale(points), reach)


def fronts(ours: Replication, problem: str) -> Figure:
    """The runs of `ranked` over the reference front: a row per algorithm."""
    reference, names = ours.experiment.reference(problem), ours.problems[problem].objective_names
    solid, count = reference.shape[1] == 3, len(ours.algorithms)
    size = max(9, 2 * reference.shape[1]), (3 if reference.shape[1] > 2 else 2.5) * count
    look = {"subplot_kw": {"projection": "3d"}} if solid else {"sharex": "col", "sharey": "col"}
    figure, axes = plt.subplots(count, 3, figsize=size, squeeze=False, **look)
    for ax, run in zip(axes.flat, ranked(ours, problem).itertuples(), strict=True):
        if reference.shape[1]:
            points = ours.experiment.front(problem, run.algorithm, run.run)
            plots.front(points, names, reference, ax, run.algorithm).legend().remove()
        score = f"D = {run.generational_distance:.2g}" if run.points > 0 else "no points"
        ax.set_title(escape.matplotlib(f"{run.algorithm}, {run.rank}\nrun {run.run}, {score}"))
        ax.locator_params(axis="both" if reference.shape[1] < 4 else "y", nbins=4)
        ax.tick_params(labelbottom=True)
    return figure


def distributions(ours: Replication, problem: str) -> Figure:
    """A panel per measure, with a logarithmic axis where the values span more than a factor of 5."""
    sources = both(ours, problem)
    figure, axes = plt.subplots(2, 3, figsize=(max(9, 3 * len(ours.algorithms)), 4.8))
    for ax, metric in zip(axes.flat, MEASURES, strict=True):
        plots.distributions(sources["ours"], metric, sources.get("published"), ax)
        values = pd.concat(runs[metric] for runs in sources.values() if metric in runs)
        if 0 < 5 * values.min() < values.max() and metric != "error_ratio":
            ax.set_yscale("log")
            _round_ticks(ax.yaxis)
        ax.set_ylabel(SYMBOLS[metric] if metric not in METRICS else f"{ax.get_ylabel()} {SYMBOLS[metric]}")
    _key(figure, "published" in sources)
    return figure


def times(ours: Replication) -> Figure:
    """A panel per problem. Each study's times are divided by its median time for the last algorithm."""
    columns = min(len(ours.problems), 4 if len(ours.algorithms) < 3 else 2)
    rows = -(-len(ours.problems) // columns)
    figure = plt.figure(figsize=(min(9, 4.5 * columns), 2.8 * rows))
    for place, problem in enumerate(ours.problems, 1):
        scaled = [
            runs.assign(
                time=runs["seconds"] / runs["seconds"][runs["algorithm"] == ours.algorithms[-1]].median()
            )
            for runs in both(ours, problem).values()
        ]
        ax = figure.add_subplot(rows, columns, place)
        plots.distributions(scaled[0], "time", scaled[1] if scaled[1:] else None, ax)
        ax.set(title=escape.matplotlib(title(problem)), ylabel="relative time")
    _key(figure, len(ours.published) > 0)
    return figure


def _round_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with a few round numbers, even if it spans less than a decade."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 100 * low else (1, 3) if high > 15 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps) if high > 5 * low else ticker.MaxNLocator(3))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _key(figure: Figure, needed: bool) -> None:
    if needed:
        marks = [Line2D([], [], color="0.3", marker="o", linestyle="", mfc=face) for face in ("0.3", "none")]
        figure.legend(marks, ["ours (left)", "published (right)"], loc="outside lower center", ncols=2)

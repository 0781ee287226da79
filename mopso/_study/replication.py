"""How notebooks 03 to 05 lay out their tables and draw their figures, for any problems and algorithms."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mopso import plots
from mopso._common import escape
from mopso._study.paper import MEASURES, METRICS, SYMBOLS, title

_SUMMARIES = {"min": "min.", "max": "max.", "median": "median", "mean": "mean", "std": "std. dev."}


def summary(runs: pd.DataFrame, published: pd.DataFrame, problem: str, measures: list[str]) -> pd.DataFrame:
    """A row for each measure and algorithm, with our summaries beside the published ones."""
    rows = pd.MultiIndex.from_product([measures, runs["algorithm"].unique()], names=["measure", "algorithm"])
    halves = {}
    for source, table in _sources(runs, published, problem).items():
        values = table.melt("algorithm", [measure for measure in measures if measure in table], "measure")
        halves[source] = values.groupby(list(rows.names))["value"].agg(list(_SUMMARIES)).reindex(rows)
    return pd.concat(halves, axis=1).rename(index=SYMBOLS, level=0).rename(columns=_SUMMARIES)


def every_run(runs: pd.DataFrame, problem: str, settings: dict[str, Any]) -> pd.DataFrame:
    """A problem's runs in the layout of the paper's Tables 2, 4, 6 and 8, and then the settings."""
    rows = runs[runs["problem"] == problem]
    table = rows.pivot(index="run", columns="algorithm", values=[*MEASURES, "seconds"])
    for name, value in settings.items():
        table["setting", name] = value
    return table.rename(columns=SYMBOLS, level=0).rename_axis(columns=[None, None])


def names_of(tests: pd.DataFrame) -> list[str]:
    """Such as "S on Deb", with the pair of algorithms if there are several pairs."""
    names = [f"{SYMBOLS[test.metric]} on {title(test.problem)}" for test in tests.itertuples()]
    pairs = [f"{test.algorithm} against {test.against}" for test in tests.itertuples()]
    if len(set(pairs)) == 1:
        return names
    return [f"{name}: {pair}" for name, pair in zip(names, pairs, strict=True)]


def laid_out(tests: pd.DataFrame, columns: dict[str, dict[str, str]]) -> pd.DataFrame:
    """A row for each test. ``columns`` gives each group's heading, and in it each column's heading."""
    tests = tests.assign(interval=[f"{test.low:.2f} to {test.high:.2f}" for test in tests.itertuples()])
    tests["relative"] = tests["relative"].map("{:+z.2%}".format, na_action="ignore")
    groups = {heading: tests[list(own)].rename(columns=own) for heading, own in columns.items()}
    groups = {heading: group for heading, group in groups.items() if group.notna().any(axis=None)}
    return pd.concat(groups, axis=1).set_axis(pd.Index(names_of(tests), name="test"))


def forest(tests: pd.DataFrame) -> Figure:
    """Each test's superiority with its interval: ours, and below it that of the published runs."""
    names = [escape.matplotlib(name) for name in names_of(tests)]
    figure, ax = plt.subplots(figsize=(6 + 0.07 * max(map(len, names)), 1.2 + 0.3 * len(tests)))
    rows, sources = np.arange(len(tests)), [("", "ours", "k", "k", 0.0)]
    if tests["z_published"].notna().any():
        sources = [("", "ours", "k", "k", -0.16), ("_published", "published runs", "0.5", "w", 0.16)]
    for suffix, label, colour, face, shift in sources:
        value, low, high = (tests[name + suffix].astype(float) for name in ("superiority", "low", "high"))
        look: dict[str, Any] = {"color": colour, "mfc": face, "ms": 4.5, "linewidth": 1}
        ax.errorbar(value, rows + shift, xerr=[value - low, high - value], fmt="o", label=label, **look)
    for row in np.flatnonzero(~tests["problem"].duplicated())[1:]:
        ax.axhline(row - 0.5, color="0.85", linewidth=0.6)
    ax.axvline(0.5, color="0.5", linewidth=0.8, linestyle="--")
    ax.set_yticks(rows, names)
    pairs = tests[["algorithm", "against"]].drop_duplicates().to_numpy()
    first, second = pairs[0] if len(pairs) == 1 else ("the first", "the second")
    label = escape.matplotlib(f"probability that a run of {first} beats one of {second}")
    ax.set(xlim=(0, 1), ylim=(len(tests) - 0.5, -0.5), xlabel=label)
    if len(sources) > 1:
        figure.legend(loc="outside upper right", ncols=2)
    return figure


def cumulative(runs: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """The distribution functions of our spacing and the published one: a column for each problem."""
    problems, algorithms = published["problem"].unique(), published["algorithm"].unique()
    size = 0.6 + 2.1 * max(len(problems), 2), 0.6 + 2 * len(algorithms)
    shape = len(algorithms), len(problems)
    figure, axes = plt.subplots(*shape, figsize=size, sharex="col", sharey=True, squeeze=False)
    for row, algorithm in zip(axes, algorithms, strict=True):
        for ax, problem in zip(row, problems, strict=True):
            for table, colour, width in (runs, plots.style(algorithm)["color"], 1.8), (published, "k", 0.9):
                spacing = table["spacing"][(table["problem"] == problem) & (table["algorithm"] == algorithm)]
                seaborn.ecdfplot(spacing.to_numpy(), color=colour, linewidth=width, ax=ax)
            ax.set(title=f"{title(problem)}, {algorithm}", xscale="log", ylim=(0, 1.03))
    for ax in axes[-1]:
        _round_ticks(ax.xaxis)
    plt.setp(axes[-1], xlabel="spacing S")
    plt.setp(axes[:, 0], ylabel="share of runs")
    return figure


def fronts(experiment: Any, picks: pd.DataFrame, names: Any) -> Figure:
    """One problem's picked runs over its reference front, three to a row. ``names`` are the objectives'."""
    problem, rows = picks["problem"].iloc[0], len(picks) // 3
    reference = experiment.reference(problem)
    objectives = reference.shape[1]
    size = max(9, 2 * objectives), (3 if objectives > 2 else 2.5) * rows
    look = {"subplot_kw": {"projection": "3d"}} if objectives == 3 else {"sharex": "col", "sharey": "col"}
    figure, axes = plt.subplots(rows, 3, figsize=size, squeeze=False, **look)
    for ax, run in zip(axes.flat, picks.itertuples(), strict=True):
        if objectives:
            points = experiment.front(problem, run.algorithm, run.run)
            plots.front(points, names, reference, ax, run.algorithm).legend().remove()
        score = f"D = {run.generational_distance:.2g}" if run.points > 0 else "no points"
        ax.set_title(escape.matplotlib(f"{run.algorithm}, {run.rank}\nrun {run.run}, {score}"))
        ax.locator_params(axis="both" if objectives < 4 else "y", nbins=4)
        ax.tick_params(labelbottom=True)
    return figure


def distributions(runs: pd.DataFrame, published: pd.DataFrame, problem: str) -> Figure:
    """A panel for each measure, with a logarithmic axis where the values span more than a factor of 5."""
    sources = _sources(runs, published, problem)
    figure, axes = plt.subplots(2, 3, figsize=(max(9, 3 * runs["algorithm"].nunique()), 4.8))
    for ax, metric in zip(axes.flat, MEASURES, strict=True):
        plots.distributions(sources["ours"], metric, sources.get("published"), ax)
        values = pd.concat(table[metric] for table in sources.values() if metric in table)
        if 0 < 5 * values.min() < values.max() and metric != "error_ratio":
            ax.set_yscale("log")
            _round_ticks(ax.yaxis)
        ax.set_ylabel(SYMBOLS[metric] if metric not in METRICS else f"{ax.get_ylabel()} {SYMBOLS[metric]}")
    _key(figure, "published" in sources)
    return figure


def times(runs: pd.DataFrame, published: pd.DataFrame) -> Figure:
    """The column ``relative_time``, with a panel for each problem."""
    problems = runs["problem"].unique()
    columns = min(len(problems), 4 if runs["algorithm"].nunique() < 3 else 2)
    rows = -(-len(problems) // columns)
    figure = plt.figure(figsize=(min(9, 4.5 * columns), 2.8 * rows))
    for place, problem in enumerate(problems, 1):
        ax, sources = figure.add_subplot(rows, columns, place), _sources(runs, published, problem)
        plots.distributions(sources["ours"], "relative_time", sources.get("published"), ax)
        ax.set_title(escape.matplotlib(title(problem)))
    _key(figure, len(published) > 0)
    return figure


def _sources(runs: pd.DataFrame, published: pd.DataFrame, problem: str) -> dict[str, pd.DataFrame]:
    """Our runs of a problem, and the published ones if there are any. Their D stands for both distances."""
    sources = {"ours": runs[runs["problem"] == problem]}
    theirs = published[published["problem"] == problem]
    if len(theirs):
        sources["published"] = theirs.assign(mean_distance=theirs["generational_distance"])
    return sources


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

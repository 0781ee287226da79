"""How notebooks 03 to 05 lay out their tables and draw their figures, for any problems and algorithms."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from mopso import plots
from mopso._common import escape
from mopso.study.paper import MEASURES, METRICS, SYMBOLS, title

_SUMMARIES = {"min": "min.", "max": "max.", "median": "median", "mean": "mean", "std": "std. dev."}


def summary(runs: pd.DataFrame, published: pd.DataFrame, problem: str, measures: list[str]) -> pd.DataFrame:
    """A row for each measure and algorithm, with our summaries beside the published ones."""
    rows = pd.MultiIndex.from_product([measures, runs["algorithm"].unique()], names=["measure", "algorithm"])
    halves = {}
    for source, table in _sources(runs, published, problem).items():
        values = table.melt("algorithm", [measure for measure in measures if measure in table], "measure")
        halves[source] = values.groupby(list(rows.names))["value"].agg(list(_SUMMARIES)).reindex(rows)
    return pd.concat(halves, axis=1).rename(index=SYMBOLS, level=0).rename(columns=_SUMMARIES)


def means(summaries: pd.DataFrame) -> pd.DataFrame:
    """A `summary` as means and standard deviations, with a row for each measure."""
    mean, deviation = (summaries.xs(name, axis="columns", level=1) for name in ("mean", "std. dev."))
    cells = mean.map(escape.number, digits=3) + " ± " + deviation.map(escape.number, digits=2)
    table = cells.where(mean.notna()).unstack(sort=False).swaplevel(axis="columns")
    return table[summaries.index.unique("algorithm")].rename_axis(columns=[None, None])


def every_run(runs: pd.DataFrame, problem: str, settings: dict[str, Any]) -> pd.DataFrame:
    """A problem's runs in the layout of the paper's Tables 2, 4, 6 and 8, and then the settings."""
    rows = runs[runs["problem"] == problem]
    table = rows.pivot(index="run", columns="algorithm", values=[*MEASURES, "seconds"])
    for name, value in settings.items():
        table["setting", name] = value
    return table.rename(columns=SYMBOLS, level=0).rename_axis(columns=[None, None])


def side_by_side(runs: pd.DataFrame, published: pd.DataFrame, problem: str) -> pd.DataFrame:
    """The paper's four measures of each run on a problem, with ours beside the published ones."""
    sources = pd.concat(_sources(runs, published, problem), names=["source", None]).reset_index("source")
    table = sources.pivot(index="run", columns=["algorithm", "source"], values=list(METRICS))
    order = pd.MultiIndex.from_product([METRICS, runs["algorithm"].unique(), sources["source"].unique()])
    table = table[[column for column in order if column in table]]
    return table.rename(columns=SYMBOLS, level=0).rename_axis(columns=[None] * 3)


def names_of(tests: pd.DataFrame) -> list[str]:
    """Such as "S on Deb", with the pair of algorithms if there are several pairs."""
    names = [f"{SYMBOLS[test.metric]} on {title(test.problem)}" for test in tests.itertuples()]
    pairs = [f"{test.algorithm} against {test.against}" for test in tests.itertuples()]
    if len(set(pairs)) == 1:
        return names
    return [f"{name}: {pair}" for name, pair in zip(names, pairs, strict=True)]


def laid_out(tests: pd.DataFrame) -> pd.DataFrame:
    """A row for each test: the z-test on the published runs and on ours, and then the rank test."""
    columns = {
        ("published", "z"): tests["z_published"].map("{:z.2f}".format, na_action="ignore"),
        ("published", "favours"): tests["favours_published"],
        ("ours", "z"): tests["z"].map("{:z.2f}".format, na_action="ignore"),
        ("ours", "favours"): tests["favours"],
        ("ours, by ranks", "superiority"): [
            f"{test.superiority:.2f} ({test.low:.2f} to {test.high:.2f})" for test in tests.itertuples()
        ],
        ("ours, by ranks", "verdict"): _verdicts(tests),
    }
    table = pd.DataFrame(columns).dropna(axis="columns", how="all")
    return table.set_axis(pd.Index(names_of(tests), name="test"))


def verdict_grid(tests: pd.DataFrame) -> pd.DataFrame:
    """The rank tests' verdicts, with a row for each problem and pair, and a column for each measure."""
    cells = tests.assign(
        problem=tests["problem"].map(title),
        pair=tests["algorithm"] + " against " + tests["against"],
        metric=tests["metric"].map(SYMBOLS),
        verdict=_verdicts(tests),
    )
    grid = cells.set_index(["pair", "problem", "metric"])["verdict"].unstack(sort=False)
    return grid.rename_axis(columns=None)


def _verdicts(tests: pd.DataFrame) -> list[str]:
    """Each verdict, with the difference between the medians where that has a percentage."""
    return [
        test["verdict"] + ("" if pd.isna(test["relative"]) else f", {test['relative']:+z.2%}")
        for test in tests.to_dict("records")
    ]


def fronts(experiment: Any, picks: pd.DataFrame, names: Any) -> tuple[Figure, pd.DataFrame]:
    """One problem's picked runs over its reference front, four to a row, and all the points that are drawn.

    ``names`` are the objectives'.
    """
    problem, rows = picks["problem"].iloc[0], -(-len(picks) // 4)
    reference = experiment.reference(problem)
    reference = reference[:: max(1, len(reference) // 1000)]
    drawn = {("", experiment.reference_kind(problem), ""): reference}
    objectives = reference.shape[1]
    figure = plt.figure(figsize=(max(9, 2.5 * objectives), (3 if objectives > 2 else 2.2) * rows))
    for place, run in enumerate(picks.itertuples(), 1):
        ax = figure.add_subplot(rows, 4, place, projection="3d" if objectives == 3 else None)
        if objectives:
            points = experiment.front(problem, run.algorithm, run.run)
            drawn[run.algorithm, run.rank, str(run.run)] = points
            plots.front(points, names, reference, ax, run.algorithm).legend().remove()
        score = f"D = {run.generational_distance:.2g}" if run.points > 0 else "no points"
        ax.set_title(escape.matplotlib(f"{run.algorithm}, {run.rank}\n{score}"))
        ax.locator_params(axis="both" if objectives < 4 else "y", nbins=3)
    columns = list(names or (f"objective {number + 1}" for number in range(objectives)))[:objectives]
    tables = {
        key: pd.DataFrame(points.reshape(len(points), objectives), columns=columns)
        for key, points in drawn.items()
    }
    return figure, pd.concat(tables, names=["algorithm", "rank", "run", None]).droplevel(-1)


def distributions(runs: pd.DataFrame, published: pd.DataFrame, measures: list[str]) -> Figure:
    """A row of panels for each problem. An axis is logarithmic if its values span more than a factor of 5."""
    problems = runs["problem"].unique()
    size = max(9, 4 * runs["algorithm"].nunique()), 0.3 + 1.6 * len(problems)
    wide = {"left": 0, "right": 1, "wspace": 0.1}  # as the layout will make them, so that labels fit across
    figure, axes = plt.subplots(len(problems), len(measures), figsize=size, squeeze=False, gridspec_kw=wide)
    for row, problem in zip(axes, problems, strict=True):
        sources = _sources(runs, published, problem)
        ours = sources["ours"].drop(columns="problem")  # so no footnote: the captions name the reference
        for ax, metric in zip(row, measures, strict=True):
            plots.distributions(ours, metric, sources.get("published"), ax)
            values = pd.concat(table[metric] for table in sources.values() if metric in table)
            if 0 < 5 * values.min() < values.max() and metric != "error_ratio":
                ax.set_yscale("log")
                _round_ticks(ax.yaxis)
            ax.set_ylabel("")
        row[0].set_ylabel(escape.matplotlib(title(problem)), weight="bold")
    for ax, metric in zip(axes[0], measures, strict=True):
        ax.set_title(SYMBOLS[metric])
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

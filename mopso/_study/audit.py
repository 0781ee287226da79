"""Notebook 06: the paper's tables against themselves, and other readings of its algorithm against them."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy.stats
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from mopso import stats
from mopso._algorithm.settings import Settings
from mopso._common.data import shipped
from mopso._common.escape import number
from mopso._study import paper
from mopso.portfolio import _orlib

if TYPE_CHECKING:
    from mopso.notebook import Study

QUICK_RUNS = 4
LEVEL = paper.ALPHA / 8  # a candidate is tested in the paper's eight cells
# The published problem that ours is compared with. The synthetic market has none.
COUNTERPART = {"deb": "deb", "kita": "kita", "kita_printed": "kita", "kursawe": "kursawe"}
COUNTERPART |= dict.fromkeys(_orlib.INSTANCES, "hangseng")
_OTHER_TITLES = {"dax": "DAX", "ftse": "FTSE", "sp": "S&P", "nikkei": "Nikkei"}
_OTHER_TITLES |= {"kita_printed": "Kita as printed"}
_CONCERNS = {  # the choices that only some algorithms or problems meet
    "mutation": ["mutation"],
    "immigrant": ["immigrants"],
    "infeasible": ["kita"],
    "repaired": ["hangseng", "synthetic"],
}
CHOICES: dict[str, dict[str, Any]] = {
    "random first velocities": {"initial_velocity": "random"},
    "constant inertia": {"inertia_damping": 1},
    "r1 and r2 per particle": {"random_factors": "particle"},
    "bounce off the bounds": {"boundary": "bounce"},
    "grid not widened": {"grid_inflation": 0},
    "one leader for all": {"leader_per": "swarm"},
    "leaders by 1 / count": {"leader_rule": "inverse"},
    "half the leader pressure": {"leader_pressure": 1},
    "delete from the fullest cell": {"deletion_rule": "fullest"},
    "half the deletion pressure": {"deletion_pressure": 1},
    "every point offered to the archive": {"archive_feed": "evaluated"},
    "only the first front feeds it": {"archive_feed": "initial"},
    "a tie keeps the old point": {"tie_probability": 0},
    "a tie takes the new point": {"tie_probability": 1},
    "all violations count alike": {"infeasible_rule": "equal"},
    "weights not stored normalised": {"store_repaired": False},
    "mutants always kept": {"mutation_rule": "always"},
    "Coello's mutation schedule": {"mutation_schedule": "coello"},
    "immigrants rounded down": {"immigrant_rounding": "down"},
    "immigrants inherit the velocity": {"immigrant_velocity": "inherited"},
    "immigrants inherit the best": {"immigrant_best": "inherited"},
    "immigrants not evaluated": {"evaluate_immigrants": False},
}


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the paper's names for problems and metrics, wherever they stand."""
    names = paper.TITLES | paper.SYMBOLS | _OTHER_TITLES
    return table.replace(names).rename(index=names, columns=names)


@cache
def published(problem: str, algorithm: str | None = None) -> pd.DataFrame:
    """The published runs that ours on this problem are compared with: of one algorithm, or of both."""
    runs = paper.published_runs()
    arms = [algorithm] if algorithm else paper.ALGORITHMS
    return runs[(runs["problem"] == COUNTERPART[problem]) & runs["algorithm"].isin(arms)]


def summaries() -> pd.DataFrame:
    """Each printed summary, its value from the runs, and their difference in units of its last digit."""
    keys = ["problem", "algorithm", "statistic"]
    table = pd.read_csv(shipped("data") / "published_summaries.csv", dtype=str)
    table = table.melt(keys, var_name="metric", value_name="printed")
    runs = paper.published_runs().groupby(keys[:2])
    table["recomputed"] = [runs.get_group((p, a))[m].agg(s) for p, a, s, m, _ in table.to_numpy()]
    units = table["printed"].map(lambda number: 10.0 ** int(Decimal(number).as_tuple().exponent))
    return table.assign(units=((table["recomputed"] - table["printed"].astype(float)) / units).round(6))


def z_values() -> pd.DataFrame:
    """The tests of the published runs beside the printed z, with the ``slack`` that rounding leaves in z."""
    table = paper.compare(paper.published_runs())
    table = table.merge(paper.published_z().rename(columns={"z": "printed"}))
    rng, slack = np.random.default_rng(0), []
    for row in table.itertuples():
        unit = {"seconds": 1e-3}.get(row.metric, 1e-7) if row.problem == "hangseng" else 1e-4
        unit *= row.metric != "error_ratio"  # whole hundredths, which were not rounded
        arms = (published(row.problem, arm)[row.metric].to_numpy() for arm in paper.ALGORITHMS)
        z, _ = stats._z(*(arm + unit * rng.uniform(-0.5, 0.5, (2000, len(arm))) for arm in arms))
        slack.append(np.abs(z - row.z).max() + 0.001)  # the latter for rounded intermediate results
    return table.assign(slack=slack)


def fit(ours: Iterable[float], problem: str, metric: str, algorithm: str | None = None) -> float:
    """The Kolmogorov-Smirnov p-value of our values against the published ones. A missing value ranks last."""
    values = pd.Series(ours).fillna(np.inf)
    if COUNTERPART[problem] != "hangseng":
        values = values.round(4)  # as printed, or the ties among the published values would count as misfit
    return float(scipy.stats.ks_2samp(values, published(problem, algorithm)[metric]).pvalue)


def fits(runs: pd.DataFrame, metrics: Iterable[str] = ("spacing",)) -> pd.DataFrame:
    """The published median, ours and `fit`, for each cell of ``runs`` that has a published counterpart."""
    groups = runs[runs["problem"].isin(COUNTERPART)].groupby(["problem", "algorithm"], sort=False)
    rows = [
        (p, a, m, published(p, a)[m].median(), cell[m].median(), fit(cell[m], p, m, a))
        for m in metrics
        for (p, a), cell in groups
    ]
    table = pd.DataFrame(rows, columns=["problem", "algorithm", "metric", "published", "ours", "p"])
    return table.assign(rejected=table["p"] < LEVEL)


def side_by_side(
    tables: Mapping[str, pd.DataFrame], index: Sequence[str] = ("problem", "algorithm"), shared: bool = True
) -> pd.DataFrame:
    """Tables of `fits` as one to show. If they have the published column ``shared``, it stands once."""
    parts = {name: titled(table).set_index(list(index)) for name, table in tables.items()}
    columns = {("published", ""): next(iter(parts.values()))["published"]} if shared else {}
    for name, part in parts.items():
        columns |= {} if shared else {(name, "published"): part["published"]}
        columns[name, "ours"] = part["ours"]
        columns[name, "p"] = part["p"].map(lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}")
    return pd.DataFrame(columns)


def markets_at_hand() -> list[str]:
    """The OR-Library instances that can be loaded. After one fails, the others are not waited for."""
    found = []
    for name in _orlib.INSTANCES:
        try:
            _orlib.load(name)
        except _orlib.MarketUnavailable:
            break
        found.append(name)
    return found


def vary(study: "Study", choices: Mapping[str, Mapping[str, Any]], runs: int) -> pd.DataFrame:
    """Runs with each choice of settings, in the cells that it concerns. ``choice`` holds its name."""
    tables = []
    for problem in study.paper_problems:
        arms = {
            f"{arm}: {choice}": Settings(diversity=arm, **changes)
            for choice, changes in choices.items()
            for arm in paper.ALGORITHMS
            if all({arm, problem} & {*only} for word, only in _CONCERNS.items() if word in " ".join(changes))
        }
        tables.append(study.experiment([problem], arms, runs).runs)
    table = pd.concat(tables, ignore_index=True)
    table[["algorithm", "choice"]] = table["algorithm"].str.split(": ", n=1, expand=True)
    return table


def effects(varied: pd.DataFrame, base: pd.DataFrame, metrics: Iterable[str]) -> pd.DataFrame:
    """Each choice against ``base`` in each cell: the ratio of the medians, and whether it ``matters``.

    It does if the Mann-Whitney test rejects after Holm's correction over all tests on that problem.
    """
    rows, bases = [], base.groupby(["problem", "algorithm"])
    for (choice, problem, arm), cell in varied.groupby(["choice", "problem", "algorithm"], sort=False):
        for metric in metrics:
            a, b = (runs[metric].fillna(np.inf) for runs in (cell, bases.get_group((problem, arm))))
            rows.append((choice, problem, arm, metric, a.median() / b.median(), stats.mann_whitney(a, b)[1]))
    table = pd.DataFrame(rows, columns=["choice", "problem", "algorithm", "metric", "ratio", "p"])
    return table.assign(matters=table.groupby("problem")["p"].transform(stats.holm) < paper.ALPHA)


def draw_effects(table: pd.DataFrame) -> Figure:
    """A panel of `effects` for each metric, with the ratio written where the choice matters."""
    figure, axes = plt.subplots(1, table["metric"].nunique(), figsize=(8.6, 7.4), sharey=True)
    columns = pd.MultiIndex.from_product([table["problem"].unique(), paper.ALGORITHMS])
    colours = colormaps["PuOr_r"].with_extremes(bad="0.8")
    for ax, (metric, rows) in zip(axes, table.groupby("metric", sort=False), strict=True):
        grid = rows.set_index(["choice", "problem", "algorithm"]).unstack([1, 2])
        ratios, matters = (grid[name].reindex(CHOICES, columns=columns) for name in ("ratio", "matters"))
        image = ax.imshow(ratios.clip(1 / 4, 4), cmap=colours, norm=LogNorm(1 / 4, 4), aspect="auto")
        for row, column in np.argwhere(matters.eq(True)):
            ratio = ratios.iat[row, column]
            ink = "black" if 1 / 2 < ratio < 2 else "white"
            ax.text(column, row, number(ratio, 2), ha="center", va="center", size=7.5, color=ink)
        ax.set_xticks(range(len(columns)), [f"{paper.title(p)}, {arm}" for p, arm in columns], rotation=90)
        ax.set_yticks(range(len(ratios)), ratios.index)
        ax.vlines(np.arange(1.5, len(columns) - 1, 2), -0.5, len(ratios) - 0.5, color="0.3", linewidth=0.6)
        ax.set_title(metric.replace("_", " "))
    bar = figure.colorbar(image, ax=axes, shrink=0.4, ticks=[0.25, 0.5, 1, 2, 4], format="×{x:g}")
    bar.minorticks_off()
    return figure

"""The figures of notebooks 00, 06 and 07. Each draws tables that the notebook has computed."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import PercentFormatter

from mopso._study.layout import TITLES, signed
from mopso.plots import style

# How a verdict on immigrants against mutation is named and drawn. A winner has its algorithm's look.
_OUTCOMES: dict[str, dict[str, Any]] = {
    "better": {"label": "immigrants win", **style("immigrants")},
    "worse": {"label": "mutation wins", **style("mutation")},
    "neither": {"label": "no winner", "color": "0.6", "marker": "d"},
}


def changes(effects: pd.DataFrame, rejected: pd.Series) -> Figure:
    """The ratio of medians for each change and problem. Only a significant one gets a colour."""
    figure, axes = plt.subplots(1, 2, figsize=(8.6, 4.8), sharey=True)
    ratios = (1 + effects["relative"]).where(effects["verdict"].isin(["better", "worse"]))
    problems = list(effects["problem"].unique())
    for ax, (metric, rows) in zip(
        axes, effects.assign(ratio=ratios).groupby("metric", sort=False), strict=True
    ):
        grid = rows.pivot(index="algorithm", columns="problem", values="ratio").loc[rejected.index, problems]
        values = grid.to_numpy(dtype=float)
        image = ax.imshow(values.clip(1 / 4, 4), cmap="PuOr_r", norm=LogNorm(1 / 4, 4), aspect="auto")
        for row, column in np.argwhere(np.isfinite(values)):
            ratio = values[row, column]
            ink = "black" if 1 / 2 < ratio < 2 else "white"
            ax.text(column, row, f"×{ratio:.2f}", ha="center", va="center", size=8, color=ink)
        ax.hlines(np.arange(len(grid) - 1) + 0.5, -0.5, len(problems) - 0.5, color="0.88", linewidth=0.6)
        ax.set_xticks(range(len(problems)), [TITLES[name].replace(" ", "\n") for name in problems])
        ax.set_title(str(metric).replace("_", " "))
    labels = [f"{name} (rejected)" if refused else name for name, refused in rejected.items()]
    axes[0].set_yticks(range(len(labels)), labels)
    bar = figure.colorbar(image, ax=axes, shrink=0.5, ticks=[0.25, 0.5, 1, 2, 4], format="×{x:g}")
    bar.minorticks_off()
    return figure


def readings(tests: pd.DataFrame, every_reading: pd.DataFrame, trapped: pd.DataFrame) -> Figure:
    """The trapped share of each version, and a grid of readings for each measure in ``tests``."""
    figure = plt.figure(figsize=(8.6, 9.6))
    halves = figure.add_gridspec(2, 1, height_ratios=[1.12, 1])
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    shares_ax, trap_ax = top.subplots(1, 2, width_ratios=[1.1, 1])
    grid_axes = [trap_ax, *bottom.subplots(1, 4)]
    rows, columns = (list(every_reading[name].unique()) for name in ("immigrants", "mutation"))

    _trapped_shares(shares_ax, trapped)
    for ax, (key, panel) in zip(grid_axes, tests.groupby(["metric", "problem"], sort=False), strict=True):
        is_trap = ax is trap_ax
        _grid_of_readings(ax, panel, rows, columns, scale=-1 if is_trap else 100)  # a gain is positive
        ax.set_title("lead in escapes on Deb,\npercentage points" if is_trap else TITLES[key[1]])
    for ax in grid_axes[:2]:
        ax.set_yticks(range(len(rows)), map(_choices_in, rows), size=8)
        ax.set_ylabel("version of immigrants")
    trap_ax.set_xlabel("version of mutation")
    bottom.suptitle("lead in hypervolume, in hundredths of a percent", size="medium")
    bottom.supxlabel("version of mutation", size="medium")

    keys = [Patch(color=look["color"], alpha=0.45, label=look["label"]) for look in _OUTCOMES.values()]
    keys.append(Patch(facecolor="white", edgecolor="0.6", label="rejected reading"))
    figure.legend(handles=keys, loc="outside upper center", ncols=4)
    return figure


def _choices_in(version: str) -> str:
    return version.partition(" + ")[2] or "default"


def _operator_of(version: str) -> str:
    return version.partition(" + ")[0]


def _trapped_shares(ax: Axes, trapped: pd.DataFrame) -> None:
    labels = []
    for row, (version, share) in enumerate(trapped.to_dict("index").items()):
        operator = _operator_of(version)
        look = style(operator)
        ax.plot([share["low"], share["high"]], [row, row], color=look["color"], linewidth=1)
        ax.plot(share["share"], row, markersize=4, clip_on=False, **look)
        labels.append(version.removeprefix(f"{operator} "))
    ax.set_yticks(range(len(labels)), labels, size=8)
    for label, version in zip(ax.get_yticklabels(), trapped.index, strict=True):
        label.set(color=style(_operator_of(version))["color"], weight="normal" if "+" in version else "bold")
    ax.set(title="trapped on Deb", xlabel="share of runs", xlim=0, ylim=(len(labels) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))


def _grid_of_readings(ax: Axes, tests: pd.DataFrame, rows: list[str], columns: list[str], scale: int) -> None:
    tested = {(test["immigrants"], test["mutation"]): test for test in tests.to_dict("records")}
    for (y, immigrants), (x, mutation) in product(enumerate(rows), enumerate(columns)):
        cell = Rectangle((x - 0.47, y - 0.46), 0.94, 0.92, fill=False, edgecolor="0.6", linewidth=0.5)
        ax.add_patch(cell)
        if test := tested.get((immigrants, mutation)):
            colour = _OUTCOMES.get(test["verdict"], _OUTCOMES["neither"])["color"]
            cell.set(fill=True, color=colour, alpha=0.45, linewidth=0)
            lead = signed(scale * test["size"], 0)
            ax.text(x, y, lead, ha="center", va="center", size=7, in_layout=False)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5), yticks=[])
    labels = [_choices_in(version).replace(" + ", "\n+ ") for version in columns]
    ax.set_xticks(range(len(columns)), labels, rotation=90, size=8, linespacing=0.95)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def courses(means: pd.DataFrame) -> Figure:
    """A line for each version, from means that are indexed by problem, version and iteration."""
    figure, axes = plt.subplots(2, 4, figsize=(8.6, 4.2), sharex=True)
    for column, (problem, versions) in zip(axes.T, means.groupby("problem", sort=False), strict=True):
        for version, course in versions.groupby("version", sort=False):
            operator = _operator_of(str(version))
            width = 1.4 if operator == "plain" else 0.5
            for ax, name in zip(column, means.columns, strict=True):
                iterations = course.index.get_level_values("iteration")
                ax.plot(iterations, course[name], color=style(operator)["color"], linewidth=width)
        column[0].set(title=TITLES[str(problem)], ylim=0)
        column[1].set(xlabel="iteration", ylim=0)
    for ax, name in zip(axes[:, 0], means.columns, strict=True):
        ax.set_ylabel(name)
    keys = [
        Line2D([], [], color=style(name)["color"], label=name) for name in ("immigrants", "mutation", "plain")
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=3)
    return figure


def summary(trapped: Mapping[str, pd.Series], tests: pd.DataFrame) -> Figure:
    """The trapped shares of each group of versions, above each reading's difference in hypervolume.

    It is narrow and has large type, so that it can be read on a phone.
    """
    figure, (top, bottom) = plt.subplots(2, 1, figsize=(5.2, 4.3), height_ratios=[5, 4])
    for row, shares in enumerate(trapped.values()):
        if len(shares):
            _group_of_versions(top, row, shares)
    _label_rows(top, list(trapped), "Runs caught in Deb's trap (fewer is better)")
    top.set_xlim(left=-0.01)
    top.xaxis.set_major_formatter(PercentFormatter(1, 0))

    problems = list(tests["problem"].unique())
    outcomes = tests["verdict"].where(tests["verdict"].isin(_OUTCOMES), "neither")
    rows = tests["problem"].map(problems.index) + tests.groupby("problem")["size"].transform(_spread_of)
    for outcome, look in reversed(_OUTCOMES.items()):
        chosen = outcomes == outcome
        bottom.plot(tests["size"][chosen], rows[chosen], linestyle="", markersize=3, **look)
    bottom.axvline(0, color="0.3", linewidth=0.7)
    _label_rows(bottom, [TITLES[name] for name in problems], "Quality (hypervolume): immigrants − mutation")
    bottom.xaxis.set_major_formatter(PercentFormatter(100))
    options = {"handletextpad": 0, "columnspacing": 1, "markerscale": 2, "fontsize": 10.5, "reverse": True}
    figure.legend(loc="outside lower center", ncols=3, **options)
    return figure


def _group_of_versions(ax: Axes, row: int, shares: pd.Series) -> None:
    """One row of markers, of which the default reading's is named."""
    operator = _operator_of(shares.index[0])
    heights = pd.Series(row + _spread(len(shares)), shares.index)
    # Hollow, because the legend's filled markers mean a win in the lower panel.
    look: dict[str, Any] = style(operator) | {"markerfacecolor": "none"}
    ax.plot(shares, heights, linestyle="", markersize=5, clip_on=False, **look)
    if operator != "plain" and operator in shares:
        point = shares[operator], heights[operator]
        beside = shares.max() + 0.035, heights[operator]
        line = {"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "shrinkB": 4}
        ax.annotate("default reading", point, beside, arrowprops=line, va="center", size=9, color="0.3")


def _spread(count: int) -> np.ndarray:
    """Offsets that keep the markers of one row apart."""
    return np.linspace(-0.35, 0.35, count + 2)[1:-1]


def _spread_of(values: pd.Series) -> np.ndarray:
    return _spread(len(values))


def _label_rows(ax: Axes, labels: list[str], heading: str) -> None:
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.hlines(
        np.arange(len(labels) - 1) + 0.5, 0, 1, transform=ax.get_yaxis_transform(), color="0.9", zorder=0
    )
    ax.tick_params(labelsize=10.5)
    ax.tick_params(axis="y", length=0, pad=6)
    ax.set_title(heading, size=11, weight="bold", loc="right")

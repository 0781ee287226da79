"""Figures of notebooks 11 and 12. An arm is an operator's name, perhaps "renewed" or ", archived"."""

from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from mopso import plots
from mopso.plots._styles import fix_styles

_RENEWED_MARKERS = {"immigrants": "P", "mutation": "v"}


def _styles(arms: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Each arm has its operator's colour. It is hollow and dashed if archived, and dotted if renewed."""
    operators = {arm: arm.removeprefix("renewed ").removesuffix(", archived") for arm in arms}
    of_operator = plots.styles(operators.values())
    styles = {}
    for arm, operator in operators.items():
        styles[arm] = dict(of_operator[operator])
        if arm.startswith("renewed "):
            styles[arm] |= {"marker": _RENEWED_MARKERS[operator], "linestyle": ":"}
        if arm.endswith(", archived"):
            styles[arm] |= {"markerfacecolor": "white", "linestyle": "--"}
    return styles


def _looks(arms: Iterable[str]) -> dict[str, dict[str, Any]]:
    return {
        arm: style | {"markersize": 4, "linewidth": 1, "label": arm} for arm, style in _styles(arms).items()
    }


def panels(arms: Iterable[str], *shape: int, size: tuple[float, float]) -> tuple[Figure, Any]:
    """Axes on which `mopso.plots` draws the arms as the other figures here do."""
    figure, axes = plt.subplots(*shape, figsize=size)
    fix_styles(figure, _styles(arms))
    return figure, axes


def legend_below(figure: Figure, columns: int = 3) -> None:
    """Replace the panels' legends with one for the figure."""
    entries: dict[str, Any] = {}
    remarks = []  # such as "(2 of 15 infeasible)", which holds for one panel only
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            arm, _, remark = label.partition(" (")
            entries[arm] = handle
            if remark:
                remarks.append(f"{label} on {ax.get_title()}")
        if legend := ax.get_legend():
            legend.remove()
    note = {"title": "\n".join(remarks), "title_fontsize": "small"} if remarks else {}
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns, **note)


def ratios(table: pd.DataFrame, label: str) -> Figure:
    """A row for each problem and a marker for each arm, on a logarithmic axis around 1."""
    figure, ax = plt.subplots(figsize=(7, 1.2 + 0.2 * len(table)))
    rows = np.arange(len(table))
    shifts = np.linspace(-0.2, 0.2, table.shape[1])
    for shift, (arm, look) in zip(shifts, _looks(table.columns).items(), strict=True):
        look["linestyle"] = ""
        ax.plot(table[arm], rows + shift, **look)
    for row in rows[::2]:
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    ax.axvline(1, color="0.4", linewidth=0.8, zorder=1)
    ax.set(xscale="log", xlabel=label, ylim=(len(table) - 0.5, -0.5))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(rows, table.index)
    legend_below(figure)
    return figure


def trap_map(runs: pd.DataFrame) -> Figure:
    """A panel for each shape and arm, with the percentage of trapped runs by width and variables."""
    shapes, arms = runs["shape"].unique(), runs["algorithm"].unique()
    figure, axes = plt.subplots(len(shapes), len(arms), figsize=(8, 6), sharex=True, sharey=True)
    for (shape, arm), ax in zip(pd.MultiIndex.from_product([shapes, arms]), axes.flat, strict=True):
        own = runs[(runs["shape"] == shape) & (runs["algorithm"] == arm)]
        shares = 100 * own.pivot_table("trapped", "width", "variables").sort_index(ascending=False)
        image = ax.imshow(shares, vmin=0, vmax=100, cmap="Purples", aspect="auto")
        for (row, column), share in np.ndenumerate(shares.to_numpy()):
            colour = "white" if share > 55 else "black"
            ax.text(column, row, f"{share:.0f}", color=colour, ha="center", va="center", in_layout=False)
        ax.set_xticks(range(shares.shape[1]), shares.columns)
        ax.set_yticks(range(shares.shape[0]), shares.index)
        ax.spines[:].set_visible(False)
        ax.set(
            title=arm.replace(", ", ",\n") if shape == shapes[0] else "",
            xlabel="variables" if shape == shapes[-1] else "",
            ylabel=f"{shape}\nwidth" if arm == arms[0] else "",
        )
        ax.tick_params(length=0)
    figure.colorbar(image, ax=axes, label="trapped runs (%)", shrink=0.5)
    return figure


def prediction(cells: pd.DataFrame) -> Figure:
    """A panel for each arm, with each trap's measured share of trapped runs against the predicted one."""
    arms = cells["algorithm"].unique()
    figure, axes = plt.subplots(1, len(arms), figsize=(8, 3.2), sharex=True, sharey=True)
    for arm, ax in zip(arms, axes, strict=True):
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
        shapes = cells[cells["algorithm"] == arm].groupby("shape", sort=False)
        for marker, (shape, own) in zip("1+x.", shapes, strict=False):
            ax.plot(100 * own["predicted"], 100 * own["trapped"], marker, color="0.15", label=shape)
        ax.set(title=arm, xlabel="predicted (%)", xlim=(-4, 104), ylim=(-4, 104), aspect="equal")
    axes[0].set_ylabel("trapped runs (%)")
    legend_below(figure, columns=4)
    return figure


def medians(runs: pd.DataFrame, x: str, y: str, ax: Axes) -> None:
    """Each arm's median ``y`` against ``x``, on a logarithmic scale."""
    for arm, look in _looks(runs["algorithm"]).items():
        ax.plot(runs[runs["algorithm"] == arm].groupby(x)[y].median(), **look)
    ax.set(xlabel=x, yscale="log")


def following(
    fronts: Mapping[str, Mapping[float, np.ndarray]], truths: Mapping[float, np.ndarray], axes: Iterable[Axes]
) -> None:
    """A panel for each time, with each arm's archive over that time's true front."""
    for (time, truth), ax in zip(truths.items(), axes, strict=True):
        for arm, archives in fronts.items():
            plots.front(archives[time], reference=truth, label=arm, ax=ax)
        ax.set(title=f"t = {time:g}", ylabel="")

"""Fronts and distributions, with one colour-blind-safe colour and marker per algorithm."""

import zlib
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mopso._common.escape import matplotlib as _plain
from mopso.plots._styles import style, styles

__all__ = ["distributions", "front", "style", "styles"]

_STYLES = {  # Okabe and Ito's colours
    "immigrants": ("#0072B2", "o"),
    "mutation": ("#D55E00", "^"),
    "plain": ("#009E73", "s"),
    "random": ("#777777", "X"),
    "hybrid": ("#CC79A7", "D"),
}
_SPARE_COLOURS = ("#000000", "#56B4E9", "#332288", "#882255", "#999933", "#E69F00", "#661100")
_SPARE_MARKERS = "vP<*>ph"
_BOX: dict[str, Any] = {"showfliers": False, "showcaps": False} | {
    f"{part}props": {"color": "0.25", "linewidth": 0.8} for part in ("box", "whisker", "median")
}


def front(
    objectives: ArrayLike,
    names: Sequence[str] | None = None,
    reference: ArrayLike | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draw a front, given as a row per point, over a ``reference`` front in grey.

    Two objectives give a scatter plot, and so do three unless ``ax`` is flat. Otherwise each point is a
    line across the objectives, each scaled to the range of ``reference``, or else to its own.
    ``label`` chooses the colour and marker, and stands in the legend.
    """
    points = np.asarray(objectives, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2:
        raise ValueError(f"objectives must have a row per point and 2 or more columns, not {points.shape}")
    count = points.shape[1]
    known = np.empty((0, count)) if reference is None else np.asarray(reference, dtype=float)
    titles = [f"$f_{{{k + 1}}}$" for k in range(count)] if names is None else [*map(_plain, names)]
    if known.shape[1:] != (count,) or len(titles) != count:
        raise ValueError(f"names and reference must be for {count} objectives, as the front is")
    ax = ax or plt.figure().add_subplot(projection="3d" if count == 3 else None)
    style = _style(label) | {"label": label and _plain(label)}
    if count == 2 or (count == 3 and ax.name == "3d"):
        _scatter(ax, points, known, titles, style)
    else:
        _parallel(ax, points, known, titles, style)
    if label:
        ax.legend(loc="best" if count == 2 else "upper right")
    return ax


def distributions(
    runs: pd.DataFrame, metric: str, published: pd.DataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """A box, and a marker per run, of ``metric`` for each algorithm in one problem's rows of an experiment.

    Rows of ``published`` stand to the right of the same algorithm's, with hollow markers. Boxes span the
    quartiles. An algorithm's label says how many of its runs have no value.
    """
    if metric not in runs:
        raise ValueError(f"no metric {metric!r}; the columns are {', '.join(runs.columns)}")
    if "problem" in runs and runs["problem"].nunique() > 1:
        raise ValueError("runs holds several problems; select the rows of one")
    ax = ax or plt.figure().add_subplot()
    known = published if published is not None and metric in published else runs[:0]
    ticks = []
    for place, (label, ours) in enumerate(runs.groupby("algorithm", sort=False, observed=True)[metric]):
        theirs = known.loc[known["algorithm"] == label, metric]
        style = _style(str(label))
        groups = [(place - 0.2, ours, style["color"]), (place + 0.2, theirs, "none")]
        for x, values, face in groups if len(theirs) else [(place, ours, style["color"])]:
            jitter = np.linspace(-0.12, 0.12, len(values))  # in the order of the runs
            ax.scatter(x + jitter, values, s=9, facecolors=face, linewidths=0.5, alpha=0.8, **style)
            ax.boxplot(values.dropna(), positions=[x], widths=0.34, manage_ticks=False, **_BOX)
        missing = ours.isna().sum()
        ticks.append(_plain(label) + (f"\n({missing} missing)" if missing else ""))
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(xlabel="", ylabel=_plain(metric.replace("_", " ")), xlim=(-0.5, len(ticks) - 0.5))
    return ax


def _style(label: str | None) -> dict[str, Any]:
    """The ``color`` and ``marker`` of an algorithm. They depend on its label alone."""
    if label is None or label in _STYLES:
        colour, marker = _STYLES[label or "immigrants"]
    else:
        rest, choice = divmod(zlib.crc32(label.encode()), len(_SPARE_COLOURS))
        colour, marker = _SPARE_COLOURS[choice], _SPARE_MARKERS[rest % len(_SPARE_MARKERS)]
    return {"color": colour, "marker": marker}


def _scatter(ax: Any, points: np.ndarray, known: np.ndarray, titles: list[str], style: dict) -> None:
    if len(known):  # as dots, since a line would bridge the gaps
        ax.plot(*known.T, ".", color="0.65", markersize=2, zorder=1, rasterized=True)
    ax.plot(*points.T, linestyle="", markersize=3.6, markerfacecolor="none", markeredgewidth=0.7, **style)
    ax.set(**dict(zip(("xlabel", "ylabel", "zlabel"), titles, strict=False)))
    if ax.name == "3d":
        ax.zaxis.set_rotate_label(False)  # upright, a short name would run into the ticks
        ax.zaxis.label.set_rotation(90)
        ax.set_box_aspect(None, zoom=0.85)  # or the third label is cut off


def _parallel(ax: Axes, points: np.ndarray, known: np.ndarray, titles: list[str], style: dict) -> None:
    scale = known if len(known) else points if len(points) else np.zeros((1, len(titles)))
    low, high = scale.min(axis=0), scale.max(axis=0)
    backdrop = known[:: 1 + len(known) // 300]
    for rows, look in (backdrop, {"color": "0.8"}), (points, style | {"marker": "", "alpha": 0.6}):
        # One line, broken by NaN after each point: quick to draw, and one entry in the legend.
        heights = np.column_stack([(rows - low) / np.where(high > low, high - low, 1), rows[:, 0] * np.nan])
        ax.plot(np.tile(np.arange(len(titles) + 1), len(rows)), heights.ravel(), linewidth=0.7, **look)
    ranges = [f"{title}\n{a:.3g}\nto {b:.3g}" for title, a, b in zip(titles, low, high, strict=True)]
    ax.set_xticks(range(len(titles)), ranges)
    ax.set(xlabel="objective and its range", ylabel="share of the range")
    ax.grid(axis="x")

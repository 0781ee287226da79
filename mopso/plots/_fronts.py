"""One front, over its reference."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mopso._common import escape
from mopso.plots._styles import style_on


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
    titles = [f"$f_{{{k + 1}}}$" for k in range(count)] if names is None else [*map(escape.matplotlib, names)]
    if known.shape[1:] != (count,) or len(titles) != count:
        raise ValueError(f"names and reference must be for {count} objectives, as the front is")
    ax = ax or plt.figure().add_subplot(projection="3d" if count == 3 else None)
    look = style_on(ax, label) | {"label": label and escape.matplotlib(label)}
    if count == 2 or (count == 3 and ax.name == "3d"):
        _scatter(ax, points, known, titles, look)
    else:
        _parallel(ax, points, known, titles, look)
    if label:
        ax.legend(loc="best" if count == 2 else "upper right")
    return ax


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
    span = np.where(high > low, high - low, 1)
    backdrop = known[:: 1 + len(known) // 300]
    _lines(ax, (backdrop - low) / span, {"color": "0.8"})
    _lines(ax, (points - low) / span, style | {"marker": "", "alpha": 0.6})
    ranges = [f"{title}\n{a:.3g}\nto {b:.3g}" for title, a, b in zip(titles, low, high, strict=True)]
    ax.set_xticks(range(len(titles)), ranges)
    ax.set(xlabel="objective and its range", ylabel="share of the range")
    ax.grid(axis="x")


def _lines(ax: Axes, heights: np.ndarray, style: dict) -> None:
    """One line, broken by NaN after each row: quick to draw, and one entry in the legend."""
    broken = np.column_stack([heights, np.full(len(heights), np.nan)])
    ax.plot(np.tile(np.arange(broken.shape[1]), len(broken)), broken.ravel(), linewidth=0.7, **style)

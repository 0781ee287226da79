"""One front, over its reference."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from mopso.plots._labels import add_legend, kept_inside, label_ticks, new_axes, wrapped
from mopso.plots._styles import style, styles_on


class _Rows(NamedTuple):
    """What a line across parallel axes stands for."""

    points: np.ndarray
    is_reference: bool
    names: Sequence[str] | None


_ROWS: WeakKeyDictionary[Line2D, _Rows] = WeakKeyDictionary()
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def front(
    objectives: ArrayLike,
    names: Sequence[str] | None = None,
    reference: ArrayLike | None = None,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draw a front, given as a row per point, over a ``reference`` front in grey.

    Two objectives give a scatter plot, and so do three unless ``ax`` is flat. Otherwise each point is a
    line across the objectives. All such fronts on one ``ax`` share a scale: the range of their references,
    or else their own. ``label`` chooses the colour and marker, and stands in the legend.
    """
    points = np.asarray(objectives, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2:
        raise ValueError(f"objectives must have a row per point and 2 or more columns, not {points.shape}")
    count = points.shape[1]
    known = np.empty((0, count)) if reference is None else np.asarray(reference, dtype=float)
    if known.shape[1:] != (count,) or (names is not None and len(names) != count):
        raise ValueError(f"names and reference must be for {count} objectives, as the front is")
    ax = ax or new_axes(projection="3d" if count == 3 else None)
    if any(_ROWS[line].points.shape[1] != count for line in ax.lines if line in _ROWS):
        raise ValueError(f"these axes show a front of another number of objectives than {count}")
    look: Any = styles_on(ax, [label])[label] | {"label": wrapped(label, 32)} if label else style(None)
    if count == 2 or (count == 3 and ax.name == "3d"):
        _scatter(ax, points, known, names, look)
    else:
        [behind] = ax.plot([], [], color="0.8", linewidth=0.7, zorder=1)
        [line] = ax.plot([], [], linewidth=0.7, alpha=0.6, **look | {"marker": ""})
        _ROWS[behind], _ROWS[line] = _Rows(known, True, None), _Rows(points, False, names)
        _scale_parallel(ax, count)
    if label:
        add_legend(ax, "best" if count == 2 else "upper right")
    return kept_inside(ax)


def _scatter(
    ax: Any, points: np.ndarray, known: np.ndarray, names: Sequence[str] | None, style: dict
) -> None:
    if len(known):  # as dots, since a line would bridge the gaps
        ax.plot(*known.T, ".", color="0.65", markersize=2, zorder=1, rasterized=True)
    ax.plot(*points.T, linestyle="", markersize=3.6, markerfacecolor="none", markeredgewidth=0.7, **style)
    for k, letter in enumerate("xyz"[: points.shape[1]]):
        axis = getattr(ax, f"{letter}axis")
        present = axis.get_label_text() or f"$f_{{{k + 1}}}$"
        axis.set_label_text(present if names is None else wrapped(names[k], 30 if ax.name == "3d" else 45))
        if ax.name == "3d":  # here a label's middle keeps the distance, not its edge
            axis.labelpad = 4 + 9 * axis.get_label_text().count("\n")
    if ax.name == "3d":
        ax.zaxis.set_rotate_label(False)  # upright, a short name would run into the ticks
        ax.zaxis.label.set_rotation(90)
        ax.set_box_aspect(None, zoom=0.85)  # or the third label is cut off


def _scale_parallel(ax: Axes, count: int) -> None:
    """Draw all the fronts of these axes on one scale, which a new one may have changed."""
    drawn = {line: _ROWS[line] for line in ax.lines if line in _ROWS}
    references = [rows for rows in drawn.values() if rows.is_reference and len(rows.points)]
    measured = [np.full(count, np.nan), *(rows.points for rows in references or drawn.values())]
    scale = np.ma.masked_invalid(np.vstack(measured))
    low, high = scale.min(axis=0).filled(0), scale.max(axis=0).filled(0)
    for line, rows in drawn.items():
        shown = rows.points[:: 1 + len(rows.points) // 300] if rows.is_reference else rows.points
        heights = (shown - low) / np.where(high > low, high - low, 1)
        # One line, broken by NaN after each row: quick to draw, and one entry in the legend.
        broken = np.column_stack([heights, np.full(len(shown), np.nan)])
        line.set_data(np.tile(np.arange(count + 1), len(shown)), broken.ravel())
    ax.relim()
    ax.autoscale_view()
    names = [[f"f{k + 1}".translate(_SUBSCRIPTS) for k in range(count)]]
    names += [list(rows.names) for rows in drawn.values() if rows.names is not None]
    label_ticks(ax, names[-1], [f"{a:.3g}\nto {b:.3g}" for a, b in zip(low, high, strict=True)])
    ax.set(xlabel="objective and its range", ylabel="share of the range")
    ax.grid(True, axis="x")

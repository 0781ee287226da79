"""The words on a figure, and room for the long ones."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from mopso._common import escape
from mopso._common.titles import title

LETTER = 0.6 / 72  # about the inches that a letter takes, for each point of its size
_OWN = "mopso"
_ACRONYMS = {"igd_plus": "IGD+", "igd": "IGD"}


def new_axes(size: tuple[float, float] | None = None, **options: Any) -> Axes:
    """The axes of a figure that makes room for its labels, and grows if it must."""
    return plt.figure(figsize=size, layout="constrained").add_subplot(gid=_OWN, **options)


def _grow(ax: Axes, width: float = 0, height: float = 0) -> None:
    """To at least these inches. A figure that the user made keeps its size."""
    if ax.get_gid() == _OWN:
        figure = ax.figure.figure
        figure.set_size_inches(max(figure.get_figwidth(), width), max(figure.get_figheight(), height))


def metric_name(metric: str) -> str:
    return _ACRONYMS.get(metric) or wrapped(metric.replace("_", " "), 45)


def wrapped(label: object, width: int) -> str:
    """A user's label as text, in lines of at most ``width`` letters, broken between words where it can be.

    >>> wrapped("smpso(swarm_size=25, inertia=0.4)", 16).splitlines()
    ['SMPSO', '(swarm_size=25,', 'inertia=0.4)']
    """
    lines = []
    for line in map(escape.one_line, str(title(label)).splitlines()):
        lines += textwrap.wrap(re.sub(r"\b\(", " (", line), width) if len(line) > width else [line]
    return escape.matplotlib("\n".join(lines))


def name_axes(ax: Axes, names: Sequence[str] | None, symbol: str = "f", width: int = 45) -> None:
    """Label both axes with their names, or else with the symbol and a number."""
    x, y = (f"${symbol}_1$", f"${symbol}_2$") if names is None else (wrapped(name, width) for name in names)
    ax.set(xlabel=x, ylabel=y)


def label_ticks(ax: Axes, labels: Sequence[object], remarks: Sequence[str]) -> None:
    """A label at 0, 1, 2 and so on along x, clear of its neighbours, with a remark below it."""
    size = FontProperties(size=plt.rcParams["xtick.labelsize"]).get_size_in_points()
    longest = max(len(str(label)) for label in labels)
    words = [word for label in labels for word in re.split(r"\s|(?=\()", str(label))]
    words += "\n".join(remarks).split("\n")
    needed = max(min(max(map(len, words)), 20), longest // 6, 1)  # letters in a line
    _grow(ax, width=min(1.3 * (needed + 1) * size * LETTER * len(labels), 14))
    stretch = 1.17 if ax.figure.figure.get_layout_engine() else 1.05  # a layout will narrow the margins
    room = int(stretch * ax.bbox.width / ax.figure.dpi / len(labels) / (size * LETTER)) - 1
    upright = room < needed  # then a label has room for few lines, but for long ones
    width = max(24, longest // max(room // 2, 1) + 8) if upright else room
    below = [f" {escape.one_line(remark)}" if upright else f"\n{remark}" for remark in remarks]
    ticks = [(wrapped(label, width) + remark).rstrip() for label, remark in zip(labels, below, strict=True)]
    ax.set_xticks(range(len(ticks)), ticks, rotation=90 * upright)
    depth = min(width, longest) * LETTER if upright else max(tick.count("\n") for tick in ticks) / 60
    _grow(ax, height=3.5 + size * depth)


def add_legend(ax: Axes, place: Any = "best") -> None:
    """A legend on the axes, or beside them if it would hide much of them."""
    legend = ax.legend(loc="upper left")  # to measure it in the "best" place would search all the points
    box = legend.get_window_extent()
    if box.width * box.height > 0.2 * ax.bbox.width * ax.bbox.height or box.height > 0.8 * ax.bbox.height:
        _grow(ax, 5 + box.width / ax.figure.dpi, 1.5 + box.height / ax.figure.dpi)
        legend.set_bbox_to_anchor((1.15 if ax.name == "3d" else 1, 1))
    else:
        legend.set_loc(place)


def kept_inside(ax: Axes) -> Axes:
    """Let a figure with fixed margins lay itself out, if a label would be cut off."""
    figure = ax.figure.figure
    if figure.get_layout_engine() is None and ax.get_subplotspec():
        box = ax.get_tightbbox() or ax.bbox
        if figure.bbox.padded(1).count_contains(box.corners()) < 4:
            figure.set_layout_engine("tight")
    return ax


def footnote(ax: Axes, text: str, width: int = 60) -> None:
    """Small print below the axis' label, so that it stays with the figure wherever that goes."""
    if text:
        ax.annotate(
            escape.matplotlib(textwrap.fill(text, width)),
            (0.5, 0),
            xycoords=("axes fraction", ax.xaxis.label if ax.axison else "axes fraction"),
            xytext=(0, -3),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize="x-small",
            color="0.35",
        )

"""The words on the figures of an experiment."""

import textwrap

from matplotlib.axes import Axes

from mopso._common import escape


def metric_name(metric: str) -> str:
    return "IGD+" if metric == "igd_plus" else escape.matplotlib(metric.replace("_", " "))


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

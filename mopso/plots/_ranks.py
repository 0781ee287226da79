"""The critical-difference diagram of Demšar (2006)."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mopso import stats
from mopso._common import escape
from mopso.plots._labels import footnote, metric_name
from mopso.plots._styles import styles_on

BAR_GAP = 0.4  # in rows of labels


def ranks(experiment: Any, metric: str = "hypervolume", *, ax: Axes | None = None) -> Axes:
    """The algorithms on an axis of mean ranks. A bar joins those that the tests do not tell apart.

    ``experiment`` may also be a table of runs, or the result of `stats.ranks`, which has more options.
    """
    if isinstance(experiment, stats.Ranking):
        ranking = experiment
    else:
        ranking = stats.ranks(getattr(experiment, "runs", experiment), metric)
    count = len(ranking.mean)
    groups = _groups(ranking.mean, ranking.critical_difference)
    first_row = BAR_GAP * len(groups) + 0.8
    rows = (count + 1) // 2
    if ax is None:
        ax = plt.figure(figsize=(7, 1.5 + 0.25 * (first_row + rows)), layout="constrained").add_subplot()

    for place, (algorithm, look) in enumerate(styles_on(ax, ranking.mean.index).items()):
        on_left = place < rows  # the better half
        depth = first_row + (place if on_left else count - 1 - place)
        _draw_algorithm(ax, algorithm, ranking.mean[algorithm], depth, 1 if on_left else count, look)
    for level, (start, end) in enumerate(groups, start=1):
        ax.plot(
            [start, end], [BAR_GAP * level] * 2, "s-", color="0.15", linewidth=3, markersize=4, clip_on=False
        )

    ax.set(xlim=(1, count), ylim=(first_row + rows - 0.5, 0), yticks=[])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.xaxis.tick_top()
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.spines["top"].set_visible(True)
    problems = len(ranking.by_problem)
    ax.set_title(f"mean rank by {metric_name(ranking.metric)} on {problems} problems (1 is the best)")
    footnote(
        ax,
        f"Friedman's test: p = {ranking.friedman.pvalue:.2g}. Bars join ranks within the critical difference "
        f"of {ranking.critical_difference:.2f} (Holm, {ranking.alpha:g}). {ranking.note}",
        width=100,
    )
    return ax


def _groups(mean: pd.Series, critical_difference: float) -> list[tuple[float, float]]:
    """The ends of the longest runs of sorted ranks that lie within the critical difference."""
    values = mean.to_numpy()
    groups, reached = [], 0
    for first, rank in enumerate(values):
        last = int(np.searchsorted(values, rank + critical_difference, side="right")) - 1
        if last > max(first, reached):
            groups.append((rank, values[last]))
            reached = last
    return groups


def _draw_algorithm(ax: Axes, algorithm: str, rank: float, depth: float, edge: int, look: dict) -> None:
    """An elbow from the algorithm's rank to its name, at one edge of the axis."""
    ax.plot([rank, rank, edge], [0, depth, depth], linewidth=1, markevery=[1], clip_on=False, **look)
    on_left = edge == 1
    ax.annotate(
        f"{escape.matplotlib(algorithm)} ({rank:.2f})",
        (edge, depth),
        xytext=(-6 if on_left else 6, 0),
        textcoords="offset points",
        ha="right" if on_left else "left",
        va="center",
    )

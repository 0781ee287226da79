"""The runs of several algorithms on one problem."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mopso._common import escape
from mopso.plots._labels import footnote
from mopso.plots._styles import styles_on
from mopso.stats._runs import reference_note, reference_of

_BOX: dict[str, Any] = {"showfliers": False, "showcaps": False} | {
    f"{part}props": {"color": "0.25", "linewidth": 0.8} for part in ("box", "whisker", "median")
}


def distributions(
    runs: pd.DataFrame, metric: str, published: pd.DataFrame | None = None, ax: Axes | None = None
) -> Axes:
    """A box, and a marker per run, of ``metric`` for each algorithm in one problem's rows of an experiment.

    Rows of ``published`` stand to the right of the same algorithm's, with hollow markers. Boxes span the
    quartiles. An algorithm's label says how many of its runs have no value.
    """
    if metric not in runs:
        raise ValueError(f"no metric {escape.brief(metric)}; the columns are {escape.brief(list(runs))}")
    if "problem" in runs and runs["problem"].nunique() > 1:
        raise ValueError("runs holds several problems; select the rows of one")
    ax = ax or plt.figure().add_subplot()
    known = published if published is not None and metric in published else runs[:0]
    looks = styles_on(ax, runs["algorithm"])
    ticks = []
    for place, (label, ours) in enumerate(runs.groupby("algorithm", sort=False, observed=True)[metric]):
        theirs = known.loc[known["algorithm"] == label, metric]
        style = looks[label]
        if len(theirs):
            groups = [(place - 0.2, ours, style["color"]), (place + 0.2, theirs, "none")]
        else:
            groups = [(place, ours, style["color"])]
        for x, values, face in groups:
            jitter = np.linspace(-0.12, 0.12, len(values))  # in the order of the runs
            ax.scatter(x + jitter, values, s=9, facecolors=face, linewidths=0.5, alpha=0.8, **style)
            ax.boxplot(values.dropna(), positions=[x], widths=0.34, manage_ticks=False, **_BOX)
        missing = ours.isna().sum()
        ticks.append(escape.matplotlib(label) + (f"\n({missing} missing)" if missing else ""))
    ax.set_xticks(range(len(ticks)), ticks)
    ax.set(xlabel="", ylabel=escape.matplotlib(metric.replace("_", " ")), xlim=(-0.5, len(ticks) - 0.5))
    if known.empty:  # published runs were scored against a reference of their own
        footnote(ax, reference_note(reference_of(runs, metric)))
    return ax

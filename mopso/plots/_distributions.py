"""The runs of several algorithms on one problem."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mopso._common.checks import one_of
from mopso.plots._labels import footnote, kept_inside, label_ticks, metric_name, new_axes
from mopso.plots._styles import styles_on
from mopso.stats._runs import check_columns, reference_note, reference_of

GOLDEN = 0.618  # steps of this size keep runs of like value apart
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
    check_columns(runs, ["algorithm"], [])
    one_of("metric", metric, runs.columns)  # its numbers may have the dtype object
    if "problem" in runs and runs["problem"].nunique() > 1:
        raise ValueError("runs holds several problems; select the rows of one")
    ax = ax or new_axes()
    known = published if published is not None and metric in published else runs[:0]
    looks = styles_on(ax, runs["algorithm"])
    remarks = []
    for place, (label, style) in enumerate(looks.items()):
        ours, theirs = (table[metric][table["algorithm"] == label].astype(float) for table in (runs, known))
        if len(theirs):
            groups = [(place - 0.2, ours, style["color"]), (place + 0.2, theirs, "none")]
        else:
            groups = [(place, ours, style["color"])]
        for x, values, face in groups:
            jitter = 0.24 * ((0.5 + np.arange(len(values)) * GOLDEN) % 1 - 0.5)
            ax.scatter(x + jitter, np.sort(values), s=9, facecolors=face, linewidths=0.5, alpha=0.8, **style)
            ax.boxplot(values.dropna(), positions=[x], widths=0.34, manage_ticks=False, **_BOX)
        remarks.append(f"({ours.isna().sum()} missing)" if ours.hasnans else "")
    label_ticks(ax, list(looks), remarks)
    ax.set(xlabel="", ylabel=metric_name(metric), xlim=(-0.5, len(looks) - 0.5))
    if known.empty:  # published runs were scored against a reference of their own
        footnote(ax, reference_note(reference_of(runs, metric)))
    return kept_inside(ax)

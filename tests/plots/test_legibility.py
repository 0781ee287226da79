"""Whatever the labels' length, a figure can be read."""

from itertools import combinations
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from mopso import plots
from mopso.notebook._pictures import STYLE

LONG = [f"immigrants(swarm_size={size}, inertia=0.4, archive_size=200)" for size in range(25, 225, 25)]


def experiment_of(labels):
    """Two runs of each label on 8 problems, with ties."""
    rng = np.random.default_rng(0)
    levels = {"problem": list("pqrstuvw"), "algorithm": labels, "run": [1, 2], "evaluations": [100, 200]}
    curves = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    curves["hypervolume"] = rng.integers(0, 3, len(curves))
    runs = curves[curves["evaluations"] == 200].assign(error="", points=1)
    fronts = dict(zip(labels, rng.random((len(labels), 6, 4)), strict=True))
    return SimpleNamespace(
        runs=runs,
        curves=curves,
        manifest={"problems": {"p": {"maximize": False}}},
        reference=lambda problem: np.zeros((1, 2)),
        front=lambda problem, algorithm, run: fronts[algorithm][:, :2] * run,
        fronts=fronts,
    )


def fronts(experiment, count, ax):
    for label, front in experiment.fronts.items():
        ax = plots.front(front[:, :count], list(experiment.fronts)[:count], ax=ax, label=label)
    return ax


PLOTS = {
    "ranks": lambda experiment, ax: plots.ranks(experiment, ax=ax),
    "distributions": lambda e, ax: plots.distributions(e.runs.query("problem == 'p'"), "hypervolume", ax=ax),
    "convergence": lambda experiment, ax: plots.convergence(experiment, "p", ax=ax),
    "attainment": lambda experiment, ax: plots.attainment(experiment, "p", ax=ax),
    "scatter": lambda experiment, ax: fronts(experiment, 2, ax),
    "parallel": lambda experiment, ax: fronts(experiment, 4, ax),
}


@pytest.mark.parametrize("given_axes", [False, True])
@pytest.mark.parametrize("plot", PLOTS)
def test_long_labels_are_whole_inside_the_figure_and_apart(plot, given_axes):
    labels = LONG[:4] if given_axes else LONG
    ax = PLOTS[plot](experiment_of(labels), plt.subplots(figsize=(8, 6))[1] if given_axes else None)
    ax.figure.draw_without_rendering()
    texts = [text for text in ax.figure.findobj(Text) if text.get_visible() and "inertia" in text.get_text()]
    boxes = [text.get_window_extent() for text in texts]
    words = "".join("".join(text.get_text() for text in texts).split())
    assert all(label.replace(" ", "") in words for label in labels)
    assert all(ax.figure.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes)
    assert not any(a.padded(-1).overlaps(b.padded(-1)) for a, b in combinations(boxes, 2))
    assert min(ax.get_position().size) > 0.25


def test_short_labels_stay_level_in_a_narrow_panel():
    runs = pd.DataFrame({"algorithm": ["immigrants", "mutation"], "spacing": 1.0})
    with plt.rc_context(STYLE):
        ax = plots.distributions(runs, "spacing", ax=plt.subplots(1, 4, figsize=(9, 2))[1][0])
    assert [(tick.get_text(), tick.get_rotation()) for tick in ax.get_xticklabels()] == [
        ("immigrants", 0),
        ("mutation", 0),
    ]


def test_algorithms_stand_in_the_order_of_their_rows():
    runs = pd.DataFrame({"algorithm": ["size 25", "smpso", "size 100", "smpso"], "spacing": 1.0})
    ticks = plots.distributions(runs, "spacing").get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["size 25", "SMPSO", "size 100"]

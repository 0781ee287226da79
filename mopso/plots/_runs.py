"""What all the runs on one problem did: their progress, and the fronts that they attained."""

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mopso._common.checks import one_of
from mopso._common.fronts import LARGEST
from mopso.plots._labels import add_legend, kept_inside, metric_name, name_axes, new_axes, wrapped
from mopso.plots._labels import footnote as add_footnote
from mopso.plots._styles import Style, styles_on
from mopso.stats._runs import reference_note, reference_of

QUARTILES = (25, 50, 75)
MARKERS_PER_LINE = 8
_WORST = {"hypervolume": 0.0, "igd_plus": LARGEST}  # NumPy cannot interpolate towards infinity


def convergence(
    experiment: Any,
    problem: str,
    metric: str = "hypervolume",
    *,
    algorithms: Sequence[str] | None = None,
    ax: Axes | None = None,
    legend: bool = True,
    footnote: bool = True,
) -> Axes:
    """Each algorithm's median ``metric`` against the evaluations spent, in a band between the quartiles.

    The experiment must have been run with ``curves=``. ``metric`` is "hypervolume" or "igd_plus".
    A run without a value counts as the worst, and the legend counts the runs that failed. The footnote names
    the reference front. Turn ``legend`` and ``footnote`` off where several panels would repeat them.
    """
    arms = _arms(experiment, problem, algorithms)
    one_of("metric", metric, _WORST)
    curves = experiment.curves
    curves = curves[(curves["problem"] == problem) & curves["evaluations"].notna()]
    ax = ax or new_axes()
    for algorithm, look in styles_on(ax, arms).items():
        runs, own = arms[algorithm], curves[curves["algorithm"] == algorithm]
        if lacking := ((runs["error"] == "") & ~runs["run"].isin(own["run"])).sum():
            raise ValueError(
                f"{lacking} runs of {algorithm!r} on {problem!r} have no curve: pass curves=20 to "
                "run_experiment, which also adds them to a folder"
            )
        # Runs that are limited by iterations spend unlike budgets, so they are aligned by a point's number.
        points = own.assign(point=own.groupby("run").cumcount())
        evaluations = points.groupby("point")["evaluations"].median()
        values = points.pivot(index="run", columns="point", values=metric).reindex(runs["run"])
        quartiles = values.fillna(_WORST[metric]).clip(upper=LARGEST).quantile(np.divide(QUARTILES, 100))
        low, median, high = quartiles.where(quartiles < LARGEST / 8).to_numpy(dtype=float)
        ax.fill_between(evaluations, low, high, color=look["color"], alpha=0.15, linewidth=0)
        _line(ax, evaluations.to_numpy(), median, look, algorithm, runs)
    if metric == "igd_plus" and ax.dataLim.ymax > 10 * ax.dataLim.minposy:  # or it may have only one label
        ax.set_yscale("log")
    ax.set(xlabel="evaluations", ylabel=metric_name(metric))
    return _finish(ax, experiment, problem, legend, footnote)


def attainment(
    experiment: Any,
    problem: str,
    *,
    algorithms: Sequence[str] | None = None,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
    legend: bool = True,
    footnote: bool = True,
) -> Axes:
    """The edge of the region that half of an algorithm's runs dominate, over the reference front in grey.

    A band spans from what a quarter of the runs attain to what three quarters do. A failed run attains
    nothing. The problem must have two objectives, which ``names`` label. ``legend`` and ``footnote`` are as
    in `convergence`.
    """
    arms = _arms(experiment, problem, algorithms)
    reference = experiment.reference(problem)
    if reference.shape[1] != 2:
        raise ValueError(f"attainment plots need 2 objectives, but {problem!r} has {reference.shape[1]}")
    signs = np.where(np.broadcast_to(experiment.manifest["problems"][problem]["maximize"], 2), -1, 1)
    surfaces = {
        algorithm: _surfaces([experiment.front(problem, algorithm, run) * signs for run in runs["run"]])
        for algorithm, runs in arms.items()
    }
    drawn = np.concatenate([reference * signs, *(s for three in surfaces.values() for s in three)])
    if not len(drawn):
        raise ValueError(f"no run found a feasible point of {problem!r}, so there is nothing to draw")
    corner = drawn.max(axis=0) + 0.03 * np.ptp(drawn, axis=0)

    ax = ax or new_axes()
    ax.plot(*reference.T, ".", color="0.65", markersize=2, zorder=1, rasterized=True)
    for algorithm, look in styles_on(ax, arms).items():
        best, median, worst = (_staircase(surface, corner) * signs for surface in surfaces[algorithm])
        band = np.concatenate([best, worst[::-1] if len(worst) else [corner * signs]])
        ax.fill(*band.T, color=look["color"], alpha=0.15, linewidth=0)
        _line(ax, median[:, 0], median[:, 1], look, algorithm, arms[algorithm])
    name_axes(ax, names)
    return _finish(ax, experiment, problem, legend, footnote)


def _arms(experiment: Any, problem: str, algorithms: Sequence[str] | None) -> dict[str, pd.DataFrame]:
    """The rows of each algorithm's runs on the problem."""
    if not hasattr(experiment, "manifest"):  # the other plots take its table of runs
        raise TypeError(f"experiment must be what run_experiment returns, not {type(experiment).__name__}")
    runs = experiment.runs
    one_of("problem", problem, runs["problem"].unique().tolist())
    runs = runs[runs["problem"] == problem]
    present = runs["algorithm"].unique().tolist()
    chosen = [algorithms] if isinstance(algorithms, str) else list(algorithms or present)
    for algorithm in chosen:
        one_of("algorithm", algorithm, present)
    return {algorithm: runs[runs["algorithm"] == algorithm] for algorithm in chosen}


def _surfaces(fronts: list[np.ndarray]) -> list[np.ndarray]:
    """For each quartile, the minimal points that at least that share of the minimised fronts attain."""
    fronts = [front if len(front) else np.full((1, 2), LARGEST) for front in fronts]  # it attains nothing
    runs = np.repeat(np.arange(len(fronts)), [len(front) for front in fronts])
    found = moocore.eaf(np.concatenate(fronts), runs, percentiles=list(QUARTILES))
    return [found[(found[:, 2] == quartile) & (found[:, 0] < LARGEST), :2] for quartile in QUARTILES]


def _staircase(surface: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """The vertices of the edge of the region that the points dominate, as far as the corner."""
    if not len(surface):
        return surface
    x, y = surface[np.argsort(surface[:, 0])].T
    return np.column_stack([np.append(np.repeat(x, 2), corner[0]), np.append(corner[1], np.repeat(y, 2))])


def _line(ax: Axes, x: np.ndarray, y: np.ndarray, look: Style, algorithm: str, runs: pd.DataFrame) -> None:
    """An algorithm's line, whose label counts the runs that have no front."""
    counts = {"failed": (runs["error"] != "").sum(), "infeasible": (runs["points"] == 0).sum()}
    remarks = [f"{count} of {len(runs)} {what}" for what, count in counts.items() if count]
    label = wrapped(algorithm, 32) + (f" ({', '.join(remarks)})" if remarks else "")
    every = max(len(x) // MARKERS_PER_LINE, 1)
    ax.plot(x, y, label=label, linewidth=1.2, markersize=4, markevery=every, **look)


def _finish(ax: Axes, experiment: Any, problem: str, legend: bool, footnote: bool) -> Axes:
    ax.set_title(wrapped(problem, 45))
    if legend:
        add_legend(ax)
    if footnote:
        runs = experiment.runs[experiment.runs["problem"] == problem]
        add_footnote(ax, reference_note(reference_of(runs, "hypervolume")))
    return kept_inside(ax)

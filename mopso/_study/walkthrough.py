"""The pictures of notebooks 01 and 02: a problem under random darts, and a run at one iteration."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

import mopso
from mopso import plots
from mopso.portfolio import _orlib

DASHED: dict[str, Any] = {"color": "#882255", "linestyle": "--", "linewidth": 1.2}
_SHADES = LinearSegmentedColormap.from_list("chance", ["#FFEFB0", "#E07B00"])
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markeredgewidth": 0}


def panels(*titles: str) -> tuple[Figure, Any]:
    figure, axes = plt.subplots(1, len(titles), figsize=(8, 3.2))
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
        ax.locator_params(axis="x", nbins=6)
    return figure, axes


def market(name: str) -> mopso.portfolio.Market:
    return _orlib.synthetic() if name == "synthetic" else _orlib.load(name)


def draw_darts(ax: Axes, problem: mopso.Problem, darts: np.ndarray, legend: Any) -> None:
    ax.plot(*darts.T, color="0.7", markersize=2.5, rasterized=True, zorder=1, **_DOTS)
    ax.plot([], [], color="0.7", markersize=7, label="darts", **_DOTS)
    _true_front(ax, problem, "k")
    ax.legend(frameon=True, edgecolor="none", framealpha=0.9, loc=legend)


def draw_grid(ax: Axes, objectives: np.ndarray, edges: np.ndarray, chances: np.ndarray) -> None:
    """An archive on its grid. ``edges`` has a row per objective, and ``chances`` a value per cell."""
    shades = np.ma.masked_where(chances == 0, 100 * chances).T
    mesh = ax.pcolormesh(*edges, shades, cmap=_SHADES, vmin=0)
    ax.figure.colorbar(mesh, label="chance that the cell supplies a leader (%)", aspect=30)
    ax.vlines(edges[0], *edges[1][[0, -1]], color="0.8", linewidth=0.4)
    ax.hlines(edges[1], *edges[0][[0, -1]], color="0.8", linewidth=0.4)
    ax.plot(*objectives.T, color="k", markersize=5, **_DOTS)
    ax.set(xlabel="$f_1$", ylabel="$f_2$")


def draw_state(axes: Any, problem: mopso.Problem, states: list[mopso.State], t: int) -> None:
    """Two variables on one axes, and the objectives on the other, with the same limits for all t."""
    state, before = states[t], states[max(t - 1, 0)]
    # An immigrant has moved but is at rest.
    new = ~state.velocities.any(axis=1) & (state.positions != before.positions).any(axis=1)
    seen = np.vstack([states[0].objectives, np.asarray(problem.front)])
    views = (
        (state.positions, state.archive.positions, problem.bounds[:2].T),
        (state.objectives, state.archive.objectives, np.array([seen.min(axis=0), seen.max(axis=0)])),
    )
    arrival = plots.style("immigrants") | {"linestyle": "", "markerfacecolor": "none", "markersize": 4}
    for ax, (swarm, archive, limits) in zip(axes, views, strict=True):
        ax.clear()
        ax.plot(*swarm[~new, :2].T, color="#E69F00", markersize=8, label="particles", **_DOTS)
        ax.plot(*swarm[new, :2].T, markeredgewidth=0.8, label="new immigrants", **arrival)
        ax.plot(*archive[:, :2].T, color="k", markersize=4, label="archive", zorder=3, **_DOTS)
        x, y = (limits + np.outer([-0.04, 0.04], np.ptp(limits, axis=0))).T
        ax.set(xlim=x, ylim=y)
    axes[0].set(xlabel="$x_1$", ylabel="$x_2$", title=f"after iteration {t}" if t else "start")
    _true_front(axes[1], problem, "0.65")


def snapshot(problem: mopso.Problem, states: list[mopso.State], *steps: int) -> Figure:
    """One iteration side by side, or several as a filmstrip."""
    if len(steps) == 1:
        figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.4))
    else:
        figure, axes = plt.subplots(2, len(steps), figsize=(9, 4.6), sharey="row")
    for column, t in zip(axes.reshape(2, -1).T, steps, strict=True):
        draw_state(column, problem, states, t)
        if t != steps[0]:
            plt.setp(column, ylabel="")
    figure.legend(*axes.flat[-1].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _true_front(ax: Axes, problem: mopso.Problem, colour: str) -> None:
    ax.plot(*np.asarray(problem.front).T, color=colour, markersize=3.5, rasterized=True, zorder=1.5, **_DOTS)
    ax.plot([], [], color=colour, linewidth=2, label="true front")
    x, y = problem.objective_names or ("$f_1$", "$f_2$")
    ax.set(xlabel=x, ylabel=y)

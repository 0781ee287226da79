"""Runs in motion, side by side."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.legend_handler import HandlerTuple
from matplotlib.lines import Line2D

from mopso._common.escape import brief
from mopso.plots._labels import name_axes, wrapped
from mopso.plots._particles import Scene, outline_of, scene
from mopso.plots._styles import styles_on

_DOT = {"linestyle": "", "marker": "o"}
_HOLLOW = _DOT | {"markerfacecolor": "none", "markeredgewidth": 0.8}
_LOOKS: dict[str, dict[str, Any]] = {  # by the fields of a Scene; without a colour, they take the run's
    "particles": _DOT | {"label": "particle", "markersize": 3.5, "markeredgewidth": 0},
    "infeasible": _HOLLOW | {"label": "infeasible", "markersize": 3},
    "failed": {"label": "no value", "linestyle": "", "marker": "x", "markersize": 4},
    "archive": _DOT
    | {"label": "archive", "markersize": 2.2, "markeredgewidth": 0, "color": "k", "zorder": 3},
    "newcomers": _HOLLOW | {"label": "has just arrived", "markersize": 7.5},
    "mutants": _HOLLOW | {"label": "has just mutated", "marker": "^", "markersize": 7.5},
    "shifts": {"linewidth": 0.8, "alpha": 0.6},
}


def animate(
    runs: Mapping[str, Iterable[Any]],
    *,
    space: str | None = None,
    iterations: Iterable[int] | None = None,
    axes: Sequence[Axes] | None = None,
    interval: float = 300,
) -> FuncAnimation:
    """The swarms and archives of runs, in a panel for each run.

    Args:
        runs: for each label, the states that `mopso.iterate` gives. A shorter run stays at its last state.
        space: "variables" or "objectives", of which there must be two. By default, the first that has two.
        iterations: those to show, a frame each. By default, all.
        axes: one for each run, on which you may have drawn a background.
        interval: the milliseconds between frames.

    A newcomer, which has moved but is at rest, gets a ring. A mutant of the paper's mutation gets a triangle,
    and a line from where its flight ended, unless the problem rounds or repairs its points. Both need the
    state of the iteration before. Show the result with ``to_jshtml()``, or ``save`` it.
    """
    if not isinstance(runs, Mapping) or not runs:
        raise TypeError(f'runs must be a dict such as {{"label": states}}, not {brief(runs)}')
    traces = {label: _trace(label, states) for label, states in runs.items()}
    states = [state for trace in traces.values() for state in trace]
    space = _space(states, space)
    frames = sorted({state.iteration for state in states}) if iterations is None else list(iterations)
    if not frames:
        raise ValueError("iterations must name at least one iteration")
    if axes is None:
        axes = _new_axes(traces)
    if len(axes) != len(traces):
        raise ValueError(f"axes must have one entry for each of the {len(traces)} runs, not {len(axes)}")

    looks = styles_on(axes[0], traces)
    panels = [
        _Panel(ax, label, trace, space, looks[label]["color"])
        for ax, (label, trace) in zip(axes, traces.items(), strict=True)
    ]
    _add_legend(panels, frames)
    whole = axes[0].figure.figure

    def show(iteration: int) -> list[Line2D]:
        whole.set_label(f"iteration {iteration}")  # which the player in a notebook shows as its counter
        return [line for panel in panels for line in panel.show(iteration)]

    show(frames[-1])  # which has the longest titles
    if engine := whole.get_layout_engine():
        engine.execute(whole)
        whole.set_layout_engine("none")  # laid out once, so that the frames hold still
    show(frames[0])
    return FuncAnimation(whole, show, frames, interval=interval)


class _Panel:
    def __init__(self, ax: Axes, label: str, states: list[Any], space: str, colour: str) -> None:
        self.ax, self.label, self.colour = ax, wrapped(label, 28), colour
        self.iterations = [state.iteration for state in states]
        self.scenes = [scene(state, before, space) for before, state in pairwise([None, *states])]
        self.lines = [ax.add_line(_empty_line(kind, colour)) for kind in Scene._fields]
        _set_axes(ax, states[0], space, self.scenes)

    def place(self, iteration: int) -> int:
        """That of the latest state at that iteration."""
        return max(bisect_right(self.iterations, iteration) - 1, 0)

    def shows(self, kind: str, frames: list[int]) -> bool:
        return any(np.isfinite(getattr(self.scenes[self.place(frame)], kind)).any() for frame in frames)

    def show(self, iteration: int) -> list[Line2D]:
        place = self.place(iteration)
        for line, points in zip(self.lines, self.scenes[place], strict=True):
            line.set_data(*points.T)
        moment = "ended at iteration" if iteration > self.iterations[-1] else "iteration"
        self.ax.set_title(f"{self.label}\n{moment} {self.iterations[place]}", y=1)  # a fixed y is quicker
        return self.lines


def _empty_line(kind: str, colour: str) -> Line2D:
    look: dict[str, Any] = {"color": colour, **_LOOKS[kind]}
    return Line2D([], [], **look)


def _trace(label: str, states: Any) -> list[Any]:
    trace = list(states) if isinstance(states, Iterable) else []
    iterations = [state.iteration for state in trace if outline_of(state)]
    if not iterations or iterations != sorted(set(iterations)):
        raise ValueError(
            f"the run {brief(label)} must be the states that mopso.iterate gives, in their order. "
            "It gives them only once, so keep them in a list"
        )
    return trace


def _space(states: list[Any], wanted: str | None) -> str:
    for space, field in {"variables": "positions", "objectives": "objectives"}.items():
        if wanted in (None, space) and all(getattr(state, field).shape[1] == 2 for state in states):
            return space
    raise ValueError(f"every run must have 2 'variables' or 2 'objectives' to fit space={brief(wanted)}")


def _new_axes(traces: dict[str, list[Any]]) -> Sequence[Axes]:
    """A row of panels, which share their scales if all runs are of one problem."""
    first, *others = (trace[0] for trace in traces.values())
    alike = all(outline_of(one) == outline_of(first) for one in others)
    alike &= all(np.array_equal(one.bounds, first.bounds) for one in others)
    lines = max(wrapped(label, 28).count("\n") for label in traces)
    figure = plt.figure(figsize=(0.8 + 3 * len(traces), 3.6 + 0.2 * lines), layout="constrained")
    return list(figure.subplots(1, len(traces), sharex=alike, sharey=alike, squeeze=False).flat)


def _set_axes(ax: Axes, state: Any, space: str, scenes: list[Scene]) -> None:
    """Name and scale the axes, and fix their limits for all frames."""
    outline = outline_of(state)
    if space == "variables":
        names, symbol, seen = outline.variable_names, "x", state.bounds.T
        ax.set(**{f"{'xy'[k]}scale": "log" for k in outline.logarithmic})
        for k, options in outline.choices:
            ticks = [wrapped(option, 12) for option in options]
            (ax.xaxis, ax.yaxis)[k].set_ticks(range(len(ticks)), ticks)
    else:
        names, symbol = outline.objective_names, "f"
        seen = np.concatenate([points for one in scenes for points in one])
    name_axes(ax, names, symbol, width=28)
    if ax.get_subplotspec() and len(ax.get_shared_y_axes().get_siblings(ax)) > 1:
        ax.label_outer()
    ax.update_datalim(seen)
    ax.autoscale()


def _add_legend(panels: list[_Panel], frames: list[int]) -> None:
    """One legend, of the kinds of point that the frames show, in each colour that they have."""
    keys: dict[str, Any] = {}
    for kind, look in _LOOKS.items():
        colours = {look.get("color", panel.colour): None for panel in panels if panel.shows(kind, frames)}
        if "label" in look and colours:
            keys[look["label"]] = tuple(_empty_line(kind, colour) for colour in colours)
    figure: Any = panels[0].ax.figure
    figure.legend(
        list(keys.values()),
        list(keys),
        handler_map={tuple: HandlerTuple(ndivide=None)},
        handlelength=max(len(panels), 1.5),
        loc="outside lower center" if figure.figure.get_constrained_layout() else "lower center",
        ncols=2 if len(panels) == 1 else 3 if len(keys) > 4 else 4,
        columnspacing=1,
    )

"""What the frames of an animation show."""

from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import mopso
from mopso import plots
from mopso.plots._particles import Scene

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SQUARE = [(0, 1)] * 2


def slope(x):
    return x[0], 1 - x[0] + x[1]


def states_of(problem, iterations=4, **settings):
    algorithm = mopso.Settings(iterations=iterations, swarm_size=30, **settings)
    return list(mopso.iterate(problem, algorithm, rng=1))


def frame(runs, iteration, **options):
    """The first panel at that iteration, and its points by their kind."""
    film = plots.animate(runs, iterations=[iteration], **options)
    ax = plt.gcf().axes[0]
    ax.figure.draw_without_rendering()
    film.pause()
    return ax, dict(zip(Scene._fields, (line.get_xydata() for line in ax.lines), strict=True))


def logged(log):
    def objectives(x):
        log.append(x.copy())
        return np.column_stack(slope(x.T))

    return mopso.Problem(objectives, SQUARE, vectorized=True)


def rows(points):
    return set(map(tuple, points))


def test_runs_of_unequal_length_play_to_the_end_of_the_longest(tmp_path):
    runs = {"mutation": states_of("deb", 2), "$long": iter(states_of("deb", 3))}
    film = plots.animate(runs)
    figure = plt.gcf()
    film.save(tmp_path / "film.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "film.gif") as image:
        assert image.n_frames == 3
    short, long = figure.axes
    assert (short.get_title(), long.get_title()) == ("mutation\nended at iteration 2", "\\$long\niteration 3")
    assert short.lines[0].get_color() == plots.style("mutation")["color"] != long.lines[0].get_color()
    assert np.array_equal(short.lines[0].get_xydata(), runs["mutation"][-1].positions)


def test_the_rings_are_the_points_that_the_operator_drew():
    log = []
    states = states_of(logged(log), decay_rate=100)
    _, shown = frame({"run": states}, 2)
    assert len(log[4]) == 18  # the start, two flights and two waves
    assert rows(shown["newcomers"]) == rows(log[4]) and not len(shown["mutants"])
    assert not len(frame({"run": states[::2]}, 3)[1]["newcomers"])


@pytest.mark.parametrize("boundary", ["clip", "bounce"])
def test_the_triangles_are_the_mutants_that_won_and_their_tails_follow_an_axis(boundary):
    log = []
    states = states_of(logged(log), diversity="mutation", decay_rate=100, boundary=boundary)
    _, shown = frame({"run": states}, 2)
    flown, mutants = log[3:5]
    assert rows(shown["mutants"]) == rows(mutants) & rows(states[1].positions) != set()
    starts, ends, _ = shown["shifts"].reshape(-1, 3, 2).swapaxes(0, 1)
    assert ((starts == ends).sum(axis=1) == 1).all()
    if boundary == "clip":
        assert rows(starts.round(9)) <= rows(flown.round(9))


def test_the_legend_has_the_kinds_and_the_colours_of_the_frames_that_are_shown():
    runs = {name: states_of("deb", diversity=name, decay_rate=100) for name in ("immigrants", "mutation")}

    def legend(iteration):
        (legend,) = frame(runs, iteration)[0].figure.legends
        return {text.get_text(): key for text, key in zip(legend.texts, legend.legend_handles, strict=True)}

    assert list(legend(1)) == ["particle", "archive"]  # a move shows only beside the state before it
    assert legend(2)["has just mutated"].get_color() == plots.style("mutation")["color"]
    assert plt.gcf().get_label() == "iteration 2"


def test_rounding_is_not_taken_for_mutation():
    problem = mopso.Problem(slope, [(0, 9), (0, 1)], integrality=[True, False])
    assert not len(frame({"run": states_of(problem, diversity="mutation")}, 4)[1]["mutants"])


@pytest.mark.parametrize("space", ["variables", "objectives"])
def test_infeasible_and_failed_points_stand_apart(space):
    problem = mopso.Problem(
        lambda x: slope(x) if x[1] < 0.8 else (np.nan, 0), SQUARE, constraints=lambda x: x[0] - 0.5
    )
    (start,) = states_of(problem, 0)
    ax, shown = frame({"run": [start]}, 0, space=space)
    x1, x2 = start.positions.T
    points = start.positions if space == "variables" else start.objectives
    assert rows(shown["particles"]) == rows(points[(x1 <= 0.5) & (x2 < 0.8)])
    assert rows(shown["infeasible"]) == rows(points[(x1 > 0.5) & (x2 < 0.8)])
    assert np.isfinite(shown["failed"]).sum() == (2 * np.sum(x2 >= 0.8) if space == "variables" else 0)
    assert ax.viewLim.count_contains(points[x2 < 0.8]) == np.sum(x2 < 0.8)


@pytest.mark.parametrize("variables", [2, 3])
def test_states_in_which_every_point_has_failed_are_drawn(variables):
    problem = mopso.Problem(lambda x: (np.nan, np.nan), [(0, 1)] * variables)
    _, shown = frame({"run": islice(mopso.iterate(problem, "mutation", rng=1), 2)}, 2)
    assert len(shown["failed"]) == 100 and not len(shown["particles"])


@pytest.mark.parametrize("algorithm", ["mutation", "hybrid", "random"])
def test_named_logarithmic_and_chosen_variables_get_their_axes(algorithm):
    bounds = {"$mass": mopso.Log(1e-3, 1e3), "kind": mopso.Choice(["oak", "$^$", None])}
    problem = mopso.Problem(lambda **x: (x["$mass"], (x["kind"] == "oak") - x["$mass"]), bounds)
    states = list(mopso.iterate(problem, algorithm, rng=1, max_evaluations=400))
    ax, shown = frame({"run": states}, 2)
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == (r"\$mass", "log", "kind")
    assert [label.get_text() for label in ax.get_yticklabels()] == ["oak", r"\$^\$", "None"]
    assert shown["particles"].tolist() == [[x, ["oak", "$^$", None].index(y)] for x, y in states[1].positions]
    assert 1e-4 < ax.get_xlim()[0] < 1e-3


def test_more_variables_are_shown_by_their_two_objectives():
    problem = mopso.Problem(slope, [(0, 1)] * 3, objective_names=["cost", "gain"], maximize=["gain"])
    states = states_of(problem)
    ax, shown = frame({"run": states}, 4)
    assert ax.get_ylabel() == "gain"
    assert np.array_equal(shown["archive"], states[-1].archive.objectives)


def test_bad_arguments_name_their_cause():
    deb, solid = states_of("deb", 2), states_of(mopso.Problem(lambda x: x, [(0, 1)] * 3), 1)
    for runs, options, cause in [
        (deb, {}, "must be a dict"),
        ({}, {}, "must be a dict"),
        ({"a": mopso.optimize("deb", max_evaluations=60)}, {}, "'a' must be the states that mopso.iterate"),
        ({"a": [1, 2]}, {}, "'a' must be the states that mopso.iterate"),
        ({"a": iter([])}, {}, "only once"),
        ({"a": deb + deb}, {}, "in their order"),
        ({"a": solid}, {}, "2 'variables' or 2 'objectives'"),
        ({"a": deb, "b": solid}, {}, "every run must have 2"),
        ({"a": deb}, {"space": "both"}, "space='both'"),
        ({"a": deb}, {"iterations": []}, "at least one iteration"),
        ({"a": deb}, {"axes": []}, "each of the 1 runs"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            plots.animate(runs, **options)


def test_runs_on_other_problems_keep_their_own_axes():
    first, _ = frame({"deb": states_of("deb", 1), "kita": states_of("kita", 1)}, 1)
    assert [round(ax.get_xlim()[1]) for ax in first.figure.axes] == [1, 7]

"""What the plots put on their axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import cdist

import mopso
from mopso import plots

RUNS = pd.DataFrame({"algorithm": ["mutation"] * 3 + ["plain"] * 3, "spacing": [1, 2, 9, 4, 5, np.nan]})


def test_two_objectives_are_drawn_over_the_reference():
    ax = plots.front([[0, 3], [2, 1]], ["cost", "mass"], reference=[[0, 2], [1, 1], [2, 0]], label="mutation")
    reference, points = ax.lines
    assert points.get_xydata().tolist() == [[0, 3], [2, 1]]
    assert len(reference.get_xydata()) == 3
    assert reference.get_zorder() < points.get_zorder()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost", "mass")


def test_three_objectives_are_solid_unless_the_axes_are_flat():
    assert plots.front(np.eye(3), ["a", "b", "c"]).get_zlabel() == "c"
    assert len(plots.front(np.eye(3), ax=plt.figure().add_subplot()).get_xticks()) == 3


@pytest.mark.filterwarnings("error")
def test_more_objectives_are_lines_scaled_to_their_ranges():
    ax = plots.front([[0, 10, 7, -1], [4, 30, 7, -3], [1, 20, 7, -2]])
    heights = ax.lines[-1].get_ydata().reshape(3, 5)[:, :4]
    assert heights.tolist() == [[0, 0, 0, 1], [1, 1, 0, 0], [0.25, 0.5, 0, 0.5]]


def test_fronts_on_one_axes_share_a_scale_which_a_reference_fixes():
    def heights(ax):
        return {line.get_label(): line.get_ydata()[:4].tolist() for line in ax.lines[1::2]}

    ax = plots.front([[1, 1, 1, 1], [0, 0, 0, 0]], list("abcd"), label="good")
    plots.front([[2, 4, 8, 10]], ax=ax, label="bad")
    assert heights(ax) == {"good": [0.5, 0.25, 0.125, 0.1], "bad": [1, 1, 1, 1]}
    assert ax.get_xticklabels()[1].get_text() == "b\n0\nto 4"
    plots.front([[0, 0, 0, np.inf]], reference=[[0] * 4, [2] * 4], ax=ax)
    assert heights(ax)["bad"] == [1, 2, 4, 5] and ax.get_ylim()[1] > 5
    with pytest.raises(ValueError, match="another number of objectives"):
        plots.front(np.eye(5), ax=ax)


@pytest.mark.parametrize("count", [2, 3, 5])
@pytest.mark.parametrize("points", [0, 1])
def test_names_stay_text_even_on_an_empty_front(count, points):
    names = [rf"$\no_such_command{k}$" for k in range(count)]  # as formulas, these could not be drawn
    ax = plots.front(np.ones((points, count)), names, label="_$^$")
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().get_texts()) == 1  # Matplotlib drops labels that start with "_"


def test_an_algorithm_looks_the_same_in_every_plot():
    line = plots.front([[0, 1]], label="mutation").lines[0]
    dots = plots.distributions(RUNS, "spacing").collections[0]
    assert tuple(dots.get_facecolor()[0, :3]) == to_rgb(line.get_color())
    assert plots.style("no operator") == plots.style("plain") and plots.style("SMPSO") == plots.style("smpso")


def distances(first, second):
    """Between colours in Oklab, the least of normal, red-blind and green-blind sight (Machado's model)."""
    red_blind = [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]]
    green_blind = [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]]
    cones = np.array([[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.630]])
    oklab = np.array([[0.210, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]])

    def seen(looks, sight):
        light = np.array([to_rgb(look["color"]) for look in looks]) ** 2.2
        return np.cbrt((light @ np.transpose(sight)).clip(0, 1) @ cones.T) @ oklab.T

    sights = np.eye(3), red_blind, green_blind
    return np.min([cdist(seen(first, sight), seen(second, sight)) for sight in sights], axis=0)


def test_the_colour_blind_can_tell_the_studys_arms_apart_and_a_readers_from_the_papers():
    labels = ["plain", "immigrants", "mutation", "archived immigrants", "first sample", "smpso", "omopso"]
    ours = list(plots.styles([*labels, "mutation with first sample"]).values())
    others = [plots.style(f"arm {k}") for k in range(100)]
    assert distances(ours, ours)[np.triu_indices(8, 1)].min() > 0.1
    assert distances(others, ours[:3]).min() > 0.1
    for part in ("color", "marker"):
        assert len({look[part] for look in ours}) == 8
        assert not {look[part] for look in ours} & {look[part] for look in others}


@pytest.mark.parametrize("plot", [plots.convergence, plots.attainment])
def test_the_legend_and_the_footnote_can_each_be_turned_off(plot):
    experiment = mopso.run_experiment(["deb"], ["plain"], 2, max_evaluations=200, curves=2, progress=False)
    without_legend, without_note = (
        plot(experiment, "deb", legend=False),
        plot(experiment, "deb", footnote=False),
    )
    assert without_legend.get_legend() is None and len(without_legend.texts) == 1
    assert without_note.get_legend() is not None and not without_note.texts


def test_distributions_show_every_run_and_count_the_missing():
    ax = plots.distributions(RUNS, "spacing", pd.DataFrame({"algorithm": "mutation", "spacing": [7, 8]}))
    ours, published, plain = (dots.get_offsets() for dots in ax.collections)
    assert [dots[:, 1].compressed().tolist() for dots in (ours, published, plain)] == [
        [1, 2, 9],
        [7, 8],
        [4, 5],
    ]
    assert ours[:, 0].max() < published[:, 0].min()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["mutation", "plain\n(1 missing)"]


def test_distributions_name_the_reference_where_the_measure_has_one():
    runs = RUNS.assign(problem="mine", reference="union of the runs", hypervolume=0.5)
    notes = [text.get_text() for text in plots.distributions(runs, "hypervolume").texts]
    assert notes == ["Reference: union of the runs."]
    assert not plots.distributions(runs, "spacing").texts


def test_a_measure_that_was_never_published_is_drawn_alone():
    assert len(plots.distributions(RUNS, "spacing", RUNS[["algorithm"]]).collections) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plots.front([1, 2]), "a row per point"),
        (lambda: plots.front([[1, 2]], ["a"]), "for 2 objectives"),
        (lambda: plots.front([[1, 2]], reference=np.eye(3)), "for 2 objectives"),
        (lambda: plots.distributions(RUNS, "spaceing"), "'spacing'.*not 'spaceing'"),
        (lambda: plots.distributions(RUNS.assign(problem=list("aaabbb")), "spacing"), "several problems"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

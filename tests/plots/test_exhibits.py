"""The figures of an experiment, on runs made up by hand."""

from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from mopso import plots, stats


def experiment_of(fronts, maximize=False, algorithm="_mine $"):
    """Run k has the front ``fronts[k - 1]``, or failed if that is None. Its hypervolume goes from k to 2k."""
    runs, curves = [], []
    for run, front in enumerate(fronts, start=1):
        failed = front is None
        runs.append(("p", algorithm, run, "boom" if failed else "", np.nan if failed else len(front)))
        for step in (1, 2):
            values = [np.nan] * 3 if failed else [100 * step, run * step, 1 / (run * step)]
            curves.append(("p", algorithm, run, *values))
    runs = pd.DataFrame(runs, columns=["problem", "algorithm", "run", "error", "points"])
    runs.attrs["references"] = {"p": "true front"}
    columns = ["problem", "algorithm", "run", "evaluations", "hypervolume", "igd_plus"]
    return SimpleNamespace(
        runs=runs,
        curves=pd.DataFrame(curves, columns=columns),
        manifest={"problems": {"p": {"maximize": maximize}}},
        reference=lambda problem: np.zeros((1, 2)),
        front=lambda problem, algorithm, run: (
            np.empty((0, 2)) if fronts[run - 1] is None else fronts[run - 1]
        ),
    )


def words_on(ax):
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return " ".join(text.get_text() for text in [*ax.texts, *legend])


def test_convergence_draws_the_median_with_failed_runs_as_the_worst():
    experiment = experiment_of([np.ones((1, 2))] * 3 + [None] * 2)
    ax = plots.convergence(experiment, "p")
    assert ax.lines[0].get_xydata().tolist() == [[100, 1], [200, 2]]  # the median of 0, 0, 1, 2 and 3
    assert "2 of 5 failed" in words_on(ax)
    assert "Reference: true front." in words_on(ax)
    assert plots.convergence(experiment, "p", "igd_plus").lines[0].get_ydata().tolist() == [1, 0.5]


@pytest.mark.parametrize("maximize", [False, [True, False]])
@pytest.mark.parametrize(("count", "failed"), [(1, 0), (4, 0), (7, 0), (7, 2), (9, 4)])
def test_the_attainment_line_is_the_edge_of_what_half_the_runs_dominate(count, failed, maximize):
    rng = np.random.default_rng(count)
    fronts = [rng.random((6, 2)) for _ in range(count - failed)]
    signs = np.where(np.broadcast_to(maximize, 2), -1, 1)
    experiment = experiment_of([front * signs for front in fronts] + [None] * failed, maximize)
    edge = plots.attainment(experiment, "p").lines[-1].get_xydata() * signs
    for point in rng.random((200, 2)):
        attaining = sum((front <= point).all(axis=1).any() for front in fronts)
        assert (edge <= point).all(axis=1).any() == (attaining >= count / 2)


def test_a_tables_columns_can_name_the_axes():
    ax = plots.attainment(experiment_of([np.ones((1, 2))]), "p", names=pd.Index(["cost", "mass"]))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost", "mass")


def test_an_algorithm_that_always_failed_stays_in_the_legend():
    assert "3 of 3 failed" in words_on(plots.attainment(experiment_of([None] * 3), "p"))
    assert "3 of 3 failed" in words_on(plots.convergence(experiment_of([None] * 3), "p", "igd_plus"))


def test_curves_that_are_mostly_missing_can_still_be_drawn():
    experiment = experiment_of([np.ones((1, 2)), None, None])
    assert "2 of 3 failed" in words_on(plots.convergence(experiment, "p", "igd_plus"))


def bars_of(ax):
    return [list(line.get_xdata()) for line in ax.lines if line.get_linewidth() > 2]


@pytest.mark.parametrize("seed", range(12))
def test_no_bar_covers_a_decided_pair_and_each_undecided_one_is_joined_or_named(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 2, (12, 5)) + 0.6 * rng.permutation(5)
    values[:, 4] = values[:, 3] + rng.permutation([0.01, -0.01] * 6)  # equal ranks, or nearly
    runs = pd.DataFrame(values, columns=list("abcde")).rename_axis(index="problem", columns="algorithm")
    ranking = stats.ranks(runs.stack().reset_index(name="hypervolume"))
    ax = plots.ranks(ranking)
    note = " ".join(ax.texts[-1].get_text().split())
    for pair in ranking.pairs.itertuples():
        low, high = ranking.mean[[pair.algorithm, pair.against]]
        joined = any(start <= low and high <= end for start, end in bars_of(ax))
        named = f" {pair.algorithm} and {pair.against}" in note
        assert joined + named == (pair.verdict == "undecided")


def test_the_bars_of_the_rank_diagram_join_the_undecided_pairs():
    rows = [(problem, f"$arm {k}", -k) for problem in range(10) for k in range(5)]
    runs = pd.DataFrame(rows, columns=["problem", "algorithm", "hypervolume"])
    assert bars_of(plots.ranks(runs)) == []  # by default, ten wins of ten decide a pair
    ax = plots.ranks(runs, post_hoc="mean_ranks")
    bars = bars_of(ax)
    undecided = stats.ranks(runs, post_hoc="mean_ranks").pairs.query("verdict == 'undecided'")
    assert set(undecided["difference"]) == {-1}
    assert bars == [[1, 2], [2, 3], [3, 4], [4, 5]]
    assert "arm 4 (5.00)" in words_on(ax)


def test_no_two_algorithms_in_a_figure_look_alike():
    labels = [f"arm {k}" for k in range(49)]
    assert len({tuple(plots.style(label).values()) for label in labels}) < 49  # so some must give way
    assert len({tuple(look.values()) for look in plots.styles(labels).values()}) == 49
    assert plots.styles(labels) == plots.styles(reversed(labels))
    left, right = plt.figure().subplots(1, 2)
    for label in labels[:7]:
        plots.front([[0, 1]], label=label, ax=left)
    assert len({line.get_color() for line in left.lines}) == 7
    assert plots.front([[0, 1]], label=labels[6], ax=right).lines[0].get_color() == left.lines[6].get_color()


def test_a_distribution_takes_numbers_in_a_column_of_objects():
    runs = pd.DataFrame({"algorithm": "a", "spacing": [1, 2.5, None]}, dtype=object)
    ax = plots.distributions(runs, "spacing")
    assert (ax.dataLim.ymin, ax.dataLim.ymax) == (1, 2.5)


def test_bad_arguments_name_their_cause():
    experiment = experiment_of([np.ones((1, 2))])
    with pytest.raises(ValueError, match="problem must be one of .*, not 'q'"):
        plots.attainment(experiment, "q")
    with pytest.raises(TypeError, match="what run_experiment returns, not DataFrame"):
        plots.convergence(experiment.runs, "p")
    experiment.reference = lambda problem: np.eye(3)
    with pytest.raises(ValueError, match="need 2 objectives, but 'p' has 3"):
        plots.attainment(experiment, "p")
    experiment.curves = experiment.curves[:0]
    with pytest.raises(ValueError, match="pass curves="):
        plots.convergence(experiment, "p")


def test_convergence_takes_no_run_without_a_curve_for_a_failed_one():
    experiment = experiment_of([np.ones((1, 2))] * 3)
    experiment.curves = experiment.curves[experiment.curves["run"] == 1]
    with pytest.raises(ValueError, match="2 runs of .* have no curve"):
        plots.convergence(experiment, "p")

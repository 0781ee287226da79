"""The replication's fidelity to the paper, and the tables and pictures that notebooks 01 to 05 build on."""

import numpy as np
import pandas as pd
import pytest

import mopso
from mopso._algorithm.archive import Archive
from mopso._study import paper, replication, walkthrough
from mopso.notebook import Study
from mopso.portfolio import _orlib


@pytest.fixture
def study(tmp_path):
    return Study({"results": str(tmp_path), "jobs": 1})


@pytest.mark.parametrize("problem", paper.PROBLEMS)
def test_median_spacing_is_within_a_factor_of_2_of_the_published(problem):
    try:
        runs = mopso.run_experiment([problem], paper.ALGORITHMS, runs=200, seed=0, progress=False).runs
    except _orlib.MarketUnavailable:
        pytest.skip("the Hang Seng data is not at hand")
    table = replication.fidelity(runs, paper.published_runs().query("problem == @problem"))
    assert (table["our median"] / table["published median"]).between(0.5, 2).tolist() == [True, True]


def test_fidelity_tells_a_shifted_cell_from_an_equal_one():
    published = paper.published_runs().query("problem == 'deb'")
    shifted = published.assign(spacing=published["spacing"] + (published["algorithm"] == "mutation"))
    table = replication.fidelity(shifted, published)
    assert table["greatest gap"].tolist() == [0, 1]
    assert table["p"].tolist() == pytest.approx([1, 0], abs=1e-12)


def test_the_published_runs_give_the_papers_five_rejections():
    found = paper.compare(paper.published_runs()).query("favours != 'neither'")
    assert dict(zip(replication.names_of(found), found["favours"], strict=True)) == {
        "S on Deb": "mutation",
        "T on Deb": "immigrants",
        "T on Kita": "immigrants",
        "T on Kursawe": "mutation",
        "E on Hang Seng": "mutation",
    }


def test_times_are_a_family_of_their_own():
    runs = paper.published_runs()
    table = paper.compare(runs).set_index(["metric", "problem"])
    assert table["holm_z"]["spacing", "deb"] == pytest.approx(12 * table["p_z"]["spacing", "deb"])
    assert table["holm_z"]["seconds", "deb"] / table["p_z"]["seconds", "deb"] == pytest.approx(4)
    other = paper.compare(runs.assign(seconds=1.0)).set_index(["metric", "problem"])
    pd.testing.assert_frame_equal(table.drop("seconds", level=0), other.drop("seconds", level=0))


def test_more_hypervolume_is_better_and_a_run_without_a_value_ranks_last():
    values = [11, 12, 13, 1, 2, 3]
    runs = pd.DataFrame(
        {"problem": "p", "algorithm": list("aaabbb"), "hypervolume": values, "spacing": values}
    )
    runs["igd_plus"] = [1, 2, np.nan, 11, 12, 13]
    table = paper.compare(runs, ["hypervolume", "spacing", "igd_plus"])
    assert table["favours"].tolist() == ["a", "b", "untested"]
    assert table["superiority"].tolist() == pytest.approx([1, 0, 2 / 3])
    assert paper.compare(runs[:3], ["spacing"]).empty


def test_summaries_are_those_that_the_paper_prints(study):
    ours = paper.replicate(study, 3, ["kita"], ["mutation", "immigrants"])
    row = replication.summary(ours, "kita").loc["S", "immigrants"]
    assert row["published"].drop("median").tolist() == pytest.approx(
        [0.0411, 1.5723, 0.2210, 0.3408], abs=1e-4
    )
    spacing = replication.every_run(ours, "kita")["S", "immigrants"]
    assert row["ours", "median"] == sorted(spacing)[1]
    assert ours.number("kita", "Table", 2, 2) == "Table 4"
    assert replication.tests(ours, ["spacing"])["z_published"][0] == pytest.approx(
        -0.2387, abs=1e-3
    )  # swapped
    picks = replication.ranked(ours, "kita").query("algorithm == 'immigrants'")["generational_distance"]
    assert picks.tolist() == sorted(replication.every_run(ours, "kita")["D", "immigrants"])


def test_only_the_papers_own_cells_are_compared_with_it(study, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import mopso\nkita = mopso.problems.get('kita')\ndef mutation(state, rng): return [], []\n"
    )
    ours = paper.replicate(study, 2, [f"{file}:kita", "deb", "synthetic"], [f"{file}:mutation", "immigrants"])
    assert (list(ours.problems), ours.algorithms) == (
        ["kita", "deb", "synthetic"],
        ["mutation", "immigrants"],
    )
    assert ours.published[["problem", "algorithm"]].drop_duplicates().values.tolist() == [
        ["deb", "immigrants"]
    ]
    assert replication.tests(ours, ["spacing"])["z_published"].isna().all()
    assert paper.replicate(study, 2, {"kita": "deb"}).published.empty


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_runs_without_a_score_are_listed_with_their_reasons(study, tmp_path):
    file = tmp_path / "mine.py"
    file.write_text(
        "import mopso\n"
        "never = mopso.Problem(lambda x: x, [(0, 1)] * 2, constraints=lambda x: 1 + x, vectorized=True)\n"
        "def broken(state, rng): raise ValueError('boom')\n"
    )
    ours = paper.replicate(study, 2, {"never": f"{file}:never"}, [f"{file}:broken", "plain"])
    reasons = replication.unscored(ours)["reason"].str.split("\n").str[0]
    assert reasons.tolist() == ["ValueError: boom"] * 2 + ["fewer than two points"] * 2
    assert replication.fronts(ours, "never").axes[0].get_title().endswith("no points")


def test_the_coello_reading_changes_only_the_papers_swarm(study):
    arms = paper.replicate(study, 2, ["deb"], ["mutation", "hybrid"], "coello").arms
    assert arms == {
        "mutation": mopso.Settings.coello(diversity="mutation"),
        "hybrid": mopso.Settings.hybrid(),
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reading": "Coello"}, "reading must be"),
        ({"algorithms": []}, "algorithms must be one or more"),
        ({"algorithms": ["plain", "plain"]}, "different"),
        ({"problems": [3]}, "problems must be"),
    ],
)
def test_bad_parameters_are_refused_by_name(study, options, cause):
    with pytest.raises(ValueError, match=cause):
        paper.replicate(study, **options)


def test_the_pictured_grid_is_the_one_that_chooses_leaders():
    settings = mopso.Settings()
    states = walkthrough.trace(mopso.problems.get("deb"), settings, 1)
    assert [state.iteration for state in states] == list(range(101))
    positions, objectives = states[10].archive
    archive = Archive(2, 2, settings, np.zeros(1, np.uint64))
    archive.offer(positions.copy(), np.column_stack([objectives, np.zeros(len(objectives))]))
    edges, _, chances = walkthrough.grid(objectives, settings)
    drawn, _ = np.histogramdd(archive.members[1][archive.leaders(100_000)], edges)
    np.testing.assert_allclose(drawn / 100_000, chances, atol=0.005)


def test_darts_expose_a_false_front():
    def line(front):
        return mopso.Problem(lambda x: np.hstack([x, 1 - x]), [(0, 1)], vectorized=True, front=front)

    true = np.linspace([0, 1], [1, 0], 1000)
    right, wrong = (walkthrough.Darts(line(front), 500, 0) for front in (true, true + 0.1))
    assert (right.hits, right.beaten) == (500, 0)
    assert (wrong.hits, wrong.beaten) == (0, 1000)

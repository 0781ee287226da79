from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

import mopso
from mopso import metrics, problems
from mopso._study import audit, paper, remeasure
from mopso.notebook import Study

SHARED = Path(__file__).resolve().parents[3] / "shared"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the third-party fronts in ../shared are absent"
)


class Fronts:
    """An experiment of one problem with these fronts."""

    def __init__(self, problem, fronts, mean_distances=0.0):
        self.fronts = [np.array(front, dtype=float) for front in fronts]
        columns = {
            "run": range(len(fronts)),
            "points": list(map(len, fronts)),
            "mean_distance": mean_distances,
        }
        self.runs = pd.DataFrame(columns).assign(problem=problem, algorithm="mutation")

    def front(self, problem, algorithm, run):
        return self.fronts[run]


def test_printed_summaries_follow_from_the_published_runs():
    table = audit.summaries().set_index(["problem", "algorithm", "statistic", "metric"])
    assert len(table) == 128 and table["units"].abs().max() < 1.5
    # Table 8 prints 38.874 as the longest of these runs, and 38.873 in the run's own row.
    assert table.at[("hangseng", "mutation", "max", "seconds"), "units"] == -1


def test_only_three_printed_z_lie_beyond_rounding():
    table = audit.z_values()
    assert sorted(table.query("abs(printed - z) > slack")["printed"]) == [-2.1514, 0.1451, 1.4085]


def test_published_runs_fit_themselves_and_scaled_ones_do_not():
    runs = paper.published_runs()
    assert (audit.fits(runs, paper.METRICS[:3])["p"] == 1).all()
    assert audit.fits(runs.assign(spacing=runs["spacing"] * 100))["rejected"].all()
    assert audit.fits(runs.assign(problem="synthetic")).empty


def test_digits_that_the_paper_does_not_print_are_no_misfit():
    values = audit.published("kursawe")["error_ratio"]
    assert audit.fit(values + 1e-9, "kursawe", "error_ratio") == 1


def test_a_choice_runs_only_where_it_applies(tmp_path):
    study = Study({"results": tmp_path, "jobs": 1})
    study.paper_problems = ["deb", "kita"]
    choices = {"a": {"mutation_rule": "always"}, "b": {"infeasible_rule": "equal"}}
    runs = audit.vary(study, choices, 1)
    assert runs[["choice", "problem", "algorithm"]].agg(" ".join, axis=1).tolist() == [
        *("a deb mutation", "a kita mutation", "b kita immigrants", "b kita mutation")
    ]
    again = mopso.optimize("deb", mopso.Settings(diversity="mutation", **choices["a"]), rng=runs["seed"][0])
    assert metrics.spacing(again.objectives) == runs["spacing"][0]


def test_effects_find_a_planted_change_and_no_other():
    base = pd.DataFrame({"problem": "deb", "algorithm": "mutation", "spacing": np.linspace(1, 2, 20)})
    varied = pd.concat(
        [base.assign(choice="same"), base.assign(choice="triple", spacing=3 * base["spacing"])]
    )
    table = audit.effects(varied, base, ["spacing"])
    assert table["ratio"].tolist() == pytest.approx([1, 3]) and table["matters"].tolist() == [False, True]


def test_kitas_grid_gives_the_public_file():
    front = (
        remeasure.tabulated_front("kita").round(5).tolist()
    )  # rows of Kita_fun.dat, which notebook 06 links to
    assert front[:3] == [[-3.005, 8.49933], [-2.991, 8.49817], [-2.94674, 8.497]]
    assert [0.99999, 8.25433] in front and front[-1] == [6.49833, 7.49833]


@needs_shared
def test_kursawes_grid_gives_jmetals_file():
    ours, theirs = remeasure.tabulated_front("kursawe"), np.loadtxt(SHARED / "fronts" / "Kursawe_jmetal.pf")
    assert KDTree(theirs).query(ours)[0].max() < 1e-5 and KDTree(ours).query(theirs)[0].max() < 1e-5


@needs_shared
def test_equal_steps_of_return_give_the_or_library_file(monkeypatch):
    monkeypatch.setenv("MOPSO_DATA", str(SHARED / "orlib"))
    theirs = np.loadtxt(SHARED / "orlib" / "portef1.txt")[::-1, ::-1]
    ours = remeasure.tabulated_front("hangseng")
    assert np.abs(ours - theirs).max() < 2e-7  # the file's own steps are up to 1.2e-7 from equal ones


def test_distances_agree_with_the_metrics_for_archives_of_any_size():
    rng = np.random.default_rng(0)
    fronts, reference = [rng.random((size, 2)) for size in (3, 10, 1)], rng.random((7, 2))
    table = remeasure.Archives(Fronts("kita", fronts), "kita").distances(reference)
    assert table["Eq. 8"].tolist() == pytest.approx(
        [metrics.generational_distance(f, reference) for f in fronts]
    )
    assert table["mean distance"].tolist() == pytest.approx(
        [metrics.mean_distance(f, reference) for f in fronts]
    )
    assert table["root mean square"].tolist() == pytest.approx(table["Eq. 8"] * np.sqrt([3, 10, 1]))


def test_rules_of_membership_by_hand():
    # Deb's tabulated front ends in (1, 0.7057). The middle two points are more than 1% from that in f1.
    archives = remeasure.Archives(
        Fronts("deb", [[[1.009, 0.706], [1.02, 0.706], [1.2, 0.706], [1, 0.69]]]), "deb"
    )
    assert archives.absent(decimals=1).tolist() == [False, False, True, False]
    assert archives.absent(digits=2).tolist() == [False, False, True, True]
    assert archives.remeasured()["error_ratio"].tolist() == [0.5]


def test_only_runs_on_debs_local_front_are_set_aside():
    x1 = np.linspace(0.1, 1, 50)
    local = metrics.mean_distance(np.column_stack([x1, 1.2 / x1]), problems.get("deb").front)
    for problem, kept in {"deb": [0], "kita": [0, 1]}.items():
        archives = remeasure.Archives(Fronts(problem, [[[1, 1]], [[2, 2]]], [0.005, local]), problem)
        assert archives.runs["run"].tolist() == kept and archives.trapped == 2 - len(archives.points)


@pytest.mark.parametrize("problem", ["deb", "kita"])
def test_dominance_agrees_with_moocore_on_ties(problem):
    points, reference = np.split(np.random.default_rng(1).integers(0, 6, (64, 2)).astype(float), [60])
    expected = [
        not moocore.is_nondominated([point, *reference], maximise=problem == "kita", keep_weakly=True)[0]
        for point in points
    ]
    assert remeasure.Archives(Fronts(problem, [points]), problem).dominated(reference).tolist() == expected

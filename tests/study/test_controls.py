"""The controls' plumbing, against hand cases, brute force and other libraries."""

import moocore
import numpy as np
import pandas as pd
import pytest

import mopso
from mopso._study import controls, mechanism, paper, summary
from mopso._study.controls import ARMS, BUDGETS, EQUAL, PAPER, select
from mopso.notebook import Study


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = Study({"results": str(tmp_path_factory.mktemp("controls")), "jobs": 1})
    study.paper_problems = ["deb"]
    return study


@pytest.fixture(scope="module")
def main(study):
    return controls.run(study, 12)


def test_the_equal_budget_is_equal_and_plain_is_run_once(main):
    assert set(select(main.runs, budget=EQUAL)["evaluations"]) == {10_100}
    # The sums of p and of p * p * 100 / 1.618 over Algorithm 1's schedule.
    p = (1 - np.arange(100) / 99) ** 2
    expected = {"immigrants": 10_100 + (p * p).sum() * 100 / 1.618, "mutation": 10_100 + 100 * p.sum()}
    assert main.evaluations().to_dict() == pytest.approx(expected | {"plain": 10_100}, rel=0.01)
    assert main.experiments[PAPER, "plain"] is main.experiments[EQUAL, "plain"]


def test_the_budget_is_equal_under_the_other_reading_too(study):
    assert set(select(controls.run(study, 2, "coello").runs, budget=EQUAL)["evaluations"]) == {10_100}


def test_the_controls_extend_the_papers_experiment(study, main):
    first = paper.replicate(study, 2).experiment.runs
    assert select(first, algorithm="mutation")["seconds"].tolist() == (
        main.cell("deb", "mutation")["seconds"][:2].tolist()  # equal times: reopened, not run again
    )


def test_a_run_is_trapped_when_none_of_its_points_is_in_the_narrow_valley(main):
    runs, experiment = main.cell("deb", "plain"), main.experiments[PAPER, "plain"]
    least_g = np.array([experiment.front("deb", "plain", run).prod(axis=1).min() for run in runs["run"]])
    assert 0 < runs["trapped"].sum() < len(runs)
    assert runs["trapped"].tolist() == (least_g > 1.2 - 1e-9).tolist()


def test_comparisons_keep_their_budgets_apart_and_share_one_family():
    base = np.linspace(0, 1, 600)
    shifts = {(PAPER, "immigrants"): 0.5, (EQUAL, "mutation"): 0.5}
    runs = pd.concat(
        pd.DataFrame(
            {"budget": b, "problem": "p", "algorithm": a, "hypervolume": base + shifts.get((b, a), 0)}
        )
        for b in BUDGETS
        for a in ARMS
    )
    tests = controls.compare(runs, ["hypervolume"])
    assert select(tests, budget=PAPER)["verdict"].tolist() == ["better", "better", "equivalent"]
    assert select(tests, budget=EQUAL)["verdict"].tolist() == ["worse", "equivalent", "better"]
    assert tests["superiority"][0] == pytest.approx(7 / 8, abs=0.002)
    assert tests["holm_u"].min() / tests["p_u"].min() == pytest.approx(6)
    assert controls.outcomes(tests, a="mutation") == "better on p; equivalent on p"


def test_trapped_counts_get_fishers_test():
    lost = {"immigrants": 0, "mutation": 0, "plain": 10}
    rows = [(b, "deb", a, run < lost[a]) for b in BUDGETS for a in ARMS for run in range(10)]
    counts = controls.trapped(pd.DataFrame(rows, columns=["budget", "problem", "algorithm", "trapped"]))
    assert counts.loc[(PAPER, "mutation"), "high"] == pytest.approx(1 - 0.025**0.1)
    tests = select(controls.compare_trapped(counts), budget=PAPER)
    assert tests["verdict"].tolist() == ["undecided", "better", "better"]
    assert tests["holm"].min() == pytest.approx(6 * 2 / 184_756)  # 2 of the "20 choose 10" tables


def test_watching_replays_the_control_runs_and_is_stored(study, main, monkeypatch):
    course = mechanism.courses(study, main, 1)
    for arm in ARMS:
        columns = ["evaluations", "hypervolume"]
        last, run = select(course, algorithm=arm).iloc[-1], main.cell("deb", arm).iloc[0]
        assert last[columns].tolist() == pytest.approx(run[columns].tolist(), rel=1e-12)
    assert not select(course, algorithm=["mutation", "plain"])[["swarm", "archive"]].any(axis=None)
    monkeypatch.setattr(mechanism, "course", None)
    pd.testing.assert_frame_equal(mechanism.courses(study, main, 1), course)


def test_recent_immigrants_are_the_particles_that_were_put_at_rest():
    landings = []
    for before, recent, after in mechanism.flights(mopso.problems.get("kursawe"), "immigrants", 1):
        assert recent.tolist() == np.any([np.zeros(100), *landings[-5:]], axis=0).tolist()
        landings.append((before.positions != after.positions).any(axis=1))
        assert not after.velocities[landings[-1]].any()
    assert landings[0].sum() == 62


def test_an_archive_member_keeps_the_credit_of_its_finder(monkeypatch):
    def flight(objectives, recent, archive):
        points = np.array(objectives, dtype=float)
        front = mopso._algorithm.swarm.Front(None, np.array(archive, dtype=float))
        state = mopso.State(1, 2, 0, np.array([[0, 1]] * 2), points, points, None, None, None, front)
        return state, np.array(recent), state

    story = [
        flight([[1, 3], [9, 9]], [True, False], [[1, 3], [3, 1]]),  # (3, 1) is from the start
        flight([[1, 3], [2, 2]], [False, False], [[1, 3], [2, 2], [3, 1]]),
        flight([[3, 1], [9, 9]], [True, True], [[1, 3], [2, 2], [3, 1]]),
    ]
    monkeypatch.setattr(mechanism, "flights", lambda *_: story)
    shares = mechanism.course(None, controls.scorer("deb")[0], "immigrants", 0)[:, -3:]
    np.testing.assert_allclose(shares, [[1 / 2, 1, 1 / 2], [0, 0, 1 / 3], [1, np.nan, 1 / 3]])


def test_attainment_is_moocores_in_other_axes(main):
    judge, experiment = controls.scorer("deb")[0], main.experiments[EQUAL, "plain"]
    fronts = [judge.scale(experiment.front("deb", "plain", run)) for run in range(1, 13)]
    surfaces = moocore.eaf(np.vstack(fronts), np.repeat(range(12), [*map(len, fronts)]))
    distances = np.array([0.002, 0.01, 0.2])
    targets = judge.scale(mechanism.thin(experiment.reference("deb"), 9))
    levels = [
        [surfaces[(surfaces[:, :2] <= t + d).all(axis=1), 2].max(initial=0) for t in targets]
        for d in distances
    ]
    assert len(np.unique(levels)) > 3
    np.testing.assert_allclose(100 * mechanism.attainment(main, "deb", "plain", distances, 9), levels)


def test_a_dearer_objective_is_charged_for_every_evaluation():
    problem = mopso.problems.get("kita")
    objectives = problem.objectives
    run = mechanism.clocked(problem, mopso.Settings(diversity="plain", iterations=4), 2e-5, 0)
    assert run["evaluations"] == 500
    assert run["seconds"] > run["inside"] >= 500 * 2e-5  # a wait is never shorter, however busy the machine
    assert problem.objectives is objectives


@pytest.mark.parametrize(
    ("verdicts", "expected"),
    [
        ("better equivalent", "holds"),
        ("better undecided", "undecided"),
        ("", "undecided"),
        ("equivalent worse undecided", "holds in part"),
        ("worse undecided", "not supported"),
    ],
)
def test_an_undecided_comparison_never_supports_a_claim(verdicts, expected):
    assert summary.grade(verdicts.split(), ("better", "equivalent")) == expected


def test_the_published_runs_repeat_their_own_decisions_and_swapped_ones_do_not():
    published = paper.published_runs()
    swapped = published.replace({"immigrants": "mutation", "mutation": "immigrants"})
    for runs, same, conflicts in (published, 16, False), (swapped, 11, True):
        tests = controls.compare(runs.assign(budget=PAPER), paper.METRICS, controls.PAIRS[:1])
        table = summary.decisions(runs, tests)
        assert (table["same"].sum(), table["conflict"].any()) == (same, conflicts)

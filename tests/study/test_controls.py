"""The method in the cells of notebook 07."""

import json
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from notebook_functions import functions_of

import mopso
from mopso._study import charts, layout


@pytest.fixture(scope="module")
def audit():
    return functions_of("06_audit", "choices", "fields", "redundant")


@pytest.fixture
def controls(audit):
    module = functions_of("07_controls", "comparisons")
    module.choices = audit.choices
    return module


@pytest.fixture
def readings(audit):
    pairs = product(audit.versions_of("immigrants"), audit.versions_of("mutation"))
    return pd.DataFrame(pairs, columns=["immigrants", "mutation"])


def made_up_tests(readings, superiority):
    verdict = np.select([superiority > 0.6, superiority < 0.4], ["better", "worse"], "undecided")
    return readings.assign(superiority=superiority, size=50 - 100 * superiority, verdict=verdict)


def test_every_version_spends_the_equal_budget(audit, controls):
    versions = (
        audit.versions_of("immigrants") | audit.versions_of("mutation") | {"plain": {"diversity": "plain"}}
    )
    controls.versions = pd.DataFrame({"settings": map(json.dumps, versions.values())}, list(versions))
    controls.study = SimpleNamespace(table_1={"swarm_size": 20, "iterations": 9})
    controls.budget = 200
    assert {mopso.optimize("deb", controls.equal_arm(name), rng=0).evaluations for name in versions} == {200}


def test_trapped_counts_get_fishers_test_as_one_family(controls):
    trapped = {"a": [False] * 5, "b": [True] * 5, "c": [True] + [False] * 4}
    runs = pd.DataFrame(trapped).melt(var_name="algorithm", value_name="trapped")
    controls.pairs = [("a", "b"), ("b", "a"), ("a", "c")]
    tests = controls.trap_tests(runs)
    assert tests["p_holm"].tolist() == pytest.approx(
        [3 * 2 / 252, 3 * 2 / 252, 1]
    )  # 252 ways to pick 5 of 10
    assert tests["verdict"].tolist() == ["better", "worse", "undecided"]
    assert tests["size"].tolist() == [-100, 100, -20] and tests["superiority"].tolist() == [1, 0, 0.6]
    assert set(controls.trap_tests(runs.assign(trapped=False))["verdict"]) == {"undecided"}


def test_one_dissenting_reading_forbids_a_plain_conclusion(controls, readings):
    tests = made_up_tests(readings, np.full(72, 0.7))
    assert controls.conclude(tests)["conclusion"] == "better" and not controls.conclude(tests)["decided by"]
    assert (
        controls.conclude(made_up_tests(readings, np.append(np.full(71, 0.7), 0.5)))["conclusion"]
        == "depends"
    )


def test_the_planted_choices_are_named_even_among_uneven_survivors(controls, readings):
    survivors = readings.sample(50, random_state=0)
    archived = survivors["immigrants"].str.contains("archived")
    fast = survivors["mutation"].str.contains("fast fade")
    for effect, expected in [(0.1, "archived"), (0.3, "archived, fast fade")]:
        tests = made_up_tests(survivors, 0.3 + 0.4 * archived - effect * fast)
        assert controls.conclude(tests)["decided by"] == expected


def test_a_rejected_reading_has_no_say(controls, readings):
    tests = made_up_tests(readings, np.append(np.full(71, 0.7), 0.2)).assign(metric="trapped", problem="deb")
    tests = tests.rename(columns={"immigrants": "algorithm", "mutation": "against"})
    kept, every = (
        controls.conclusions_of(tests, rows, controls.comparisons[:1]) for rows in (readings[:71], readings)
    )
    assert layout.conclusion_table(kept).iloc[0].tolist() == [71, 0, 0, "−20.0 points", "better"]
    assert every[["better", "worse", "conclusion"]].iloc[0].tolist() == [71, 1, "depends"]


@pytest.mark.parametrize(
    ("passed", "expected"),
    [
        ([[1, 1], [1, 1]], "confirmed"),
        ([[1, 1], [1, 0]], "depends on the reading"),
        ([[1, 0], [1, 0]], "holds on some problems only"),
        ([[1, 0], [0, 1]], "not supported"),
    ],
)
def test_the_grade_tells_readings_from_problems(controls, passed, expected):
    assert controls.grade(pd.DataFrame(passed, dtype=bool)) == expected


def test_the_diversity_of_two_particles_is_their_distance(controls):
    problem, settings = mopso.problems.get("kursawe"), mopso.Settings(swarm_size=2, iterations=3)
    first, second = list(mopso.iterate(problem, settings, rng=1))[-1].positions
    last = controls.diversity_of((problem, "immigrants", settings, 1)).iloc[-1]
    distance = np.linalg.norm(first - second) / 10
    assert [last["radius"], last["gap"]] == pytest.approx([distance / 2, distance])


def test_each_reading_is_drawn_in_its_own_cell_with_its_winners_colour(readings):
    one = made_up_tests(readings.iloc[[8]], np.array([0.2]))  # the second row, and the third column
    panels = [("trapped", "deb"), *product(["hypervolume"], ["deb", "kita", "kursawe", "synthetic"])]
    tests = pd.concat(one.assign(metric=metric, problem=problem) for metric, problem in panels)
    trapped = pd.DataFrame({"share": 0.3, "low": 0.2, "high": 0.4}, ["plain"])
    ax = charts.readings(tests, readings, trapped).axes[1]
    (cell,), (text,) = [patch for patch in ax.patches if patch.get_fill()], ax.texts
    assert len(ax.patches) == len(readings)  # the rejected ones are outlines
    assert text.get_position() == (2, 1) and text.get_text() == "−30"  # immigrants escape less often
    assert to_hex(cell.get_facecolor()) == to_hex(mopso.plots.style("mutation")["color"])

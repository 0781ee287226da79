"""Eqs. 4 to 6 against the printed formulas, and their true fronts against independent ones."""

import math
from pathlib import Path

import moocore
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree

from mopso import problems
from mopso._common.data import shipped

FORMULAS = ["deb", "kita", "kita_printed", "kursawe"]


def deb(x1, x2):
    g = 2 - math.exp(-(((x2 - 0.2) / 0.004) ** 2)) - 0.8 * math.exp(-(((x2 - 0.6) / 0.4) ** 2))
    return x1, g / x1


def kita(x1, x2):
    return -(x1**2) + x2, x1 / 2 + x2 + 1


def kursawe(*x):
    f1 = sum(-10 * math.exp(-0.2 * math.hypot(x[i], x[i + 1])) for i in range(2))
    return f1, sum(abs(v) ** 0.8 + 5 * math.sin(v**3) for v in x)


def uniform(problem, count):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (count, len(problem.bounds)))


@pytest.mark.parametrize(
    ("name", "formula", "bounds"),
    [("deb", deb, [[0.1, 1]] * 2), ("kita", kita, [[0, 7]] * 2), ("kursawe", kursawe, [[-5, 5]] * 3)],
)
def test_objectives_are_the_printed_formulas(name, formula, bounds):
    problem = problems.get(name)
    positions, objectives, _ = problem.evaluate(uniform(problem, 500))
    assert problem.name == name
    assert problem.bounds.tolist() == bounds
    np.testing.assert_allclose(objectives, [formula(*x) for x in positions], atol=1e-11)


def test_kitas_third_constraint_and_its_misprint():
    points = np.array([[1, 1], [0, 1], [0.1, 1], [6.5, 1], [3, 7]])
    assert problems.get("kita").evaluate(points)[2] == pytest.approx([0, 0, 0, 3.5, 2])
    printed = problems.get("kita_printed").evaluate(points)[2]
    assert printed[[0, 2, 3, 4]] == pytest.approx([0, 21, 0, 2])
    assert 0 < printed[1] < np.inf


@pytest.mark.parametrize("name", FORMULAS)
def test_front_is_10000_evenly_spread_non_dominated_points(name):
    problem = problems.get(name)
    front = problem.front
    assert front.shape == (10_000, 2)
    assert moocore.is_nondominated(front, maximise=problem.maximize).all()
    steps = np.linalg.norm(np.diff(front, axis=0) / np.ptp(front, axis=0), axis=1)
    uneven = np.abs(steps / np.median(steps) - 1) > 0.05
    assert uneven.sum() <= (7 if name == "kursawe" else 0)  # three gaps, and the steps beside them


@pytest.mark.parametrize("name", FORMULAS)
def test_random_points_come_near_the_front_and_never_pass_it(name):
    problem = problems.get(name)
    _, objectives, violation = problem.evaluate(uniform(problem, 300_000))
    found = moocore.filter_dominated(objectives[violation == 0], maximise=problem.maximize)
    front, found = (points / np.ptp(problem.front, axis=0) for points in (problem.front, found))
    assert moocore.epsilon_additive(front, found, maximise=problem.maximize) < 2e-4
    assert moocore.epsilon_additive(found, front, maximise=problem.maximize) < 0.25


def test_debs_front_lies_on_the_floor_of_the_narrow_valley():
    least = minimize_scalar(lambda x2: deb(1, x2)[1], bounds=(0.195, 0.205), options={"xatol": 1e-12}).fun
    front = problems.get("deb").front
    np.testing.assert_allclose(front[:, 0] * front[:, 1], least, atol=1e-10)
    assert front[[0, -1], 0].tolist() == [0.1, 1]


def test_the_misprint_cuts_kitas_front_where_its_constraint_binds():
    f1, f2 = problems.get("kita_printed").front[0]
    x1 = 3 * (f2 - 7.5)
    assert 5 / x1 + (f1 + x1**2) - 30 == pytest.approx(0, abs=1e-9)


def test_every_point_of_kursawes_front_is_attained():
    table = np.loadtxt(shipped("data") / "kursawe_front.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(problems.get("kursawe").front, [kursawe(*x) for x in table[:, 2:]], atol=1e-8)


def test_kursawes_front_covers_that_of_jmetal():
    path = Path(__file__).parents[2] / "shared" / "fronts" / "Kursawe_jmetal.pf"
    if not path.exists():
        pytest.skip("jMetalPy's Kursawe front is not at hand")
    ours, theirs = problems.get("kursawe").front, np.loadtxt(path)
    span = np.ptp(ours, axis=0)
    near = KDTree(ours / span).query(theirs / span)[0] <= 0.001
    dominated = np.array([(ours <= point).all(axis=1).any() for point in theirs])
    assert len(theirs) > 800
    assert (near | dominated).all()


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="'kursave'.*kursawe.*hangseng"):
        problems.get("kursave")

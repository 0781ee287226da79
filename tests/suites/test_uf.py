"""The UF problems against pygmo's, and their fronts against their formulas."""

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mopso._suites.uf import NAMES, uf

# What pygmo 2.20's cec2009 gives at 15% to 90% of the 30 variables' ranges, in even steps.
PYGMO = {
    "uf1": [2.01140375, 2.47406907],
    "uf2": [0.42179483, 1.07214556],
    "uf3": [2.51568587, 3.04678503],
    "uf4": [0.31500917, 1.14417685],
    "uf5": [6.5073015, 7.19306667],
    "uf6": [8.5470586, 9.22787973],
    "uf7": [2.54565918, 2.17711197],
    "uf8": [2.95604295, 2.37562062, 2.73112745],
    "uf9": [2.04691801, 2.25989581, 3.32182001],
    "uf10": [11.28337088, 10.58651255, 12.08457807],
}


@pytest.mark.parametrize("name", NAMES)
def test_a_value_is_pygmos(name):
    problem = uf(name)
    lower, upper = problem.bounds.T
    point = lower + (upper - lower) * np.linspace(0.15, 0.9, 30)
    assert_allclose(problem.objectives(point[None])[0], PYGMO[name], atol=1e-8)


@pytest.mark.parametrize("variables", [5, 12, 30])
@pytest.mark.parametrize("name", NAMES)
def test_random_values_are_pygmos(name, variables):
    pygmo = pytest.importorskip("pygmo", reason="pygmo is one of the optional peers")
    ours, theirs = uf(name, variables), pygmo.problem(pygmo.cec2009(int(name[2:]), False, variables))
    assert_array_equal(ours.bounds.T, theirs.get_bounds())
    points = np.random.default_rng(0).uniform(*ours.bounds.T, (20, variables))
    assert_allclose(ours.objectives(points), [theirs.fitness(point) for point in points], atol=1e-12)


@pytest.mark.parametrize("name", ["uf1", "uf4", "uf5", "uf6", "uf7", "uf8", "uf9", "uf10"])
def test_the_front_is_the_best_that_the_optimal_positions_give(name):
    problem = uf(name, 6)
    if problem.front.shape[1] == 2:
        t = np.linspace(0, 1, 401)[:, None] ** (5 if name == "uf7" else 1)
        positions = np.hstack([t, np.sin(6 * np.pi * t + np.arange(2, 7) * np.pi / 6)])
    else:
        t, s = np.mgrid[0:1:61j, 0:1:61j].reshape(2, -1, 1)
        positions = np.hstack([t, s, 2 * s * np.sin(2 * np.pi * t + np.arange(3, 7) * np.pi / 6)])
    reached = problem.objectives(positions)
    assert moocore.epsilon_additive(problem.front, reached) < 0.02  # nothing lies beyond the front
    assert moocore.epsilon_additive(reached, problem.front) < 0.02  # and all of it can be reached


def test_too_few_variables_are_refused():
    with pytest.raises(ValueError, match="variables"):
        uf("uf8", 4)

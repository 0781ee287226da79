"""Small problems and checks that the tests of single runs share."""

import numpy as np

import mopso

SWARMS = ["hybrid", "immigrants", "mutation", "random"]


def bowls(x):
    return np.column_stack([(x**2).sum(axis=1), ((x - 2) ** 2).sum(axis=1)])


def problem_of(function=bowls, **options):
    return mopso.Problem(function, [(-5, 5)] * 3, vectorized=True, **options)


def assert_same(a, b):
    assert np.array_equal(a.positions, b.positions) and np.array_equal(a.objectives, b.objectives)
    assert (a.evaluations, a.iterations, a.message) == (b.evaluations, b.iterations, b.message)


STRENGTH = {"S235": 235, "S355": 355, "=oak": 40}
BOUNDS = {
    "width": (0.1, 2),
    "bars": (1, 5),
    "rate": mopso.Log(1e-6, 0.1),
    "steel": mopso.Choice(list(STRENGTH)),
}


def simulate(width, bars, rate, steel):
    return {
        "mass": 1 / (width * bars) + abs(np.log10(rate) + 4),
        "cost": width * bars * STRENGTH[steel] / 100,
        "stress": 100 / (width * STRENGTH[steel]) - 1,
        "log_file": f"{steel}-{bars}.log",
    }


def simulator(function=simulate, **options):
    stated = {"objective_names": ["cost", "mass"], "constraints": ["stress"], "integrality": ["bars"]}
    return mopso.Problem(function, BOUNDS, **stated | options)

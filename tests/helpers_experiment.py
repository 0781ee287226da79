"""What the tests of experiments share."""

import numpy as np
import pandas as pd

import mopso

SMALL = {"swarm_size": 12, "archive_size": 12, "iterations": 6}
ARMS = {name: mopso.Settings(diversity=name, **SMALL) for name in ("immigrants", "mutation")}


def schaffer(objectives=None, **options):
    """(x², (x - 2)²) on [-5, 5]. The lambda travels to workers by value, as a notebook's would."""
    options = {"bounds": [(-5, 5)], "vectorized": True, "name": "s"} | options
    return mopso.Problem(objectives or (lambda x: np.hstack([x**2, (x - 2) ** 2])), **options)


def run(problems=None, algorithms=ARMS, runs=3, **options):
    return mopso.run_experiment(problems or schaffer(), algorithms, runs, progress=False, **options)


def assert_same(first, second, exact=True):
    """The same table, times aside, and the same fronts."""
    tables = [experiment.runs.drop(columns="seconds") for experiment in (first, second)]
    pd.testing.assert_frame_equal(*tables, check_exact=exact)
    for key in first.runs[["problem", "algorithm", "run"]].itertuples(index=False):
        assert np.array_equal(first.front(*key), second.front(*key))

"""The problems of the comparison with other libraries: the paper's four, and pymoo's at its default sizes."""

from functools import cache

import moocore
import numpy as np
from numpy import ndarray as Array
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

import mopso
from mopso._run.lookup import as_problem

# Fixed before any tuning. The hybrid's design saw only the first and the third group.
GROUPS = {
    "tuning": ["deb", "kursawe", "zdt1", "zdt4", "dtlz1", "dtlz2", "bnh", "mw2"],
    "held out": ["kita", "hangseng", "zdt2", "zdt3", "zdt6", "dtlz7", "ctp1", "c2dtlz2"],
    "designs, tuning": ["welded_beam", "osy"],
    "designs, held out": ["truss2d", "carside", "tnk", "srn"],
}


@cache
def get(name: str) -> mopso.Problem:
    if name in mopso.problems.names():
        return mopso.problems.get(name)
    problem = as_problem(get_problem(name))
    problem.name, problem.front = name, _true_front(name)
    return problem


def _true_front(name: str) -> Array | None:
    """Computed here, since pymoo downloads some of them. The designs have none."""
    source, t = get_problem(name), np.linspace(0, 1, 10_000)
    if name.startswith("zdt") or name == "dtlz7":  # optimal where all other variables are 0
        grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 201)] * 2), axis=-1).reshape(-1, 2)
        leading = grid if name == "dtlz7" else t[:, None]
        x = np.pad(leading, [(0, 0), (0, source.n_var - leading.shape[1])])
        return moocore.filter_dominated(source.evaluate(x))
    if "dtlz" in name:
        return source.pareto_front(get_reference_directions("das-dennis", 3, n_partitions=99))
    if name == "ctp1":
        limits = source.a * np.exp(-np.outer(t, source.b))
        return np.column_stack([t, np.maximum(np.exp(-t), limits.max(axis=1))])
    if name == "mw2":
        return np.column_stack([t, 1 - t])
    return source.pareto_front(n_points=len(t)) if name == "bnh" else None

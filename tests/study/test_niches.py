"""The traps and operators that notebooks 11 and 12 define in their cells."""

import ast
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import moocore
import nbformat
import numpy as np
import pytest
import scipy.optimize
from scipy.special import ndtr

import mopso


def definitions(name):
    """The notebook's functions and classes, without its experiments."""
    namespace = {"np": np, "ndtr": ndtr, "mopso": mopso, "moocore": moocore, "PAIRS": []}
    for cell in nbformat.read(Path(__file__).parents[2] / "notebooks" / f"{name}.ipynb", 4).cells:
        if cell.cell_type == "code":
            body = [
                node
                for node in ast.parse(cell.source).body
                if isinstance(node, ast.FunctionDef | ast.ClassDef)
            ]
            exec(compile(ast.Module(body, []), name, "exec"), namespace)
    return SimpleNamespace(**namespace)


other, changing = definitions("11_other_problems"), definitions("12_changing_problems")


def test_the_widest_slab_is_debs_problem():
    deb = mopso.problems.get("deb")
    points = np.random.default_rng(0).uniform(0.1, 1, (1000, 2))
    assert other.trap("slab", 0.004, 1).objectives(points) == pytest.approx(deb.objectives(points))


@pytest.mark.parametrize(
    ("shape", "width"), list(product(["slab", "ball", "coupled", "rotated"], [0.004, 0.001]))
)
def test_a_traps_front_is_the_floor_of_its_narrow_valley(shape, width):
    start = {"coupled": [0.2, 0.5], "rotated": [0.3282, 0.3282]}.get(shape, [0.2, 0.2])
    least = scipy.optimize.minimize(lambda y: other.g(y[None], shape, width)[0], start, method="Nelder-Mead")
    assert other.trap(shape, width, 2).front.prod(axis=1) == pytest.approx(least.fun, abs=1e-3)
    assert least.fun < 0.8


def test_the_worst_particles_are_the_infeasible_and_then_the_dominated():
    state = SimpleNamespace(
        progress=0.0,
        bounds=np.array([[0.0, 1.0]]),
        positions=np.zeros((5, 1)),
        objectives=np.array([[0, 0], [1, 1], [3, 3], [2, 2], [0.5, 0.5]]),
        violations=np.array([1.0, 0, 0, 0, 0]),
    )
    assert other.replace_worst(state, np.random.default_rng(0))[0].tolist() == [0, 2, 3]


def test_a_renewed_schedule_falls_from_1_to_0_in_each_period():
    schedule = changing.Renewed(lambda state, p, rng: p)
    for start in (200, 700):
        schedule.begin_period(end=start + 400)
        assert [schedule(SimpleNamespace(evaluations=start + k), None) for k in (0, 200, 450)] == [1, 0.25, 0]


@pytest.mark.parametrize("arm", ["mutation", "renewed immigrants, archived"])
def test_every_evaluation_of_a_changing_problem_is_charged(arm):
    batches = []

    def counted(problem):
        def objectives(points):
            batches.append(len(points))
            return problem.objectives(points)

        return mopso.Problem(objectives, problem.bounds, vectorized=True)

    stages = [counted(mopso.problems.get("df1", time=time)) for time in (0, 0.1, 0.2)]
    *_, (_, spent) = changing.follow_with_swarm(stages, arm, period=500, seed=0)
    assert spent == sum(batches) == 1500

"""pymoo's problems: their sizes, their true fronts, and the adapter."""

import subprocess
import sys
import urllib.request

import moocore
import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from pymoo.problems.multi import ZDT1, WeldedBeam
from scipy.spatial import KDTree

import mopso
from mopso._suites.catalogue import OPTIONS
from mopso._suites.true_front import true_front
from mopso.metrics import Scorer
from mopso.problems import get

QUICK = ["zdt3", "dtlz7", "c3dtlz1", "wfg2", "mw3", "srn", "osy", "truss2d", "df4", "df13"]


@pytest.fixture(autouse=True)
def no_download(monkeypatch):
    tried = []
    monkeypatch.setattr(urllib.request, "urlretrieve", lambda *url: tried.append(url))
    yield
    assert not tried


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in OPTIONS]
)
def test_a_search_comes_close_to_the_true_front_and_never_passes_it(name):
    options = {"time": 0.3} if name.startswith("df") else {}
    if "variables" in OPTIONS[name] and not name.startswith(
        ("c3dtlz4", "ctp")
    ):  # few variables make the search short
        options["variables"] = 6 if name.startswith("wfg") else 4
    problem = get(name, **options)
    if name in ("welded_beam", "carside"):
        assert problem.front is None
        return
    scorer = Scorer(problem.front)
    budget = 30_000 if problem.constraints else 3_000
    found = scorer.scale(mopso.optimize(problem, rng=1, max_evaluations=budget).objectives)
    if not len(found):  # too hard for this search; test_constrained_fronts.py has another
        assert name.startswith("dascmop")
        return
    # By how much the best point found is better, in its best objective, than every point of the front
    lead = moocore.epsilon_additive(scorer.scale(problem.front), ref=found)
    assert lead < (0.001 if found.shape[1] == 2 else 0.03)
    if not name.startswith(("dascmop", "wfg1", "ctp4", "zdt5")):  # these are too hard for so short a search
        assert lead > -0.03


@pytest.mark.parametrize(
    "name", ["zdt1", "zdt3", "zdt6", "dtlz1", "dtlz4", "c2dtlz2", "bnh", "mw1", "df7", "df11"]
)
def test_the_front_covers_the_one_that_pymoo_computes(name):
    source = get_problem(name, **({"time": 0.7} if name.startswith("df") else {}))
    front = true_front(source)
    scale = Scorer(front).scale
    distances = KDTree(scale(front)).query(scale(source.pareto_front()))[0]
    assert distances.max() < (0.001 if source.n_obj == 2 else 0.02)


@pytest.mark.parametrize("objectives", [2, 5, 10])
def test_sizes_are_options(objectives):
    sphere = get("dtlz2", variables=14, objectives=objectives)
    assert sphere.evaluate(np.full(14, 0.5))[1].shape == (1, objectives) == (1, sphere.front.shape[1])
    assert np.allclose(np.linalg.norm(sphere.front, axis=1), 1) and len(sphere.front) > 5_000
    assert (sphere.front.min(axis=1) > 0.01).any()  # not only the simplex's faces
    assert np.allclose(get("wfg4", objectives=objectives).front.max(axis=0), 2 * np.arange(1, objectives + 1))
    assert len(get("dtlz1", objectives=objectives).bounds) == objectives + 4


@pytest.mark.parametrize(("name", "objectives"), [("dtlz5", 4), ("wfg3", 4)])
def test_no_front_is_given_where_the_known_curve_is_only_a_part(name, objectives):
    assert get(name, objectives=objectives).front is None


def test_the_front_of_wfg3_has_more_than_its_line():
    problem = get("wfg3", objectives=3, variables=6)
    found = mopso.optimize(problem, rng=1, max_evaluations=3_000).objectives
    assert found[:, 0].max() > 1.5  # the line ends at 1
    assert max((problem.front - point).max(axis=1).min() for point in found) < 0.06


def test_a_df_problem_is_frozen_at_its_time():
    for time, power in [(0, 1.25), (1, 2.0), (3, 0.5)]:
        first, second = get("df1", time=time).front.T
        assert np.allclose(second, 1 - first**power, atol=1e-6)


def test_df12_gives_a_point_the_same_values_in_any_batch():
    problem, points = get("df12", time=0.3), np.random.default_rng(0).random((20, 10))
    alone = [get_problem("df12", time=0.3).evaluate(point) for point in points]
    assert np.allclose(problem.evaluate(points)[1], alone)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt1", {"objectives": 3}, "always has 2 objectives"),
        ("kita", {"variables": 3}, "always has 2 variables"),
        ("zdt1", {"time": 1}, "only the DF problems"),
        ("dtlz2", {"variables": 3, "objectives": 5}, "needs as many variables"),
        ("wfg2", {"variables": 7}, "even number"),
        ("zdt1", {"variables": 1}, "variables must be from 2"),
    ],
)
def test_wrong_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        get(name, **options)


@pytest.mark.parametrize("name", ["kita", "zdt1"])
def test_an_assignment_does_not_reach_the_next_caller(name):
    get(name, objectives=2).front = None
    assert get(name).front is not None


def test_a_front_is_taken_only_from_the_problem_that_it_belongs_to():
    class Shifted(ZDT1):
        def _evaluate(self, x, out):
            out["F"] = ZDT1().evaluate(x) + 1

    class Stated(Shifted):
        def _calc_pareto_front(self):
            return np.array([[1, 2], [2, 1]])

    class Downloading(WeldedBeam):
        def _calc_pareto_front(self):
            return super()._calc_pareto_front()

    narrowed = ZDT1()
    narrowed.xl[1] = 0.5
    others = [Shifted(), Downloading(), narrowed, ConstraintsAsObjective(get_problem("bnh"))]
    assert [true_front(source) for source in others] == [None] * 4
    assert true_front(Stated()).tolist() == [[1, 2], [2, 1]]
    assert np.array_equal(true_front(get_problem("kursawe")), get("kursawe").front)
    assert moocore.is_nondominated(true_front(get_problem("mw5"))).all()  # pymoo would download it


class Knapsack(ElementwiseProblem):
    calls, fails_at = 0, None

    def __init__(self, vtype):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1, vtype=vtype)
        self.name = "sack"

    def _evaluate(self, x, out):
        self.calls += 1
        if self.calls == self.fails_at:
            raise RuntimeError("no licence")
        assert x.dtype == self.vtype
        out["F"] = [x @ [4, 7], 13 - x @ [5, 8]]


@pytest.mark.parametrize("vtype", [bool, int])
def test_a_pymoo_problem_gets_the_type_that_it_declares(vtype):
    result = mopso.optimize(Knapsack(vtype), rng=1, max_evaluations=100)
    assert sorted(result.objectives.tolist()) == [[0, 13], [4, 8], [7, 5], [11, 0]] and result.name == "sack"


def test_an_error_in_an_elementwise_problem_costs_no_evaluation():
    sack = Knapsack(float)
    sack.fails_at = 45
    with pytest.raises(RuntimeError, match="no licence") as caught:
        mopso.optimize(sack, rng=1, max_evaluations=60)
    assert sack.calls == 45 and caught.value.partial_result.evaluations == 44


def test_constraints_as_an_objective():
    result = mopso.optimize(ConstraintsAsObjective(get_problem("bnh")), rng=1, max_evaluations=100)
    assert np.allclose(result.objectives[:, 1:], get("bnh").evaluate(result.positions)[1])


@pytest.mark.slow
def test_pymoo_is_loaded_only_for_its_own_problems():
    code = "import mopso, sys; mopso.External, mopso.problems.get('deb'); assert 'pymoo' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)

"""Outside algorithms get the same seeds, budget, scoring and storage as mopso's."""

import copy
import importlib
import pickle
import sys
import warnings

import moocore
import numpy as np
import pytest
from helpers_experiment import ARMS, assert_same, run, schaffer
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination
from pymoo.operators.mutation.pm import PM
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import mopso
from mopso import External
from mopso._engine.experiment import pymoo_terms
from mopso._engine.experiment.arms import as_arm, label_of

DIRECTIONS = np.c_[np.arange(8), np.arange(8)[::-1]] / 7


def sample(problem, count, seed):
    return np.random.default_rng(seed).uniform(*problem.bounds.T, (count, len(problem.bounds)))


def random_search(problem, max_evaluations, seed):
    return problem.evaluate(sample(problem, max_evaluations, seed))[0]


def counting(calls, **options):
    def objectives(x):
        calls.append(len(x))
        return np.hstack([x**2, (x - 2) ** 2])

    return schaffer(objectives, objective_names=["a", "b"], **options)


def rows(front):
    return sorted(map(tuple, front))


def test_mopso_as_an_outside_function_gives_the_table_of_the_built_in_arm():
    def wrapped(problem, max_evaluations, seed):
        return mopso.optimize(problem, ARMS["mutation"], rng=seed, max_evaluations=max_evaluations).positions

    call = {"problems": "kita", "max_evaluations": 200}  # constrained, and maximised
    outside, own = (run(algorithms={"m": arm}, **call) for arm in (External(wrapped), ARMS["mutation"]))
    assert rows(outside.front("kita", "m", 2)) == rows(own.front("kita", "m", 2))
    columns = ["seed", "evaluations", "points", "hypervolume", "spacing", "igd_plus"]
    assert np.allclose(outside.runs[columns], own.runs[columns], rtol=1e-12)


@pytest.mark.parametrize("name", ["zdt1", "bnh"])
@pytest.mark.filterwarnings("ignore:the hypervolume is 0")
def test_a_pymoo_algorithm_runs_as_in_pymoo_and_is_left_unused(name):
    algorithm = NSGA2(20)
    experiment = run(name, algorithm, runs=1, max_evaluations=200)
    direct = minimize(get_problem(name), algorithm, ("n_eval", 200), seed=int(experiment.runs["seed"][0]))
    assert rows(experiment.front(name, "NSGA2", 1)) == rows(direct.F)
    assert experiment.runs["evaluations"][0] == 200 and algorithm.problem is None


@pytest.mark.parametrize("algorithm", [NSGA2(20), MOEAD(DIRECTIONS, 4)])
@pytest.mark.parametrize("budget", [5, 51])
def test_a_generation_that_does_not_fit_is_cut(algorithm, budget):
    calls = []
    arm = as_arm(algorithm, budget)
    outcome = arm.run(counting(calls), seed=1, curves=0)
    assert sum(calls) == outcome.evaluations == budget and not outcome.remarks
    assert np.array_equal(schaffer().evaluate(outcome.positions)[1], outcome.front)


def shipped(name, **options):
    module, _, kind = name.partition(".")
    return getattr(importlib.import_module(f"pymoo.algorithms.moo.{module}"), kind)(**options)


@pytest.mark.parametrize("name", ["nsga3.NSGA3", "unsga3.UNSGA3", "ctaea.CTAEA", "rvea.RVEA"])
def test_an_algorithm_with_directions_is_scored_on_its_population(name):
    algorithm = shipped(name, ref_dirs=DIRECTIONS)
    outcome = as_arm(algorithm, 48).run(mopso.problems.get("zdt1"), seed=1, curves=0)
    with pymoo_terms.seeded(1):
        direct = minimize(get_problem("zdt1"), algorithm, ("n_eval", 48), seed=1)
    assert rows(outcome.front) == rows(moocore.filter_dominated(direct.pop.get("F")))


@pytest.mark.parametrize(
    "algorithm",
    [
        shipped("cmopso.CMOPSO", pop_size=8, elite_size=3),
        shipped("mopso_cd.MOPSO_CD", pop_size=8, archive_size=8),
        shipped("unsga3.UNSGA3", ref_dirs=DIRECTIONS),
    ],
)
def test_a_seed_repeats_the_algorithms_that_draw_from_generators_of_their_own(algorithm):
    first, again = (as_arm(algorithm, 80).run(mopso.problems.get("bnh"), 1, 0) for _ in range(2))
    assert np.array_equal(first.front, again.front)


def test_a_wrapper_that_counts_elsewhere_sees_the_budget_being_spent():
    shares = []

    def watch(algorithm):
        shares.append(algorithm.termination.perc)
        assert len(shares) <= 4

    arm = as_arm(AdaptiveEpsilonConstraintHandling(NSGA2(10, callback=watch)), 40)
    assert arm.run(mopso.problems.get("bnh"), seed=1, curves=0).evaluations == 40
    assert shares == [0.25, 0.5, 0.75, 1]


class Endless(NSGA2):
    def _setup(self, problem, **options):
        self.termination = NoTermination()


class Idle(NSGA2):
    def _infill(self):
        return None

    def _advance(self, infills=None, **options):
        return False


def test_an_algorithm_that_ignores_its_termination_or_stops_evaluating_ends():
    assert as_arm(Endless(10), 25).run(schaffer(), seed=1, curves=0).evaluations == 25
    with pytest.raises(RuntimeError, match="without evaluating"):
        as_arm(Idle(10), 25).run(schaffer(), seed=1, curves=0)


def evaluated_population():
    return Evaluator().eval(get_problem("zdt1"), Population.new("X", np.eye(10, 30)))


def test_points_that_pymoo_had_evaluated_elsewhere_are_refused_or_pointed_out():
    with pytest.raises(ValueError, match="evaluated already"):
        as_arm(NSGA2(10, sampling=evaluated_population()), 20)
    hidden = as_arm(NSGA2(10, sampling=lambda *_, **__: evaluated_population()), 10)
    assert "not evaluated" in hidden.run(mopso.problems.get("zdt1"), seed=1, curves=0).remarks[0]


def test_pymoos_operators_for_mixed_variables_get_each_kind_of_variable():
    def function(size, bars, alloy):
        return size + bars + (alloy != "oak"), 2 - size + bars + (alloy != "oak")

    bounds = {"size": (0, 2), "bars": (0.5, 3), "alloy": mopso.Choice(["tin", "oak"])}
    problem = mopso.Problem(function, bounds, integrality=["bars"])
    outcome = as_arm(MixedVariableGA(10, survival=RankAndCrowding()), 65).run(problem, seed=1, curves=2)
    assert outcome.evaluations == 65 and not outcome.remarks
    assert len(outcome.positions) == 10 and (outcome.positions[:, 1:] == 1).all()


@pytest.mark.filterwarnings("ignore:.*more points", "ignore:the hypervolume is 0")
def test_a_folder_that_scored_what_pymoo_reports_goes_on_so_and_says_it(tmp_path, monkeypatch):
    call = {"max_evaluations": 48, "out": tmp_path}
    with monkeypatch.context() as formerly:
        formerly.setattr(pymoo_terms, "reports_a_part", lambda algorithm: False)
        run("zdt1", {"old": NSGA3(DIRECTIONS)}, runs=1, **call)
    with pytest.warns(UserWarning, match="runs of 'old' are scored on the points that pymoo reports"):
        experiment = run("zdt1", dict.fromkeys(["old", "new"], NSGA3(DIRECTIONS)), runs=2, **call)
    for row in experiment.runs.itertuples():
        direct = minimize(get_problem("zdt1"), NSGA3(DIRECTIONS), ("n_eval", 48), seed=row.seed)
        expected = direct.F if row.algorithm == "old" else moocore.filter_dominated(direct.pop.get("F"))
        assert rows(experiment.front("zdt1", row.algorithm, row.run)) == rows(expected)


def test_pymoo_maximises_repairs_and_survives_failed_points():
    def objectives(x):
        return (np.nan, np.nan) if x[0] > 8 else (x[0], -((x[0] - 2) ** 2))

    problem = mopso.Problem(objectives, [(0, 10)], maximize=True, integrality=True, name="p")
    front = run(problem, NSGA2(12), runs=1, max_evaluations=120).front("p", "NSGA2", 1)
    assert rows(front) == [(x, -((x - 2) ** 2)) for x in range(2, 9)]


def test_only_feasible_non_dominated_points_are_scored():
    experiment = run("kita", External(random_search), runs=1, max_evaluations=300)
    kita = mopso.problems.get("kita")
    _, objectives, violations = kita.evaluate(sample(kita, 300, experiment.runs["seed"][0]))
    expected = moocore.filter_dominated(objectives[violations == 0], maximise=True)
    assert rows(experiment.front("kita", "random_search", 1)) == rows(expected)


def test_an_arm_that_overruns_is_stopped_and_scored_on_its_budget(tmp_path):
    def endless(problem, max_evaluations, seed):
        try:
            for start in range(0, 10**9, 4):
                problem.objectives(3 - np.arange(start, start + 4)[:, None] / 4)
        except Exception:
            return [[0.0]]

    with pytest.warns(UserWarning, match="in 3 of its runs, 'endless' asked for more"):
        experiment = run(algorithms=External(endless), max_evaluations=6, out=tmp_path)
    assert rows(experiment.front("s", "endless", 1)) == [(1.75**2, 0.25**2), (4, 0)]
    assert (experiment.runs["evaluations"] == 6).all()
    with pytest.warns(UserWarning, match="asked for more"):
        assert_same(mopso.load_experiment(tmp_path), experiment)


def test_unevaluated_points_are_charged_and_those_outside_the_box_are_left_out():
    def guess(problem, max_evaluations, seed):
        problem.objectives([[5.0], [-1.0]])
        return [[-1.0], [np.nan], [1.0], [2.0], [0.5]]

    with pytest.warns(UserWarning) as caught:
        experiment = run(schaffer(bounds=[(0.2, 5)]), External(guess), runs=1, max_evaluations=4)
    assert ["outside the bounds" in str(caught[0].message), "not evaluated" in str(caught[1].message)] == [
        1,
        1,
    ]
    assert rows(experiment.front("s", "guess", 1)) == [(1, 1), (4, 0)]
    assert experiment.runs["evaluations"][0] == 4


@pytest.mark.parametrize("order", [("objectives", "constraints"), ("constraints", "objectives")])
def test_objectives_and_constraints_of_a_point_are_one_evaluation_also_on_a_copy(order):
    def point_by_point(problem, max_evaluations, seed):
        with pytest.raises(TypeError, match="cannot count evaluations in another process"):
            pickle.dumps(problem)
        points, twin = sample(problem, max_evaluations, seed), copy.deepcopy(problem)
        for point in points:
            values = {role: getattr(twin, role)(point) for role in order}
            assert values["objectives"][0] == point[1] - point[0] ** 2 and values["constraints"].shape == (3,)
        return points

    assert (run("kita", External(point_by_point), max_evaluations=40).runs["evaluations"] == 40).all()


def test_an_unrepaired_point_gets_the_values_of_its_repair():
    def raw(problem, max_evaluations, seed):
        assert problem.objectives([0.6]).tolist() == [1, 1]
        return [[0.6]]

    experiment = run(schaffer(repair=np.round), External(raw), runs=1, max_evaluations=1)
    assert experiment.front("s", "raw", 1).tolist() == [[1, 1]]


def test_an_arm_with_more_points_is_pointed_out():
    with pytest.warns(UserWarning, match="'many' returns more points than the others.* at most 12"):
        run(algorithms=ARMS | {"many": External(random_search)}, max_evaluations=300)


def test_the_global_generators_are_seeded_for_a_run_and_put_back():
    def careless(problem, max_evaluations, seed):
        return problem.evaluate(np.random.uniform(0, 2, (max_evaluations, 1)))[0]

    before = np.random.get_state()[1].copy()
    assert_same(*(run(algorithms=External(careless), max_evaluations=9) for _ in range(2)))
    assert np.array_equal(np.random.get_state()[1], before)


@pytest.mark.slow
def test_outside_arms_are_the_same_on_workers():
    arms = {"NSGA-II": NSGA2(12), "zero": External(lambda p, n, seed: p.evaluate([[seed % 3]])[0])}
    with pytest.warns(UserWarning, match="more points"):
        assert_same(*(run(algorithms=arms, max_evaluations=60, jobs=jobs) for jobs in (1, 2)))


def test_a_folder_resumes_outside_arms_and_refuses_changed_ones(tmp_path):
    first = run(algorithms={"a": NSGA2(12)}, max_evaluations=60, out=tmp_path)
    more = run(algorithms={"a": NSGA2(12)}, max_evaluations=60, out=tmp_path, runs=4)
    assert more.runs["seconds"][:3].equals(first.runs["seconds"])
    for arm, budget in [
        (NSGA2(12), 72),
        (NSGA2(14), 60),
        (NSGA2(12, mutation=PM(eta=5)), 60),
        ("plain", 60),
        (External(random_search), 60),
    ]:
        with pytest.raises(ValueError, match="differ in.* algorithms.a"):
            run(algorithms={"a": arm}, max_evaluations=budget, out=tmp_path)


@pytest.mark.parametrize(
    ("arm", "budget", "error", "message"),
    [
        (NSGA2(12), None, ValueError, "needs max_evaluations"),
        ("frugal", None, ValueError, "needs max_evaluations"),
        (MixedVariableGA(), 50, ValueError, "a single objective"),
        (NSGA2, 50, TypeError, "not its class"),
        (NSGA2(12).setup(get_problem("zdt1")), 50, ValueError, "set up or run already"),
        (External(lambda *_: None), 50, RuntimeError, r"shape \(points, 1\), not a NoneType"),
        (External(lambda *_: np.ones((3, 2))), 50, RuntimeError, r"not shape \(3, 2\)"),
        (External(lambda *_: sys.exit()), 50, RuntimeError, "SystemExit"),
    ],
)
def test_mistakes_are_named(arm, budget, error, message):
    with pytest.raises(error, match=message):
        run(algorithms=arm, max_evaluations=budget)


def test_more_objectives_than_the_problem_states_are_named():
    problem = schaffer(lambda x: np.hstack([x, x, x]), front=[[0, 1], [1, 0]])
    with pytest.raises(RuntimeError, match="returned 3 values, and not 2"):
        run(problem, NSGA2(10), max_evaluations=10)


def test_every_kind_of_arm_runs_a_simulator_with_named_variables_and_failures(tmp_path):
    def simulate(width, rate, steel):
        if width > 1.8:
            return np.nan
        return {"cost": width * {"a": 1, "b": 2}[steel] + rate, "mass": 1 / width, "stress": 0.3 - width}

    bounds = {"width": (0.1, 2), "rate": mopso.Log(1e-3, 0.1), "steel": mopso.Choice(["a", "b"])}
    problem = mopso.Problem(simulate, bounds, objective_names=["cost", "mass"], constraints=["stress"])
    arms = ["hybrid", "frugal", NSGA2(8), External(random_search)]
    first = run(problem, arms, runs=1, max_evaluations=16, curves=4, out=tmp_path)
    assert first.runs["evaluations"].tolist() == [16] * 4 and first.curves["hypervolume"].notna().all()
    for arm in first.runs["algorithm"]:
        mass = first.front("simulate", arm, 1)[:, 1]
        assert len(mass) and (mass >= 1 / 1.8).all() and (mass <= 1 / 0.3).all()
    assert run(problem, arms, runs=1, max_evaluations=16, out=tmp_path).runs.equals(first.runs)
    frugal = mopso.optimize(problem, "frugal", rng=int(first.runs["seed"][1]), max_evaluations=16)
    assert np.array_equal(first.front("simulate", "frugal", 1), frugal.objectives)


def test_a_function_that_meets_failed_points_one_at_a_time():
    def objectives(x):
        return np.nan if x[0] > 0 else (x[0], -x[0])

    def one_by_one(problem, max_evaluations, seed):
        return [problem.evaluate([[x]])[0][0] for x in (1, -1, 0.5, -0.5)]

    problem = mopso.Problem(objectives, [(-1, 1)], constraints=lambda x: [x[0] - 1, -0.7 - x[0]], name="p")
    experiment = run(problem, External(one_by_one), runs=1, max_evaluations=4)
    assert experiment.front("p", "one_by_one", 1).tolist() == [[-0.5, 0.5]]


def test_settings_with_functions_are_labelled_by_their_names():
    def first(objectives, count, rng):
        return np.zeros(count, dtype=int)

    assert label_of(mopso.Settings(leader_rule=first)) == "immigrants(leader_rule=first)"


@pytest.mark.parametrize("arm", [NSGA2(20), External(random_search)])
def test_the_rounding_of_a_logarithmic_variable_loses_no_point(arm):
    def function(width, rate):
        return width + rate, (1 - width) ** 2 + 1e-3 / rate**0.2

    problem = mopso.Problem(function, {"width": (0, 1), "rate": mopso.Log(1e-4, 0.1)})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*union")
        row = run(problem, {"outside": arm}, runs=1, max_evaluations=200).runs.iloc[0]
    assert row["points"] >= 15 and row["evaluations"] == 200

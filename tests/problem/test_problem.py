"""Problems as people state them."""

import copy
import itertools
import warnings
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from mopso import Choice, Log, Optimizer, Problem, optimize, problems

NAMES = {"variable_names": ["a", "b"], "objective_names": ["cost", "mass"]}


def line(x):
    return x[0], 1 - x[0]


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (lambda x: pd.Series({"mass": 1000 + x[0], "cost": 5 - x[1]}), False),
        (lambda x: {"mass": 1000 + x[0], "note": "ok", "cost": 5 - x[1]}, False),
        (lambda x: pd.DataFrame({"mass": 1000 + x[:, 0], "cost": 5 - x[:, 1]}), True),
        (lambda x: pd.Series([5 - x[1], 1000 + x[0]], index=["f1", "f2"]), False),
        (lambda x: pd.Series([5 - x[1], 1000 + x[0]]), False),
        (lambda x: pd.Series({"Mass ": 1000 + x[0], "COST": 5 - x[1]}), False),
        (lambda x: namedtuple("Outputs", "mass cost")(1000 + x[0], 5 - x[1]), False),
    ],
)
@pytest.mark.parametrize(
    "start", [pd.DataFrame({"b": [2.5], "a": [1.0]}), pd.Series({"b": 2.5, "a": 1}), [{"b": 2.5, "a": 1}]]
)
def test_values_go_by_their_labels(function, vectorized, start):
    problem = Problem(function, [(0, 3)] * 2, vectorized=vectorized, **NAMES)
    row = optimize(problem, start=start, max_evaluations=1).to_frame().iloc[0]
    assert row.to_dict() == {"a": 1, "b": 2.5, "cost": 2.5, "mass": 1001}


def test_a_front_a_repair_and_weights_go_by_their_labels():
    front = pd.DataFrame({"mass": [1, 0], "cost": [5, 6]})
    problem = Problem(
        line, [(0, 1)] * 2, front=front, repair=lambda x: pd.Series({"b": 0, "a": x[0]}), **NAMES
    )
    result = optimize(problem, rng=1, max_evaluations=50)
    assert problem.front.tolist() == [[5, 1], [6, 0]] and not result.positions[:, 1].any()
    assert result.best(pd.Series({"mass": 1, "cost": 0}))["mass"] == result.objectives[:, 1].min()


def test_flags_and_bounds_go_by_their_labels():
    bounds = pd.DataFrame({"lower": [5, 0], "upper": [6, 1]}, index=["b", "a"])
    problem = Problem(line, bounds, maximize=pd.Series({"mass": True, "cost": False}), **NAMES)
    assert problem.bounds.tolist() == [[0, 1], [5, 6]] and problem.maximize == (False, True)


@pytest.mark.parametrize(
    "labels", [["mass", "cst"], ["Mass (kg)", "Cost ($)"], ["weight", "price"], ["f2", "f1"], [1, 0]]
)
def test_labels_that_leave_the_order_open_are_refused(labels):
    with pytest.raises(ValueError, match="labels.*names.*plain list"):
        optimize(Problem(lambda x: pd.Series([1, 2], labels), [(0, 1)] * 2, **NAMES))


@pytest.mark.parametrize(
    "bounds",
    [
        ([0, 1], [5, 6]),
        (np.array([0, 1]), np.array([5, 6])),
        [np.array([0, 1]), np.array([5, 6])],
        (pd.Series([0, 1]), pd.Series([5, 6])),
        ((0, 0), (5, 6)),
        [[0, 0], [5, 6]],
        np.array([[-1, -1], [1, 1]]),
        [(0, 0), (1, 1)],
    ],
)
def test_bounds_that_may_be_all_lower_and_all_upper_ones_are_refused(bounds):
    with pytest.raises(ValueError, match=r"zip\(lower, upper\).*list of tuples"):
        Problem(line, bounds)
    lower, upper = bounds
    assert Problem(line, list(zip(lower, upper, strict=True))).bounds.T.tolist() == np.array(bounds).tolist()


@pytest.mark.parametrize(
    "bounds", [[(0, 1), (5, 6)], ((0, 1), (5, 6)), [[0, 1], [5, 6]], [(0, 0), (5, 6)], ([0, 9], [5, 6])]
)
def test_plain_pairs_are_read_as_pairs(bounds):
    problem = Problem(line, bounds)
    problem.name = "stated again"
    assert problem.bounds.tolist() == np.array(bounds).tolist()


def sag(x):
    """There is no value below 0.3."""
    return np.ma.masked_equal(np.where(x < 0.3, -9999, 1 - x), -9999)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: np.ma.hstack([x, sag(x)]), {}),
        (lambda x: (x[0], sag(x)[0]), {}),
        (lambda x: [x[0], sag(x)], {}),
        (lambda x: {"cost": x[0], "mass": sag(x)[0]}, {"objective_names": ["cost", "mass"]}),
        (lambda x: np.ma.hstack([x, sag(x)]), {"vectorized": True}),
        (lambda x: list(np.ma.hstack([x, sag(x)])), {"vectorized": True}),
        (lambda x: {"cost": x, "mass": sag(x)}, {"objective_names": ["cost", "mass"], "vectorized": True}),
        (line, {"constraints": lambda x: sag(x) - 2}),
        (line, {"constraints": lambda x: (sag(x) - 2).astype(int)}),
    ],
)
def test_a_point_with_a_masked_value_fails(function, options):
    with warnings.catch_warnings(action="error"):
        _, objectives, violations = Problem(function, [(0, 1)], **options).evaluate([[0.5], [0.25]])
    assert objectives[0].tolist() == [0.5, 0.5] and violations.tolist() == [0, np.inf]


def test_masked_values_are_not_told_or_stated_as_numbers():
    run = Optimizer(Problem(None, [(0, 1)]), rng=1, max_evaluations=50)
    x = run.ask()
    run.tell(np.ma.hstack([x, sag(x)]))
    assert run.result().failures == (x < 0.3).sum() > 0
    for role in ("bounds", "front"):
        with pytest.raises(ValueError, match=f"{role}.*finite"):
            Problem(line, **{"bounds": [(0, 1)], role: sag(np.array([[0, 0.5]]))})


@pytest.mark.parametrize(
    "call",
    [
        lambda: Choice(range(10**10)),
        lambda: Choice(itertools.count()),
        lambda: Problem(line, range(10**10)),
        lambda: Problem(line, [(0, 1)], variable_names=range(10**10)),
        lambda: Problem(line, [(0, 1)], integrality=range(10**10)),
    ],
)
def test_an_endless_argument_is_refused_before_it_fills_the_memory(call):
    with pytest.raises((TypeError, ValueError), match="1,000|100,000|variable_names|integrality"):
        call()


@pytest.mark.parametrize("form", ["array", "list", "dict", "tuple of views"])
def test_an_answer_counts_as_it_was_when_it_was_returned(form):
    array, listed, named = np.zeros(2), [0, 0], {}

    def reusing(x):
        if x[0] < 0.1:
            return 9.0, 9.0
        array[:] = listed[:] = named["cost"], named["mass"] = line(x)
        return {"array": array, "list": listed, "dict": named, "tuple of views": (array[:1], array[1:])}[form]

    _, objectives, _ = Problem(reusing, [(0, 1)] * 2, **NAMES).evaluate([[0, 0], [0.25, 0], [0.5, 0]])
    assert objectives.tolist() == [[9, 9], [0.25, 0.75], [0.5, 0.5]]


@pytest.mark.parametrize("wrong", [(True, False), ("1", 2), (np.complex128(1j), 2), None, (1.0,), {"f": 1}])
def test_a_wrong_answer_among_right_ones_ends_the_run_at_its_point(wrong):
    seen = []
    with pytest.raises(ValueError, match="objectives must return") as caught:
        optimize(
            Problem(lambda x: seen.append(x[0]) or (wrong if len(seen) == 70 else line(x)), [(0, 1)]), rng=1
        )
    assert f"x = [{seen[-1]}]" in caught.value.__notes__[0]
    assert (len(seen), caught.value.partial_result.evaluations) == (70, 69)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: (a - b, c),
        lambda c, b, a: (a - b, c),
        lambda a, *, b, c, unused=0: (a - b, c),
        lambda **given: (given["a"] - given["b"], given["c"]),
    ],
)
def test_variables_reach_their_keywords_whatever_the_signature(function):
    problem = Problem(function, {"a": (0, 9), "b": (0, 9), "c": Choice([10, 20])}, integrality=["b"])
    assert problem.evaluate([[5.5, 2, 20]])[1].tolist() == [[3.5, 20]]


def test_a_logarithmic_value_is_rounded_as_its_text_would_be():
    rng = np.random.default_rng(0)
    halves = (rng.integers(10**11, 10**12, 2000) + 0.5) / 10.0 ** rng.integers(0, 20, 2000)
    powers = 10.0 ** np.arange(-15, 15)
    values = np.r_[10 ** rng.uniform(-15, 15, 20_000), halves, powers, np.nextafter(powers, 0)]
    problem = Problem(lambda x: np.hstack([x, x]), [Log(1e-20, 1e20)], vectorized=True)
    assert problem.evaluate(values[:, None])[0][:, 0].tolist() == [float(f"{value:.12g}") for value in values]


@pytest.mark.parametrize("bounds", [([0, 0, 0], [1, 1, 1]), ([1, 0], [5, 6])])
def test_other_transposed_bounds_are_refused_with_that_hint(bounds):
    with pytest.raises(ValueError, match=r"zip\(lower, upper\)"):
        Problem(line, bounds)


@pytest.mark.parametrize("skipped", [(np.inf, np.inf), (np.nan, -np.inf), np.nan])
def test_a_violation_guides_the_swarm_where_the_objectives_are_skipped(skipped):
    def run(value):
        problem = Problem(
            lambda x: value if x.sum() > 1 else line(x), [(0, 1)] * 8, constraints=lambda x: x.sum() - 1
        )
        return optimize(problem, rng=0, max_evaluations=1000, history=True)

    result, penalised = run(skipped), run((1e9, 1e9))
    first_feasible = result.history["violation"].idxmin()
    assert result.success and not result.failures and first_feasible > 100
    assert result.history["x1"][: first_feasible + 1].equals(penalised.history["x1"][: first_feasible + 1])


@pytest.mark.parametrize(
    "form",
    [
        lambda a, b: (np.array([a]), np.array([b])),
        lambda a, b: (np.array([[a]]), b),
        lambda a, b: np.array([[a, b]]),
        lambda a, b: pd.DataFrame({"p": [a], "q": [b]}),
        lambda a, b: pd.Series({"p": a, "q": b, "status": "ok"})[["p", "q"]],
        lambda a, b: [pd.Series([a]), b],
    ],
)
def test_the_shapes_that_models_predict_are_accepted(form):
    problem = Problem(lambda x: form(*line(x)), [(0, 1)] * 2, constraints=lambda x: form(x[1] - 0.5, 0.0))
    _, objectives, violations = problem.evaluate([[0.25, 0.75]])
    assert objectives.tolist() == [[0.25, 0.75]] and violations.tolist() == [0.25]


@pytest.mark.parametrize("failed", [np.nan, np.inf, [np.nan], np.float32("nan")])
def test_one_nan_marks_a_failed_point(failed):
    result = optimize(
        Problem(lambda x: failed if x[0] > 0.1 else (*line(x), 0), [(0, 1)]), rng=1, max_evaluations=99
    )
    assert result.failures > 30 and result.objectives.shape[1] == 3 and (result.positions <= 0.1).all()


def test_an_error_says_how_the_function_was_called():
    with pytest.raises(IndexError, match=r"x = \[.*\], given as one point \(vectorized=False\)"):
        optimize(Problem(lambda x: x[:, 0], [(0, 2)]), rng=1)


def test_an_assignment_takes_effect_on_that_object_alone():
    problem = Problem(line, [(0, 1)])
    twin = copy.copy(problem)
    with warnings.catch_warnings(action="error"):
        problem.bounds = [(4, 9), (0, 1)]
        problem.integrality = [True, False]
        problem.maximize = [False, True]
        problem.constraints = lambda x: 5.5 - x[0]
    assert optimize(problem, rng=1, max_evaluations=200).objectives.tolist() == [[6, -5]]
    assert optimize(twin, rng=1, max_evaluations=200).positions.max() <= 1
    problems.get("kita").front = None
    assert problems.get("kita").front is not None


def test_an_assignment_that_cannot_take_effect_is_refused_and_changes_nothing():
    problem = Problem(line, [(0, 1)] * 2, **NAMES)
    with pytest.raises(ValueError, match="variable_names has 2"):
        problem.bounds = [(0, 1)]
    for array in (problem.bounds, problem.integrality):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    assert problem.bounds.tolist() == [[0, 1]] * 2


@pytest.mark.parametrize("kept", [lambda x: x, lambda x: x[1:], memoryview, lambda x: x[None].T])
def test_an_argument_that_the_function_keeps_stays_as_it_was(kept):
    seen, calls = [], itertools.count()

    def remember(x):
        if next(calls) % 170 == 160:  # so that batches with and without one follow each other
            seen.append((kept(x), np.array(kept(x))))
        return line(x)

    optimize(Problem(remember, [(0, 1)] * 2), rng=1, max_evaluations=1000)
    assert len(seen) == 5 and all(np.array_equal(*pair) for pair in seen)

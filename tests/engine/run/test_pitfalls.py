"""Faults that users of similar libraries report, tried on every algorithm."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import mopso
from mopso import Problem, Settings, optimize
from mopso.settings import as_settings


def scatter(state, rng):
    return [0, 3], rng.uniform(-100, 100, (2, len(state.bounds)))


ALGORITHMS = {name: as_settings(name) for name in ("hybrid", "immigrants", "mutation", "plain", "random")}
ALGORITHMS |= {"coello": Settings.coello(diversity="mutation"), "operator": Settings(diversity=scatter)}


@pytest.fixture(params=ALGORITHMS)
def algorithm(request):
    return replace(ALGORITHMS[request.param], iterations=12)


def schaffer(x):
    return x[0] ** 2, (x[0] - 2) ** 2


def on_line(function=schaffer, **options):
    return Problem(function, [(-5, 5)], **options)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_failed_points_are_counted_and_never_kept(algorithm, bad):
    failed = []

    def patchy(x):
        failed.append(x[0] > 1)
        return (bad, 0.0) if x[0] > 1 else schaffer(x)

    result = optimize(on_line(patchy), algorithm, rng=1)
    assert result.failures == sum(failed) > 0
    assert f"{result.failures} failed" in result.message
    for state in mopso.iterate(on_line(patchy), algorithm, rng=1):
        assert np.isfinite(state.archive.objectives).all() and (state.archive.positions <= 1).all()
        assert not (state.best_positions > 1).any()


def test_it_is_an_error_if_every_evaluation_fails(algorithm):
    with pytest.raises(ValueError, match="evaluations of 'lambda' failed.*NaN"):
        optimize(on_line(lambda x: (np.nan, 1)), algorithm, rng=1)


def test_an_error_names_its_point_and_keeps_every_finished_evaluation(algorithm):
    seen = []

    def fragile(x):
        seen.append(x[0])
        return (x[0], -x[0]) if len(seen) < 60 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        optimize(on_line(fragile), algorithm, rng=1)
    assert caught.traceback[-1].name == "fragile"
    assert f"x = [{seen[-1]}]" in caught.value.__notes__[0]
    kept = caught.value.partial_result
    assert kept.evaluations == 59 and set(kept.positions[:, 0]) == set(seen[:-1])


def test_the_culprit_is_found_in_a_vectorised_batch(algorithm):
    def fragile(x):
        if (x == 4.5).any():
            raise KeyError("no")
        return np.hstack([x, -x])

    with pytest.raises(KeyError) as caught:
        optimize(on_line(fragile, vectorized=True), algorithm, rng=1, start=[[0], [1], [4.5]])
    assert "x = [4.5]" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "vectorized", "words"),
    [
        (lambda x: 1.0, False, r"shape \(m,\).*shape \(\).*vectorized"),
        (lambda x: None, False, r"shape \(m,\).*None"),
        (lambda x: "12", False, r"shape \(m,\).*'12'"),
        (lambda x: ("1", "2"), False, r"not all real numbers"),
        (lambda x: (1j, 2), False, r"not all real numbers"),
        (lambda x: np.ones((3, 2)), False, r"shape \(3, 2\).*vectorized"),
        (lambda x: np.ones(2 + (x[0] > 0)), False, r"\(2,\) and then \(3,\)"),
        (lambda x: (x[:, 0], x[:, 1]), True, r"shape \(\d+, m\).*shape \(2, \d+\).*vectorized"),
        (lambda x: (x[0] ** 2, x[1]), True, r"shape \(2, 2\).*vectorized"),
        (lambda x: x[:, 0], True, r"shape \(\d+,\).*vectorized"),
    ],
)
def test_a_wrong_answer_gives_both_shapes(algorithm, function, vectorized, words):
    with pytest.raises(ValueError, match=f"(?s){words}"):
        optimize(Problem(function, [(-1, 1)] * 2, vectorized=vectorized), algorithm, rng=1)


@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_may_change_their_argument_and_reuse_their_answer(algorithm, vectorized):
    buffer = np.empty((1000, 2))

    def clean(x):
        return np.concatenate([x**2, (x - 2) ** 2], axis=-1)

    def rude(x):
        answer = buffer[: len(x)] if vectorized else buffer[0]
        answer[:] = clean(x)
        x[:] = 99
        return answer

    def rude_constraint(x):
        x += 1
        return -x * x

    result = optimize(on_line(rude, constraints=rude_constraint, vectorized=vectorized), algorithm, rng=1)
    assert np.array_equal(result.objectives, clean(result.positions))
    assert np.array_equal(result.positions, optimize(on_line(clean), algorithm, rng=1).positions)


@pytest.mark.parametrize("function", [lambda x: (x**2, 1), lambda x: (x**2, x**2), lambda x: (1, 2, 3)])
def test_objectives_that_do_not_conflict_give_one_point(algorithm, function):
    with warnings.catch_warnings(action="error"):
        result = optimize(on_line(function), algorithm, rng=1)
        assert np.isnan(mopso.metrics.spacing(result.objectives))
        assert len(result.positions) == 1 and result.knee().name == 0


def test_without_a_feasible_point_the_least_violating_is_given(algorithm):
    violations = []
    problem = on_line(constraints=lambda x: violations.append(1 + x[0] ** 2) or violations[-1])
    result = optimize(problem, algorithm, rng=1)
    assert not result.success and "no feasible point" in result.message
    assert result.positions.shape == (0, 1) and result.objectives.shape == (0, 2)
    assert result.least_violation == 1 + result.least_violating[0] ** 2 == min(violations)


@pytest.mark.parametrize("constraint", [lambda x: 1 - x[0], lambda x: [-1, -1 if x[0] >= 1 else np.nan]])
def test_only_feasible_points_are_returned(algorithm, constraint):
    result = optimize(on_line(constraints=constraint), algorithm, rng=1)
    assert len(result.positions) > 10 and (result.positions >= 1).all()


@pytest.mark.parametrize("flags", [True, [False, True]])
def test_maximising_the_negative_changes_only_signs(algorithm, flags):
    signs = np.where(flags, -1, [1, 1])
    usual = optimize(on_line(), algorithm, rng=1)
    turned = optimize(on_line(lambda x: signs * schaffer(x), maximize=flags), algorithm, rng=1)
    assert np.array_equal(turned.positions, usual.positions)
    assert np.array_equal(turned.to_frame()[["f1", "f2"]], signs * usual.objectives)
    assert turned.knee().name == usual.knee().name


def test_the_objective_sees_only_legal_points_and_each_is_counted(algorithm):
    seen = []
    bounds = [(-5, 5), (1, 1), (0.1, 0.1), (0.5, 3.5)]
    problem = Problem(lambda x: seen.append(x) or schaffer(x + x[3]), bounds, integrality=[0, 0, 0, 1])
    result = optimize(problem, algorithm, rng=1)
    free, one, tenth, integer = np.transpose(seen)
    assert result.evaluations == len(seen)
    assert set(one) == {1} and set(tenth) == {0.1} and set(integer) == {1, 2, 3}
    assert (abs(free) <= 5).all() and (result.positions[:, 0] % 1).any()


@pytest.mark.parametrize("inertia", [2, 1000])
@pytest.mark.parametrize("name", [name for name, arm in ALGORITHMS.items() if arm.flight == "inertia"])
def test_an_exploding_swarm_stays_within_bounds(name, inertia):
    def checked(x):
        assert (abs(x) <= 5).all()
        return np.hstack([x**2, (x - 2) ** 2])

    wild = replace(ALGORITHMS[name], inertia=inertia, inertia_damping=1, iterations=1200, swarm_size=5)
    *_, last = mopso.iterate(on_line(checked, vectorized=True), wild, rng=1)
    assert last.iteration == 1200 and not (abs(last.velocities) < 1e6).all()  # it did explode


@pytest.mark.parametrize("width", [2, 3, 6])
def test_there_are_no_duplicate_rows(algorithm, width):
    result = optimize(Problem(lambda x: [-x[0], *[x[0]] * (width - 1)], [(0, 1)]), algorithm, rng=1)
    assert len(np.unique(result.objectives, axis=0)) == len(result.objectives) > 50


@pytest.mark.parametrize("count", [1, 130])
def test_starting_points_come_first_and_reach_the_archive(algorithm, count):
    start, seen = np.linspace(3, 1.2345, count + 1)[1:, None], []

    def needle(x):
        seen.append(x)
        return (-1, -1) if x[0] == 1.2345 else schaffer(x)

    result = optimize(on_line(needle), algorithm, rng=1, start=start)
    assert np.array_equal(seen[:count], start) and result.positions.tolist() == [[1.2345]]


@pytest.mark.parametrize("budget", [1, 7, 100, 101, 333, 1000])
def test_a_budget_is_spent_exactly(algorithm, budget):
    seen = []
    result = optimize(
        on_line(lambda x: seen.append(x) or schaffer(x)), algorithm, rng=1, max_evaluations=budget
    )
    assert result.evaluations == len(seen) == budget


def test_the_global_generator_plays_no_part(algorithm):
    np.random.seed(1)
    first = optimize(on_line(), algorithm, rng=1)
    assert np.random.random() == np.random.RandomState(1).random_sample()
    assert np.array_equal(optimize(on_line(), algorithm, rng=1).positions, first.positions)
    assert not np.array_equal(optimize(on_line(), algorithm, rng=2).positions, first.positions)


def test_a_closure_on_two_workers_gives_the_serial_result(algorithm):
    shift = 2
    problem = on_line(lambda x: (x[0] ** 2, (x[0] - shift) ** 2), constraints=lambda x: 0.5 - x[0])
    serial, parallel = (optimize(problem, algorithm, rng=1, max_evaluations=400, jobs=n) for n in (1, 2))
    assert np.array_equal(serial.positions, parallel.positions)


def test_the_repaired_point_is_the_one_stored(algorithm):
    problem = Problem(lambda x: (x[0], x[1]), [(0.01, 1)] * 2, repair=lambda x: x / x.sum())
    result = optimize(problem, algorithm, rng=1)
    assert np.array_equal(result.positions, result.objectives)
    assert result.positions.sum(axis=1) == pytest.approx(1) and result.positions.min() >= 0.01


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("width", [2, 3, 5])
def test_the_objectives_units_do_not_matter(algorithm, scale, width):
    def run(factor):
        problem = Problem(lambda x: factor * (x - np.eye(width)) ** 2 @ np.ones(width), [(0, 1)] * width)
        return optimize(problem, algorithm, rng=1, max_evaluations=400).positions

    assert np.array_equal(run(2.0 ** round(np.log2(scale))), run(1.0))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Problem(schaffer, [(0, 1), (1, 0)]), r"bounds\[1\].*reversed"),
        (lambda: Problem(schaffer, [(0, np.inf)]), r"bounds\[0\].*finite"),
        (lambda: Problem(schaffer, [(np.nan, 1)]), r"bounds\[0\].*finite"),
        (lambda: Problem(schaffer, (0, 1)), "bounds must be like"),
        (lambda: Problem(schaffer, [(0.2, 0.8)], integrality=True), "holds no integer"),
        (lambda: Problem([schaffer, schaffer], [(0, 1)]), "objectives must be one function"),
        (lambda: on_line(maximise=True), "maximise"),
        (lambda: on_line(maximize="yes"), "maximize"),
        (lambda: on_line(variable_names=["a", "b"]), "variable_names has 2"),
        (lambda: optimize(on_line(maximize=[True] * 3)), r"\(2,\).*maximize expects \(3,\)"),
        (lambda: Settings(swarm_size=0), "swarm_size"),
        (lambda: Settings(swarm_size=10.5), "swarm_size"),
        (lambda: Settings(swarmsize=10), "swarmsize"),
        (lambda: Settings.coello(inertia=np.nan), "inertia"),
        (lambda: Settings(diversity="imigrants"), "imigrants"),
        (lambda: Settings(boundary="wrap"), "boundary.*wrap"),
        (lambda: optimize(on_line(), "hybird"), "hybird"),
        (lambda: optimize("kursave"), "kursave"),
        (lambda: optimize(schaffer), r"mopso.Problem\(f, bounds\)"),
        (lambda: optimize(on_line(), seed=1), "seed"),
        (lambda: optimize(on_line(), rng=-1), "rng"),
        (lambda: optimize(on_line(), jobs=0), "jobs"),
        (lambda: optimize(on_line(), max_evaluations=0), "max_evaluations"),
        (lambda: optimize(on_line(), start=[[6]]), r"start\[0\]\[0\].*outside"),
        (lambda: optimize(on_line(), start=[[np.nan]]), r"start\[0\]\[0\]"),
        (lambda: optimize(on_line(), start=[[1, 2]]), "start must have shape"),
        (lambda: mopso.iterate(on_line(), "hybird"), "hybird"),
        (lambda: optimize(Problem(schaffer, [(0, 1)] * 9000), Settings(swarm_size=9000)), "the limit is"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


@pytest.mark.parametrize("options", [{}, {"on_error": "skip", "history": True}, {"checkpoint": "run"}])
def test_constraints_may_be_an_empty_list_where_none_is_violated(options, tmp_path, monkeypatch):
    def run(constraints, **options):
        problem = Problem(lambda x: (x[0], 1 - x[0] - x[1]), [(0, 1)] * 2, constraints=constraints)
        return optimize(problem, Settings(swarm_size=5, iterations=20), rng=1, **options)

    monkeypatch.chdir(tmp_path)
    result = run(lambda x: [x[1] - 0.7] if x[1] > 0.7 else [], **options)
    assert not result.failures and np.array_equal(result.positions, run(lambda x: x[1] - 0.7).positions)

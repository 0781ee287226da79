"""Ask and tell, also across processes, and changing the problem in mid-run."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers_run import BOUNDS, SWARMS, assert_same, bowls, problem_of, simulate, simulator

import mopso
from mopso import Optimizer, Problem, Settings, optimize


def limit(x):
    return 0.5 - x[:, 0]


def run_until(run, iteration, function=bowls):
    while not run.finished and run.state.iteration < iteration:
        run.tell(function(run.ask()))
    return run


@pytest.mark.parametrize("algorithm", [*SWARMS, Settings(store_repaired=False), "frugal"])
def test_ask_and_tell_is_what_optimize_runs(algorithm):
    options = {"constraints": limit, "maximize": [False, True], "integrality": [0, 0, 1], "repair": abs}
    problem, budget = problem_of(**options), 30 if algorithm == "frugal" else 777
    run = Optimizer(problem, algorithm, rng=1, max_evaluations=budget, start=[[1, 1, 1]])
    while not run.finished:
        points = run.ask()
        assert (points >= 0).all() and not (points[:, 2] % 1).any()
        run.tell(bowls(points), constraints=limit(points))
    assert_same(run.result(), optimize(problem, algorithm, rng=1, max_evaluations=budget, start=[[1, 1, 1]]))
    with pytest.raises(RuntimeError, match="finished"):
        run.ask()


@pytest.mark.parametrize("form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).to_dict("list")])
def test_named_outputs_are_told_in_any_usual_form(form):
    run = Optimizer(simulator(None), rng=1, max_evaluations=120, history=True)
    while not run.finished:
        run.tell(form([simulate(*point) for point in run.ask()]))
    expected = optimize(simulator(), rng=1, max_evaluations=120, history=True)
    assert_same(run.result(), expected)
    pd.testing.assert_frame_equal(run.result().history, expected.history)


def test_a_point_can_be_told_as_failed():
    run = Optimizer(Problem(None, [(0, 1)]), Settings(swarm_size=4, iterations=0), rng=1, history=True)
    run.ask()
    run.tell([(1, 2), None, OSError("no licence"), float("nan")])
    assert run.result().failures == 3 and run.result().history["error"][2] == "OSError: no licence"


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        (lambda f, g: (f[1:], g), r"shape \(\d+, m\)"),
        (lambda f, g: (f.T, g), r"shape \(\d+, m\)"),
        (lambda f, g: (f[:, 0], g), r"shape \(\d+, m\)"),
        (lambda f, g: (f[:, 0].tolist(), g), r"shape \(m,\)"),
        (lambda f, g: (np.hstack([f, f]), g), r"objectives.*\(2,\) and then \(4,\)"),
        (lambda f, g: (f.astype(str), g), "not all real numbers"),
        (lambda f, g: (f, None), "has constraints"),
        (lambda f, g: (f, g[1:]), r"constraints must.*shape \(\d+, m\)"),
        (lambda f, g: (f, np.c_[g, g]), r"constraints.*\(1,\) and then \(2,\)"),
        (lambda f, g: ([*f[1:], (1, 2, 3)], g), r"objectives.*\(2,\) and then \(3,\)"),
        (lambda f, g: (f, g > 0), "not True or False"),
    ],
)
def test_a_wrong_tell_leaves_the_run_as_it_was(wrong, words):
    problem = problem_of(constraints=limit)
    run = Optimizer(problem, "mutation", rng=1, max_evaluations=400)
    while not run.finished:
        with pytest.raises(RuntimeError, match="call ask"):
            run.tell(np.zeros((100, 2)), np.zeros(100))
        points = run.ask()
        if run.state.evaluations:
            with pytest.raises(ValueError, match=words):
                run.tell(*wrong(bowls(points), limit(points)))
        run.ask()[:] = 99
        assert np.array_equal(run.ask(), points)
        run.tell(bowls(points), limit(points))
    assert_same(run.result(), optimize(problem, "mutation", rng=1, max_evaluations=400))


def test_a_run_can_be_looked_at_before_its_first_values():
    run = Optimizer(problem_of(), rng=1)
    assert not run.result().success and run.state.evaluations == 0 and "ready" in repr(run)


def test_a_problem_without_a_function_points_to_the_optimizer():
    with pytest.raises(ValueError, match="Optimizer"):
        optimize(Problem(None, BOUNDS))


def test_a_failing_part_ends_the_run_and_keeps_its_front():
    run = Optimizer(problem_of(), Settings(diversity=lambda state, rng: 1 / 0), rng=1)
    with pytest.raises(ZeroDivisionError):
        run_until(run, 1)
    with pytest.raises(RuntimeError, match="ended with an error"):
        run.ask()
    assert run.result().success


def moved(x):
    return bowls(x - 1) + 10


@pytest.mark.parametrize("algorithm", SWARMS[:3])
def test_a_change_has_the_archive_and_the_personal_bests_evaluated_again(algorithm):
    run = run_until(Optimizer(problem_of(), algorithm, rng=1), 5)
    before = run.state
    run.change(problem_of(moved))
    assert not run.result().success  # no value of the old problem is shown as the new one's
    points = run.ask()
    assert np.array_equal(points, np.vstack([before.archive.positions, before.best_positions]))
    run.tell(moved(points))
    after = run.state
    assert (after.iteration, after.evaluations) == (5, before.evaluations + len(points))
    assert np.array_equal(after.positions, before.positions)
    assert np.array_equal(after.velocities, before.velocities)
    result = run_until(run, 60, moved).result()
    assert np.array_equal(result.objectives, moved(result.positions))
    assert result.objectives.min(axis=0) == pytest.approx([10, 10], abs=0.2)


@pytest.mark.parametrize("algorithm", [*SWARMS, "frugal"])
@pytest.mark.parametrize("tells", [0, 1, 2, 3])
def test_a_change_after_any_tell_keeps_to_the_budget_and_the_new_problem(algorithm, tells):
    budget = 40 if algorithm == "frugal" else 600
    run, spent = Optimizer(problem_of(), algorithm, rng=1, max_evaluations=budget), 0
    for _ in range(tells):
        spent += len(points := run.ask())
        run.tell(bowls(points))
    run.change(Problem(moved, [(0, 4)] * 3, constraints=limit, vectorized=True))
    while not run.finished:
        spent += len(points := run.ask())
        assert (points >= 0).all()
        run.tell(moved(points), limit(points))
    result = run.result()
    assert spent == result.evaluations == budget and (limit(result.positions) <= 0).all()
    assert result.success and np.array_equal(result.objectives, moved(result.positions))


def test_a_change_that_cannot_be_made_is_refused():
    run = run_until(Optimizer(problem_of(), rng=1, max_evaluations=200), 1)
    with pytest.raises(ValueError, match="2 variables, not 3"):
        run.change("kita")
    with pytest.raises(ValueError, match="must have 2 objectives"):
        run.change(problem_of(objective_names=["a", "b", "c"]))
    run.ask()
    with pytest.raises(RuntimeError, match="tell them"):
        run.change(problem_of(moved))
    with pytest.raises(RuntimeError, match="budget is spent"):
        run_until(run, 99).change(problem_of(moved))
    assert_same(run.result(), optimize(problem_of(), rng=1, max_evaluations=200))


@pytest.mark.parametrize("algorithm", ["immigrants", "mutation", "frugal"])
def test_a_checkpoint_can_be_taken_up_at_every_ask_tell_and_change(algorithm, tmp_path):
    def finish(reopen):
        problem, tells = problem_of(), 0
        while not (run := reopen(problem)).finished:
            if tells == 3 and problem.objectives is bowls:
                run.change(problem := problem_of(moved))
            points = reopen(problem).ask()
            reopen(problem).tell(problem.objectives(points))
            tells += 1
        return run.result()

    options = {"rng": 1, "max_evaluations": 36 if algorithm == "frugal" else 700, "history": True}
    straight = Optimizer(problem_of(), algorithm, **options)
    expected = finish(lambda problem: straight)
    resumed = finish(lambda problem: Optimizer(problem, algorithm, checkpoint=tmp_path / "run", **options))
    assert_same(resumed, expected)
    pd.testing.assert_frame_equal(resumed.history, expected.history)


QUEUE = """
import json, os, sys, mopso
from helpers_run import simulator
run = mopso.Optimizer(simulator(None), "frugal", rng=1, max_evaluations=14, checkpoint=sys.argv[1])
if told := json.load(sys.stdin):
    run.tell(told)
print(json.dumps(None if run.finished else run.ask().tolist()), flush=True)
os._exit(0)
"""


@pytest.mark.slow
def test_one_process_asks_and_another_is_told(tmp_path):
    def visit(told):
        command = [sys.executable, "-c", QUEUE, str(tmp_path / "run")]
        done = subprocess.run(
            command, input=json.dumps(told), cwd=Path(__file__).parents[2], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    points = visit(None)
    while points:
        points = visit([simulate(*point) for point in points])
    run = mopso.Optimizer(simulator(None), "frugal", max_evaluations=14, checkpoint=tmp_path / "run")
    assert_same(run.result(), optimize(simulator(), "frugal", rng=1, max_evaluations=14))

"""What ``start=`` takes from a result, and what a history and a checkpoint make of a changed problem."""

import numpy as np
import pandas as pd
import pytest

from mopso import Choice, Optimizer, Problem, load_result, optimize

SQUARE = [(0, 1)] * 2


def slope(x):
    return x[0], 1 - x[0] + x[1]


def beam(w, h):
    return {"cost": w * h, "sag": 1 / (w * h**3), "stress": 1 / (w * h) - 3, "height": h - 1.5}


def beam_with(*constraints):
    bounds = {"w": (0.1, 2), "h": (0.1, 2)}
    return Problem(beam, bounds, objective_names=["cost", "sag"], constraints=list(constraints))


def shifted(shift):
    return Problem(lambda x: (x[0] ** 2 + shift, (x[0] - 2) ** 2 + shift), [(-5, 5)])


def tell_next(run, problem):
    points = run.ask()
    if problem.variable_names:
        run.tell([problem.objectives(*point) for point in points])
    elif problem.constraints is None:
        run.tell([*map(problem.objectives, points)])
    else:
        run.tell([*map(problem.objectives, points)], [*map(problem.constraints, points)])
    return len(points)


def changed_run(old, new, algorithm="frugal", budget=40, **options):
    """The result of a run that changes after its first batch, and the size of that batch."""
    run = Optimizer(old, algorithm, rng=1, max_evaluations=budget, history=True, **options)
    before = tell_next(run, old)
    run.change(new)
    while not run.finished:
        tell_next(run, new)
    return run.result(), before


@pytest.mark.parametrize("given", ["result", "history", "file"])
def test_values_from_before_a_change_are_not_revived(given, tmp_path):
    result, before = changed_run(shifted(0), shifted(10))
    assert result.history["stale"].tolist() == [True] * before + [False] * (40 - before)
    result.save(tmp_path / "result.npz")
    start = {"result": result, "history": result.history, "file": load_result(tmp_path / "result.npz")}[given]
    more = optimize(shifted(10), "frugal", rng=1, start=start, max_evaluations=4)
    assert more.history[["f1", "f2"]].min(axis=None) >= 10
    assert len(more.history) == 44 - before and "stale" not in more.history


@pytest.mark.parametrize(("algorithm", "budget"), [("frugal", 40), ("immigrants", 500)])
def test_a_change_may_add_a_constraint(algorithm, budget, tmp_path):
    old = Problem(slope, SQUARE, constraints=lambda x: [x[0] - 0.9])
    new = Problem(slope, SQUARE, constraints=lambda x: [x[0] - 0.5, x[1] - 0.5])
    result, before = changed_run(old, new, algorithm, budget, checkpoint=tmp_path / "run")
    first, rest = result.history[:before], result.history[before:]
    assert np.allclose(first["g1"], first["x1"] - 0.9) and first["g2"].isna().all()
    assert np.allclose(first["violation"], first["g1"].clip(lower=0))
    assert np.allclose(rest["g2"], rest["x2"] - 0.5) and result.positions.max() <= 0.5
    reopened = Optimizer(new, algorithm, rng=1, max_evaluations=budget, checkpoint=tmp_path / "run")
    pd.testing.assert_frame_equal(reopened.result().history, result.history)


def test_a_change_of_the_constraints_names_mislabels_no_value():
    result, before = changed_run(beam_with("stress"), beam_with("height"))
    history = result.history
    assert np.allclose(history["stress"], 1 / history["cost"] - 3)
    assert np.allclose(history["violation"][:before], history["stress"][:before].clip(lower=0))
    assert np.allclose(history["height"][before:], history["h"][before:] - 1.5)
    assert history["height"][:before].isna().all()


def test_a_change_may_not_reorder_the_variables():
    run = Optimizer(Problem(None, {"u": (0, 1), "v": (5, 6)}), rng=1)
    with pytest.raises(ValueError, match=r"must be \['u', 'v'\], in that order"):
        run.change(Problem(None, {"v": (5, 6), "u": (0, 1)}))


@pytest.mark.filterwarnings("ignore:1 points of start are outside")
@pytest.mark.parametrize("keeps_start", [True, False])
def test_a_run_with_a_start_reopens_after_its_bounds_have_narrowed(keeps_start, tmp_path):
    table = pd.DataFrame({"x1": [0.2, 0.9], "f1": [0.2, 0.9], "f2": [0.8, 0.1]})
    call = {"algorithm": "frugal", "rng": 1, "checkpoint": tmp_path / "run"}
    run = Optimizer(Problem(None, [(0, 1)]), start=table, **call)
    points = run.ask()
    run.tell(np.c_[points, 1 - points])
    narrow = Problem(None, [(0, 0.5)])
    run.change(narrow)
    reopened = Optimizer(narrow, start=table if keeps_start else None, **call)
    assert np.array_equal(reopened.ask(), run.ask())


def test_a_checkpoint_notices_a_corrected_value_in_the_start(tmp_path):
    def run(typed):
        table = pd.DataFrame({"x1": [1, 0.5], "f1": [typed, 0.25], "f2": [1, 2.25]})
        call = {"max_evaluations": 60, "checkpoint": tmp_path / "run", "assume_unchanged": True}
        return optimize(shifted(0), rng=1, start=table, **call)

    assert run(-100).message == run(-100).message
    with pytest.raises(ValueError, match="differs in start"):
        run(1)


def test_constraints_that_a_front_did_not_bring_are_unknown_but_hold():
    problem = beam_with("stress")
    first = optimize(problem, rng=1, max_evaluations=200)
    second = optimize(problem, "frugal", rng=1, start=first, max_evaluations=4)
    third = optimize(problem, "frugal", rng=1, start=second.history, max_evaluations=4)
    for result in second, third:
        oldest = result.history[: len(first.positions)]
        assert oldest["stress"].isna().all() and (oldest["violation"] == 0).all()
        assert len(result.positions) > len(first.positions) / 2


@pytest.mark.parametrize(("output", "constraints"), [("g1", None), ("g2", lambda w: [w - 3])])
def test_an_output_named_like_a_constraint_is_none(output, constraints):
    def function(w):
        return {"a": w, "b": 1 / w, output: 9.81}

    problem = Problem(function, {"w": (0.1, 2)}, objective_names=["a", "b"], constraints=constraints)
    first = optimize(problem, "frugal", rng=1, max_evaluations=12)
    assert len(optimize(problem, "frugal", rng=1, start=first, max_evaluations=4).positions) == 16


@pytest.mark.parametrize("stop", [500, 510])
def test_a_history_that_began_late_does_not_cost_the_front(stop, tmp_path):
    problem = Problem(slope, SQUARE)
    call = {"rng": 1, "max_evaluations": 510, "checkpoint": tmp_path / "run"}
    optimize(problem, callback=lambda state: state.evaluations >= stop, **call)
    with pytest.warns(UserWarning, match="history begins here"):
        result = optimize(problem, history=True, **call)
    more = optimize(problem, "frugal", rng=1, start=result, max_evaluations=1)
    given = more.history.loc[more.history["given"], ["x1", "x2"]].to_numpy()
    assert set(map(tuple, result.positions)) <= set(map(tuple, given))


@pytest.mark.parametrize("options", [["1", "2"], ["-x", "+x"], ["1", "2.5"], [1, "b"], [True, None]])
def test_a_results_own_csv_file_can_start_a_run(options, tmp_path):
    def function(w, kind):
        return w + (kind == options[0]), 1 / w + 2 * (kind == options[1])

    problem = Problem(function, {"w": (0.1, 2), "kind": Choice(options)})
    result = optimize(problem, rng=1, max_evaluations=100)
    result.to_csv(tmp_path / "front.csv")
    more = optimize(problem, start=pd.read_csv(tmp_path / "front.csv"), max_evaluations=1, history=True)
    kinds = more.history.loc[more.history["given"], "kind"]
    assert kinds.tolist() == result.positions[:, 1].tolist() and len(set(kinds)) == 2


def test_numbered_variables_of_a_start_go_by_their_labels():
    start = pd.DataFrame({"x2": [0.25], "x1": [0.5]})
    assert optimize(Problem(slope, SQUARE), start=start, max_evaluations=1).positions.tolist() == [
        [0.5, 0.25]
    ]


@pytest.mark.parametrize("algorithm", ["hybrid", "frugal"])
def test_a_start_that_lacks_one_of_the_constraints_is_refused(algorithm):
    table = pd.DataFrame({"x1": [0.5], "x2": [0.9], "f1": [0.5], "f2": [1.4], "g1": [-0.1]})
    problem = Problem(slope, SQUARE, constraints=lambda x: [x[0] - 0.6, x[1] - 0.5])
    with pytest.raises(ValueError, match=r"constraints returned shape \(1,\) and then \(2,\)"):
        optimize(problem, algorithm, rng=1, start=table, max_evaluations=20, assume_unchanged=True)


def test_frugal_evaluates_starting_points_that_round_alike_once():
    problem = Problem(slope, [(0, 9)] * 2, integrality=True)
    result = optimize(problem, "frugal", rng=1, start=[[1.2, 2], [0.9, 2.1]], max_evaluations=12)
    assert not result.history.duplicated(["x1", "x2"]).any()


def test_text_among_the_values_of_a_start_is_named():
    start = pd.DataFrame({"x1": [0.5], "x2": 0.5, "f1": "failed", "f2": 1.0})
    with pytest.raises(ValueError, match=r"start's columns \['f1', 'f2'\] must hold numbers.*failed"):
        optimize(Problem(slope, SQUARE), rng=1, start=start)

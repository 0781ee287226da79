"""Experiments: their table and seeds, users' problems, failing runs and limits."""

import functools
import os
import subprocess
import sys
import threading
from pickle import PicklingError

import numba
import numpy as np
import pytest
from helpers_experiment import ARMS, SMALL, assert_same, run, schaffer

import mopso
from mopso import metrics
from mopso._engine.experiment import runs as _runs
from mopso._engine.experiment.arms import as_arm


def jump(state, rng, count=2):
    return np.arange(count), rng.uniform(*state.bounds.T, size=(count, len(state.bounds)))


def test_the_table_has_a_row_per_run_in_the_order_given():
    table = run(["kita", "deb"], runs=2).runs
    assert " ".join(table) == (
        "problem algorithm run spacing generational_distance error_ratio seconds evaluations "
        "mean_distance hypervolume igd_plus points seed error"
    )
    expected = [[p, a, r] for p in ("kita", "deb") for a in ARMS for r in (1, 2)]
    assert table[["problem", "algorithm", "run"]].to_numpy().tolist() == expected
    assert table["seed"].is_unique and (table["seconds"] > 0).all() and (table["error"] == "").all()


def test_a_row_is_what_optimize_and_the_public_metrics_give_for_its_seed():
    experiment = run("kita", "immigrants", runs=1)
    row, true = experiment.runs.iloc[0], mopso.problems.get("kita").front
    result = mopso.optimize("kita", "immigrants", rng=row.seed)
    front = result.objectives
    scaled, scaled_true = ((true.max(0) - points) / np.ptp(true, axis=0) for points in (front, true))
    assert np.array_equal(experiment.front("kita", "immigrants", 1), front)
    assert np.array_equal(experiment.reference("kita"), true)
    assert (row.evaluations, row.points) == (result.evaluations, len(front))
    assert row.spacing == metrics.spacing(front)
    assert row.generational_distance == pytest.approx(metrics.generational_distance(front, true))
    assert row.mean_distance == pytest.approx(metrics.mean_distance(front, true))
    assert row.error_ratio == metrics.error_ratio(scaled, scaled_true)
    assert row.hypervolume == pytest.approx(metrics.hypervolume(scaled, [1.1, 1.1]))
    assert row.igd_plus == pytest.approx(metrics.igd_plus(scaled, scaled_true), rel=0.01)  # 1,000 of them


def test_a_seed_depends_on_the_base_seed_the_labels_and_the_number_alone():
    def seed(problems, algorithms, runs, **options):
        table = run(problems, algorithms, runs, **options).runs.set_index(["problem", "algorithm", "run"])
        return table.loc[("kita", "immigrants", 1), "seed"]

    # The first 12 hex digits of: printf '[0, "kita", "immigrants", 1]' | sha256sum
    assert (
        seed("kita", "immigrants", 1)
        == seed(["deb", "kita"], dict(reversed(ARMS.items())), 2)
        == 0xFD1B428C4A23
    )
    assert seed("kita", ARMS, 1, seed=1) != 0xFD1B428C4A23


def test_the_arms_are_interleaved_and_take_turns_to_go_first():
    order = []

    def noting(name):
        return mopso.Settings(diversity=lambda state, rng: order.append(name) or ([], []), iterations=1)

    run(algorithms={name: noting(name) for name in "abc"})
    assert "".join(order[-9:]) == "abccbaabc"


def test_a_runs_time_leaves_out_compiling_and_scoring(monkeypatch):
    clock = [0.0]  # moved by hand, so that nothing here depends on the machine's speed

    class Listener(numba.core.event.Listener):
        def on_start(self, event):
            clock[0] += 100

        def on_end(self, event):
            pass

    def objectives(x):
        clock[0] += 1
        return np.hstack([x, -compiled(x)])

    def score(self, front, original=metrics.Scorer.score):
        clock[0] += 10
        return original(self, front)

    compiled = numba.njit(lambda x: x)
    run()
    monkeypatch.setattr(metrics.Scorer, "score", score)
    monkeypatch.setattr(_runs, "time", type("Time", (), {"perf_counter": lambda: clock[0]}))
    monkeypatch.setattr(numba.core.event, "timer", lambda: clock[0])
    problem, arm = (
        schaffer(objectives, front=[[0, 1], [1, 0]]),
        mopso.Settings(diversity="plain", iterations=2),
    )
    with numba.core.event.install_listener("numba:compile", Listener()):
        plan = _runs.Plan({"s": problem}, {"a": as_arm(arm)}, 0)
        [timed] = plan.made([("s", "a", 2)]).values()
    assert clock[0] > 100 and timed.seconds == 3


def test_just_the_arms_kernels_are_compiled_before_the_first_run():
    code = """
import sys, mopso
from mopso._engine.experiment.experiment import Plan, labelled
def compiled(prefix):
    modules = [module for name, module in sys.modules.items() if name.startswith(prefix)]
    kernels = [k for module in modules for k in vars(module).values() if hasattr(k, "py_func")]
    return sum(len(k.signatures) for k in kernels if k.py_func.__module__.startswith(prefix))
for arms in (["immigrants", "mutation"], ["hybrid", "smpso", "omopso"]):
    call = ["kita", "dtlz2"], arms
    Plan(*labelled(*call, None), 0).warm_up()
    before = compiled("mopso.")
    assert bool(compiled("mopso._variants.hybrid")) == ("hybrid" in arms)
    mopso.run_experiment(*call, 1, max_evaluations=1000, progress=False)
    assert compiled("mopso.") == before > 0
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_labels_come_from_names_files_functions_and_changed_settings(tmp_path):
    (file := tmp_path / "mine.py").write_text(
        "import mopso\n"
        "shift = 2\n"
        "beam = mopso.Problem(lambda x: (x[0] ** 2, (x[0] - shift) ** 2), [(-5, 5)], name='my beam')\n"
        "def kick(state, rng): return [0], state.positions[:1] + shift * rng.random()\n"
    )
    labels = {
        "plain": "plain",
        "kick": f"{file}:kick",
        "jump": functools.partial(jump, count=1),
        "mutation": mopso.Settings(diversity="mutation"),
        "mutation(swarm_size=50)": mopso.Settings(diversity="mutation", swarm_size=50),
        "jump(inertia=0.4)": mopso.Settings(diversity=jump, inertia=0.4),
        "hybrid(archive_size=20)": mopso.Settings.hybrid(archive_size=20),
    }
    call = functools.partial(run, f"{file}:beam", list(labels.values()), 1, max_evaluations=300)
    experiment = call()
    assert experiment.runs["algorithm"].tolist() == list(labels)
    assert set(experiment.runs["problem"]) == {"my beam"} and (experiment.runs["evaluations"] == 300).all()
    assert_same(experiment, call(jobs=2))


def test_two_workers_equal_one_also_with_lambdas_and_closures():
    centre, count = np.array([1.0, -1.0]), 3
    closure = mopso.Problem(lambda x: (x @ x, (x - centre) @ (x - centre)), [(-2, 2)] * 2)
    arms = ARMS | {
        "own": mopso.Settings(diversity=lambda s, rng: (range(count), -s.positions[:count]), **SMALL)
    }
    problems = ["kita", "synthetic", "bbob7", closure]
    assert_same(run(problems, arms, 8), run(problems, arms, 8, jobs=2))


def test_what_cannot_be_sent_to_workers_says_so():
    lock = threading.Lock()
    with pytest.raises(PicklingError, match="use jobs=1"):
        run(schaffer(lambda x: lock and np.hstack([x, -x])), jobs=2)


def test_a_pymoo_problem_is_taken_as_it_is(tmp_path):
    bnh = pytest.importorskip("pymoo.problems").get_problem("bnh")
    experiment = run(bnh, out=tmp_path)
    assert (
        set(experiment.runs["problem"]) == {"BNH"} and experiment.runs["hypervolume"].between(0.5, 1.1).all()
    )
    assert_same(experiment, run(bnh, jobs=2))
    assert run(bnh, out=tmp_path).runs.equals(experiment.runs)


@pytest.mark.parametrize("objectives", [2, 3, 6, 10])
def test_with_no_known_front_all_arms_share_the_best_points_of_all_runs(objectives, tmp_path):
    corners, maximize = np.eye(objectives), np.arange(objectives) == 1
    signs = np.where(maximize, -1, 1)
    problem = schaffer(
        lambda x: ((x[:, None] - corners) ** 2).sum(2) * signs,
        bounds=[(0, 1)] * objectives,
        maximize=maximize,
    )
    arms = {name: mopso.Settings(diversity=name, iterations=20, archive_size=30) for name in ARMS}
    experiment = run(problem, arms, out=tmp_path)
    fronts = [experiment.front("s", row.algorithm, row.run) * signs for row in experiment.runs.itertuples()]
    points = np.unique(np.vstack(fronts), axis=0)
    best = points[(points <= points[:, None]).all(2).sum(1) == 1]
    assert np.array_equal(np.unique(experiment.reference("s") * signs, axis=0), best)
    for front, row in zip(fronts, experiment.runs.itertuples(), strict=True):
        scaled = (front - best.min(0)) / np.ptp(best, axis=0)
        assert row.hypervolume == pytest.approx(metrics.hypervolume(scaled, [1.1] * objectives))
        assert row.mean_distance == pytest.approx(metrics.mean_distance(front, best))
    assert "no known front for ['s']" in repr(experiment)
    assert mopso.load_experiment(tmp_path).runs.equals(experiment.runs)


def test_further_measures_come_from_the_scaled_and_minimised_fronts():
    arms = ARMS | {"smpso": "smpso", "omopso": "omopso", "broken": lambda state, rng: 1 / 0}
    with pytest.warns(UserWarning, match="runs failed"):
        experiment = run("kita", arms, 2, max_evaluations=500)
    true = experiment.reference("kita")
    scaled, scaled_true = (
        (true.max(0) - f) / np.ptp(true, axis=0) for f in (experiment.front("kita", "smpso", 1), true)
    )
    offsets = scaled[:, None] - scaled_true
    assert experiment.measure("epsilon")[4] == pytest.approx(offsets.max(2).min(0).max())
    assert experiment.measure("igd")[4] == pytest.approx(np.linalg.norm(offsets, axis=2).min(0).mean())
    assert experiment.measure("spread")[4] == pytest.approx(metrics.spread(scaled, scaled_true))
    own = experiment.measure(lambda front, reference: metrics.hypervolume(front, [1.1, 1.1]))
    assert np.allclose(own, experiment.runs["hypervolume"], equal_nan=True) and own[8:].isna().all()
    numbers = experiment.table("epsilon", summary="median").numbers.set_index("algorithm")
    assert numbers.loc["smpso", "median"] == pytest.approx(experiment.measure("epsilon")[4:6].mean())
    assert numbers["best"].idxmax() == numbers["median"].idxmin() and "epsilon" not in experiment.runs
    with pytest.raises(ValueError, match="one of igd, epsilon, spread.* not 'gd'"):
        experiment.measure("gd")


def test_an_arm_that_never_dominates_the_reference_point_warns():
    with pytest.warns(UserWarning, match="hypervolume is 0 in 6 runs of 'immigrants' on 's', 'mutation' on"):
        run(schaffer(front=[[-2, -1], [-1, -2]]))


@pytest.mark.parametrize("front", [None, [[0, 4], [4, 0]]])
def test_runs_that_find_nothing_feasible_keep_their_rows(front, tmp_path):
    with pytest.warns(UserWarning, match="no feasible point"):
        experiment = run(schaffer(constraints=lambda x: 1 + x**2, front=front), out=tmp_path)
        assert_same(experiment, mopso.load_experiment(tmp_path))
    table = experiment.runs
    assert (table[["points", "hypervolume"]] == 0).all(axis=None) and table["igd_plus"].isna().all()
    assert experiment.front("s", "mutation", 1).shape == (0, 2)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_run_keeps_its_row_and_is_reported_with_its_seed(jobs, tmp_path):
    def unlucky(state, rng):
        if state.iteration == 3 and rng.random() < 0.4:
            raise ArithmeticError("bad luck")
        return [], []

    arms = ARMS | {"unlucky": mopso.Settings(diversity=unlucky, **SMALL)}
    with pytest.warns(UserWarning, match="of 24 runs failed") as caught:
        experiment = run("deb", arms, 8, jobs=jobs, out=tmp_path)
    table = experiment.runs
    failed = table[table["error"] != ""]
    assert 0 < len(failed) < 8 and failed["error"].str.contains("ArithmeticError: bad luck").all()
    assert failed.loc[:, "spacing":"points"].isna().all(axis=None) and table.drop(failed.index).notna().all(
        axis=None
    )
    assert f"(seed {failed['seed'].iloc[0]})" in str(caught[0].message)
    assert not any(b"test_experiment.py" in file.read_bytes() for file in tmp_path.glob("runs/*"))
    assert experiment.front("deb", "unlucky", failed["run"].iloc[0]).shape == (0, 2)
    with pytest.raises(ArithmeticError):
        mopso.optimize("deb", arms["unlucky"], rng=failed["seed"].iloc[0])
    with pytest.warns(UserWarning, match="runs failed"):
        assert_same(experiment, mopso.load_experiment(tmp_path))


def test_if_every_run_fails_the_error_has_the_traceback_and_the_point():
    with pytest.raises(
        RuntimeError, match=r"(?s)6 of 6 runs failed.*lambda x: 1 / 0.*ZeroDivisionError.*at x = \["
    ):
        run(schaffer(lambda x: 1 / 0))


def test_the_progress_bar_counts_stored_runs_too(tmp_path, capsys):
    run(out=tmp_path)
    assert capsys.readouterr().err == ""
    mopso.run_experiment(schaffer(), ARMS, 4, out=tmp_path)
    assert "6/8" in (shown := capsys.readouterr().err) and "8/8" in shown


def test_what_an_experiment_hands_out_is_a_copy_and_a_wrong_key_is_explained():
    experiment = run()
    experiment.front("s", "mutation", 1)[:] = experiment.reference("s")[:] = -1
    assert experiment.front("s", "mutation", 1).min() >= 0 and experiment.reference("s").min() >= 0
    with pytest.raises(KeyError, match="runs count from 1"):
        experiment.front("s", "mutation", 0)
    with pytest.raises(KeyError, match=r"among \['s'\]"):
        experiment.reference("t")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "runs must be"),
        ({"runs": 2.5}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"jobs": 0}, "jobs must be"),
        ({"client": "tcp://127.0.0.1:1"}, "client must be"),
        ({"problems": ["kitta"]}, "unknown problem 'kitta'"),
        ({"problems": [schaffer(), schaffer()]}, "problems need different labels"),
        ({"algorithms": []}, "algorithms must be one or more"),
        ({"algorithms": {1: "plain"}}, "text as its label"),
        ({"algorithms": ["imigrants"]}, "unknown algorithm"),
        ({"runs": 600_000}, "is 1,200,000; the limit is 1,000,000"),
        ({"algorithms": [mopso.Settings(archive_size=50_000)], "runs": 3_000}, "the limit is 250,000,000"),
        (
            {"problems": schaffer(lambda x: x, bounds=[(0, 1)] * 10), "algorithms": "plain", "runs": 300_000},
            "is 600,000,000",
        ),
        (
            {
                "problems": schaffer(bounds=[(0, 1)] * 14, maximize=[False] * 10),
                "algorithms": "plain",
                "runs": 300_000,
            },
            "is 720,000,000",
        ),
        (
            {"problems": schaffer(bounds=[(0, 1)] * 1_000), "algorithms": [mopso.Settings(swarm_size=10**5)]},
            "variables is .* the limit",
        ),
    ],
)
def test_bad_arguments_and_sizes_that_cannot_fit_are_refused_before_anything_is_written(
    arguments, message, tmp_path
):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**arguments, out=tmp_path / "out")
    assert os.listdir(tmp_path) == []

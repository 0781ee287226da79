"""Checkpoints and folders, end to end: changed work is refused, and unchanged work goes on."""

import shutil
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import helpers_format1_parts as parts
import numpy as np
import pytest
from helpers_identity import HIDDEN_STATE, HOLDERS, STATE, load
from helpers_run import simulator

import mopso
from mopso._engine.run import checkpoint, checkpoint_file
from mopso._engine.storage import store

SMALL = mopso.Settings(**parts.SMALL)
FORMAT_1 = Path(__file__).parents[2] / "stored" / "format1_parts"


def in_checkpoint(place, problem, settings=SMALL, seed=1, **options):
    return mopso.optimize(problem, settings, rng=seed, checkpoint=f"{place}.npz", **options).objectives


def in_folder(place, problem, settings=SMALL, seed=0, **options):
    call = {"seed": seed, "out": place, "progress": False, **options}
    return mopso.run_experiment([problem], {"arm": settings}, 2, **call).runs["seconds"].to_numpy()


@pytest.fixture(params=[in_checkpoint, in_folder])
def keep(request, tmp_path):
    """Runs a call that stores its work. It returns what only a call that reuses that work gives again."""
    return lambda *call, name="work", **options: request.param(tmp_path / name, *call, **options)


def assert_refused(keep, folder, *call, words="", **options):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}

    before = contents()
    with pytest.raises(ValueError, match=f"differs? in .*{words}") as refusal:
        keep(*call, **options)
    assert contents() == before
    return str(refusal.value)


@pytest.mark.parametrize("name", ["local change", "helper's helper", "tiny beside huge", "file that is read"])
def test_an_edit_is_refused_until_the_user_vouches_for_it(name, keep, tmp_path):
    first = keep(load(tmp_path, HOLDERS[name], 12))
    edited = load(tmp_path, HOLDERS[name], 8)
    assert_refused(keep, tmp_path, edited, words="(cost|a|own.txt).*assume_unchanged=True")
    assert np.array_equal(keep(edited, assume_unchanged=True), first)
    assert np.array_equal(keep(edited), first)
    assert_refused(keep, tmp_path, load(tmp_path, HOLDERS[name], 12))


def test_a_tighter_constraint_is_named_without_its_limits(keep, tmp_path):
    def beam(limit):
        return mopso.Problem(lambda x: (x[0], 1 / x[0]), [(1, 16)], constraints=lambda x: x[0] - limit)

    keep(beam(12.0625))
    assert ".0625" not in assert_refused(keep, tmp_path, beam(8.0625), words="limit")


def test_a_simulators_chosen_outputs_and_variables_count(keep, tmp_path):
    def simulate(width, steel):
        return {"cost": width, "mass": 1 / width, "stress": len(steel) - 9 * width, "sag": -width}

    def problem(width=(0.1, 2), steels=("S235", "S355"), names=("cost", "mass"), limits=("stress",)):
        bounds = {"width": width, "steel": mopso.Choice(steels)}
        return mopso.Problem(simulate, bounds, objective_names=names, constraints=limits)

    assert np.array_equal(keep(problem()), keep(problem()))
    assert_refused(keep, tmp_path, problem(names=("cost", "sag")), words="objective_names")
    assert_refused(keep, tmp_path, problem(limits=("sag",)), words="constraint", assume_unchanged=True)
    assert_refused(keep, tmp_path, problem(steels=("S235", "S460")), words="choices", assume_unchanged=True)
    assert_refused(
        keep, tmp_path, problem(width=mopso.Log(0.1, 2)), words="logarithmic", assume_unchanged=True
    )


def test_the_frugal_algorithms_budget_is_a_stated_fact(tmp_path):
    call = {"place": tmp_path / "work", "problem": parts.simulator(), "assume_unchanged": True}
    in_checkpoint(**call, settings="frugal", max_evaluations=4)
    assert_refused(
        in_checkpoint, tmp_path, **call, settings="frugal", max_evaluations=5, words="max_evaluations"
    )
    assert_refused(in_checkpoint, tmp_path, **call, words="algorithm")


def test_a_portfolios_limits_count(keep, tmp_path):
    keep(parts.portfolio(0.01))
    assert_refused(keep, tmp_path, parts.portfolio(0.05), words="repair")


PARTS = {
    "diversity": lambda data: lambda state, rng: ([0], state.positions[:1] + data),
    "flight": lambda data: lambda state, leaders, rng: (leaders - state.positions) * data,
    "leader_rule": lambda data: lambda objectives, count, rng: np.full(count, int(data[0] > 9)),
    "deletion_rule": lambda data: lambda objectives, size, rng: np.arange(size) + int(data[0] > 9),
}


@pytest.mark.parametrize("field", PARTS)
def test_an_edited_part_never_brings_back_old_runs(field, keep, tmp_path):
    def call(step):
        return parts.simulator(), replace(SMALL, **{field: PARTS[field](np.array([step]))})

    assert np.array_equal(keep(*call(0.5)), keep(*call(0.5)))
    assert_refused(keep, tmp_path, *call(0.6), words="data")
    assert_refused(keep, tmp_path, parts.simulator(), SMALL, words=field, assume_unchanged=True)


@pytest.mark.parametrize(
    ("words", "stated", "call"),
    [
        ("bounds", {"bounds": [(-5, 6)]}, {}),
        ("version", {"version": "2"}, {}),
        ("(rng|seed)", {}, {"seed": 5}),
        ("inertia", {}, {"settings": replace(SMALL, inertia=0.4)}),
    ],
)
def test_nobody_can_vouch_for_a_stated_fact(words, stated, call, keep, tmp_path):
    def problem(**changes):
        return mopso.Problem(parts.Simulator(), **{"bounds": [(-5, 5)]} | changes)

    keep(problem())
    assert "pass assume_unchanged" not in assert_refused(
        keep, tmp_path, problem(**stated), words=words, **call
    )
    assert_refused(keep, tmp_path, problem(**stated), words=words, **call, assume_unchanged=True)


@pytest.mark.parametrize("text", [STATE["start time"], STATE["no source"], *[*HIDDEN_STATE.values()][:3]])
def test_state_is_no_change_whether_it_is_used_or_fresh(text, keep, tmp_path):
    problem = load(tmp_path, text)
    first = keep(problem)
    for again in (problem, problem, load(tmp_path, text), load(tmp_path, text)):
        assert np.array_equal(keep(again), first)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_evaluating_again_sees_what_no_code_shows(noise, keep, tmp_path, monkeypatch):
    text = "import os\ndef cost(x): return x[1] + float(os.environ['LOAD']) + np.random.normal(0, LIMIT)"
    problem = load(tmp_path, text, noise)
    np.random.seed(0)
    monkeypatch.setenv("LOAD", "1")
    first = keep(problem)
    assert np.array_equal(keep(problem), first)
    monkeypatch.setenv("LOAD", "2")
    assert_refused(keep, tmp_path, problem, words="values")
    assert np.array_equal(keep(problem, assume_unchanged=True), first)


def test_a_run_that_goes_on_after_a_vouched_edit_is_checked_by_its_new_points(tmp_path, monkeypatch):
    problem = load(tmp_path, "import os\ndef cost(x): return x[1] + float(os.environ['LOAD'])")
    monkeypatch.setenv("LOAD", "1")
    in_checkpoint(tmp_path / "work", problem, callback=lambda state: True)
    monkeypatch.setenv("LOAD", "2")
    whole = in_checkpoint(tmp_path / "work", problem, assume_unchanged=True)
    assert np.array_equal(in_checkpoint(tmp_path / "work", problem), whole)
    monkeypatch.setenv("LOAD", "1")
    assert_refused(in_checkpoint, tmp_path, tmp_path / "work", problem, words="values")


def test_nothing_of_the_users_is_stored_or_printed(keep, tmp_path, tmp_path_factory, monkeypatch):
    private = tmp_path_factory.mktemp("private-folder") / "people.csv"
    private.write_text("12")
    monkeypatch.setenv("MADE_UP_NAME", "made-up-token")
    text = f"""
        import os
        environment, salaries = dict(os.environ), {{"Ann Example": 54321.125 + LIMIT}}
        def cost(x):
            open({str(private)!r}).close()
            return x[1] + 0 * len([environment, salaries, "made-up-password"])"""
    keep(load(tmp_path, text, 0))
    message = assert_refused(keep, tmp_path, load(tmp_path, text, 1), words="salaries")
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".py"]
    shown = message.replace(str(tmp_path / "work"), "").encode() + b"".join(map(Path.read_bytes, files))
    for secret in ("made-up", "MADE_UP", "Ann Example", "54321.1", "private-folder", "people", tmp_path.name):
        assert secret.encode() not in shown
    private.write_text("8")
    assert "private-folder" not in assert_refused(keep, tmp_path, load(tmp_path, text, 0), words="people.csv")


@pytest.mark.parametrize("name", parts.calls())
@pytest.mark.parametrize("used", [False, True])
def test_unchanged_work_of_format_1_goes_on(name, used, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    call = parts.calls()[name]
    if used:
        mopso.optimize(*call, rng=7)
    seen = []
    resumed = in_checkpoint(tmp_path / name, *call, callback=lambda state: seen.append(state.iteration))
    assert seen[0] >= 4 and np.array_equal(resumed, mopso.optimize(*call, rng=1).objectives)
    times = mopso.load_experiment(tmp_path / name).runs["seconds"]
    assert np.array_equal(in_folder(tmp_path / name, *call), times)
    assert np.array_equal(mopso.load_experiment(tmp_path / name).runs["seconds"], times)


@pytest.mark.parametrize("name", ["simulator", "function", "object"])
def test_unchanged_work_of_format_4_goes_on(name, tmp_path):
    """An upgrade must leave the fingerprints as they were, and the replays too."""
    shutil.copytree(FORMAT_1.with_name("format4_parts"), tmp_path, dirs_exist_ok=True)
    options = {"assume_unchanged": sys.implementation.cache_tag != "cpython-311"}
    resumed = in_checkpoint(tmp_path / name, *parts.calls()[name], **options)
    assert np.array_equal(resumed, mopso.optimize(*parts.calls()[name], rng=1).objectives)
    times = mopso.load_experiment(tmp_path / name).runs["seconds"]
    assert np.array_equal(in_folder(tmp_path / name, *parts.calls()[name], **options), times)


def test_work_of_format_1_is_checked_by_evaluating_again(keep, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    moved = parts.simulator()
    moved.objectives.centres[1] = 2.5
    assert_refused(keep, tmp_path, moved, name="simulator", words="values")


def test_work_of_format_1_is_fully_protected_once_it_has_resumed(keep, tmp_path, monkeypatch):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    for name, call in parts.calls().items():
        keep(*call, name=name)
    assert_refused(keep, tmp_path, parts.simulator(limit=99.0), name="simulator", words="limit")
    assert_refused(keep, tmp_path, parts.portfolio(0.011), name="portfolio", words="repair")
    monkeypatch.setattr(parts, "STEP", parts.STEP * 30)
    assert_refused(keep, tmp_path, *parts.calls()["function"], name="function", words="STEP")


def test_a_step_that_decays_must_be_as_the_work_found_or_left_it(keep, tmp_path):
    class Cooling:
        def __init__(self, step):
            self.step = step

        def __call__(self, state, rng):
            self.step *= 0.9
            return [0], state.positions[:1] + self.step

    used = Cooling(1)
    first = keep("kita", replace(SMALL, diversity=used))
    assert used.step < 0.5
    assert_refused(keep, tmp_path, "kita", replace(SMALL, diversity=Cooling(2)), words="step")
    for same in (used, Cooling(1)):
        assert np.array_equal(keep("kita", replace(SMALL, diversity=same)), first)


READS = "here = pathlib.Path(__file__).parent\ndef cost(x): return min(x[1], np.loadtxt(f'{here}/top{1}'))"


def test_a_copied_project_resumes_and_goes_by_its_own_files(keep, tmp_path):
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "top1").write_text("12")
    first = keep(load(tmp_path / "old", READS), name="old/work")
    for name in ("same", "edited"):
        shutil.copytree(tmp_path / "old", tmp_path / name)
    (tmp_path / "edited" / "top1").write_text("8")
    edited = load(tmp_path / "edited", READS)
    assert_refused(keep, tmp_path, edited, name="edited/work", words="top1")
    shutil.rmtree(tmp_path / "old")
    assert np.array_equal(keep(load(tmp_path / "same", READS), name="same/work"), first)


@pytest.mark.parametrize(
    "text",
    [
        """
        import tempfile
        file = tempfile.NamedTemporaryFile("w"); file.write("LIMIT"); file.flush()
        def cost(x): return x[1] + float(pathlib.Path(file.name).read_text())""",
        """
        file = pathlib.Path(__file__).with_suffix(".dat").open("w+"); file.write("LIMIT")
        def cost(x): return file.seek(0) + x[1] + float(file.read())""",
        "import sys\nsys.argv[1:] = ['LIMIT']\ndef cost(x): return x[1] + float(sys.argv[1])",
    ],
    ids=["temporary file", "open file", "command line"],
)
def test_what_a_script_sets_up_at_each_start_counts_by_its_values(text, keep, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["script"])
    first = keep(load(tmp_path, text, 12))
    assert np.array_equal(keep(load(tmp_path, text, 12)), first)
    with pytest.raises(ValueError, match="differs? in"):
        keep(load(tmp_path, text, 8))


def test_a_file_that_is_edited_during_the_run_is_refused_even_when_it_is_put_back(tmp_path):
    file, problem = tmp_path / "top1", load(tmp_path, READS)
    file.write_text("12")
    in_checkpoint(tmp_path / "work", problem, callback=lambda state: file.write_text("8") and None)
    for content in ("8", "12"):
        file.write_text(content)
        assert_refused(in_checkpoint, tmp_path, tmp_path / "work", problem, words="top1.*while the work ran")


@pytest.mark.slow
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_the_rule_holds_on_workers(where, keep, tmp_path):
    with ExitStack() as stack:
        workers = {"jobs": 2}
        if where == "dask":
            from distributed import Client

            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            workers = {"client": stack.enter_context(Client(n_workers=1, threads_per_worker=2, **local))}
        (tmp_path / "top1").write_text("12")
        first = keep(load(tmp_path, READS), **workers)
        for again in (workers, {}):
            assert np.array_equal(keep(load(tmp_path, READS), **again), first)
        (tmp_path / "top1").write_text("8")
        assert_refused(keep, tmp_path, load(tmp_path, READS), words="top1", **workers)


def test_a_larger_budget_is_first_offered_the_stored_front(tmp_path):
    first = in_checkpoint(tmp_path / "work", "kita", max_evaluations=40)
    message = assert_refused(in_checkpoint, tmp_path, tmp_path / "work", "kita", max_evaluations=80)
    assert message.index("start=mopso.load_result(") < message.index("delete")
    assert np.array_equal(mopso.load_result(tmp_path / "work.npz").objectives, first)


def test_a_running_checkpoint_opens_as_the_front_so_far_and_takes_no_second_run(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.01)
    monkeypatch.setattr(checkpoint_file, "LOCK_SECONDS", 0.01)
    call, opened = {"rng": 1, "checkpoint": tmp_path / "run", "history": True}, []

    def look_in(state):
        if state.iteration == 10:
            opened.append(mopso.load_result(tmp_path / "run"))
            with pytest.raises(RuntimeError, match="another run is writing"):
                mopso.optimize(simulator(), SMALL, **call)

    result = mopso.optimize(simulator(), SMALL, **call, callback=look_in)
    assert opened[0].history.iloc[:, :6].equals(result.history.iloc[: opened[0].evaluations, :6])
    whole = mopso.load_result(tmp_path / "run")
    assert whole.to_frame().equals(result.to_frame()) and whole.message == result.message


def test_of_two_optimizers_on_one_checkpoint_the_later_is_refused(tmp_path):
    first, second = (mopso.Optimizer("kita", SMALL, rng=seed, checkpoint=tmp_path / "run") for seed in (1, 2))
    first.ask()
    with pytest.raises(RuntimeError, match="another run has written"):
        second.ask()


def test_a_full_disk_leaves_the_front_with_the_error(tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError("no space")

    with pytest.raises(OSError, match="no space") as caught:
        in_checkpoint(tmp_path / "work", "kita", callback=lambda _: monkeypatch.setattr(store, "write", fail))
    assert caught.value.partial_result.success


def test_a_first_design_is_kept_with_other_workers(tmp_path):
    seen = []

    def simulate(x):
        if len(seen) == 3:
            raise KeyboardInterrupt
        seen.append(x)
        return x[0], x.sum()

    problem = mopso.Problem(simulate, [(0, 1)] * 2)
    call = {"rng": 1, "max_evaluations": 60, "checkpoint": tmp_path / "run"}
    mopso.optimize(problem, "frugal", **call)
    run = mopso.Optimizer(problem, "frugal", **call, workers=16, assume_unchanged=True)
    run.tell(run.ask())
    assert np.array_equal(run.result().history.iloc[:3, :2], seen)


def test_a_change_before_the_first_tell_can_be_reopened(tmp_path):
    old, new = simulator(constraints=None), simulator()
    earlier = mopso.optimize(old, SMALL, rng=1, max_evaluations=8, history=True)
    run = mopso.Optimizer(old, SMALL, rng=1, start=earlier, checkpoint=tmp_path / "run")
    run.change(new)
    points = run.ask()
    for start in (earlier, None):
        assert np.array_equal(
            mopso.Optimizer(new, SMALL, rng=1, start=start, checkpoint=tmp_path / "run").ask(), points
        )


def test_a_file_that_was_once_looked_for_in_vain_is_not_forgotten(tmp_path, monkeypatch):
    def model(x):
        if 0.40 < x[0] < 0.41:  # where no point is evaluated again
            with suppress(FileNotFoundError):
                return x[0], float(Path("patch.txt").read_text())
        return x[0], 1 - x[0]

    monkeypatch.chdir(tmp_path)
    problem = mopso.Problem(model, [(0, 1)])
    for _ in range(2):
        mopso.optimize(problem, "plain", rng=1, checkpoint="run")
    Path("patch.txt").write_text("-5")
    with pytest.raises(ValueError, match="file patch.txt"):
        mopso.optimize(problem, "plain", rng=1, checkpoint="run")


def test_a_killed_run_resumes_with_the_values_that_it_had_left_by_then(tmp_path, monkeypatch):
    def model(x):
        memo[x[0]] = x[0], 1 - x[0]
        return memo[x[0]]

    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)
    monkeypatch.setattr(checkpoint, "WRITING_SHARE", np.inf)
    monkeypatch.setattr(checkpoint.Checkpoint, "writing", lambda self: ExitStack())  # no write at the end
    memo, problem = {}, mopso.Problem(model, [(0, 1)])  # as a script would load it from its own file
    mopso.optimize(problem, SMALL, rng=1, checkpoint=tmp_path / "run", callback=lambda state: True)
    assert mopso.optimize(problem, SMALL, rng=1, checkpoint=tmp_path / "run").iterations == SMALL.iterations

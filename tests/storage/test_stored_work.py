"""Checkpoints and folders, end to end: changed work is refused, and unchanged work goes on."""

import shutil
from dataclasses import replace
from pathlib import Path

import helpers_format1_parts as parts
import numpy as np
import pytest
from helpers_identity import HIDDEN_STATE, HOLDERS, STATE, load

import mopso

SMALL = mopso.Settings(**parts.SMALL)
FORMAT_1 = Path(__file__).parents[1] / "stored" / "format1_parts"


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
    assert_refused(keep, tmp_path, edited, words="(objectives.cost|own.txt).*assume_unchanged=True")
    assert np.array_equal(keep(edited, assume_unchanged=True), first)
    assert np.array_equal(keep(edited), first)
    assert_refused(keep, tmp_path, load(tmp_path, HOLDERS[name], 12))


def test_a_tighter_constraint_is_named_with_both_limits(keep, tmp_path):
    def beam(limit):
        return mopso.Problem(lambda x: (x[0], 1 / x[0]), [(1, 16)], constraints=lambda x: x[0] - limit)

    keep(beam(12))
    assert_refused(keep, tmp_path, beam(8), words=r"constraints.limit \(was 12, is 8\)")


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
    assert_refused(keep, tmp_path, parts.portfolio(0.05), words=r"repair.*was 0.01, is 0.05")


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
    assert_refused(keep, tmp_path, *call(0.6), words=f"{field}.data")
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


@pytest.mark.parametrize("text", [STATE["simulator"], STATE["no source"], *HIDDEN_STATE.values()])
def test_state_is_no_change_whether_it_is_used_or_fresh(text, keep, tmp_path):
    problem = load(tmp_path, text)
    problem.evaluate([0.1, 0.2])
    first = keep(problem)
    for again in (problem, load(tmp_path, text), problem):
        assert np.array_equal(keep(again), first)


def test_resuming_a_checkpoint_spends_no_evaluation_on_recognising_it(tmp_path):
    seen = []
    problem = mopso.Problem(lambda x: seen.append(x[0]) or (x[0], 1 - x[0]), [(0, 1)])
    call = {"rng": 1, "checkpoint": tmp_path / "run"}
    mopso.optimize(problem, SMALL, **call, callback=lambda state: state.iteration == 3)
    assert mopso.optimize(problem, SMALL, **call).evaluations == len(seen)


def test_a_folder_sees_through_values_what_no_code_shows(tmp_path, monkeypatch):
    text = "import os\ndef cost(x): return x[1] + float(os.environ['LOAD'])"
    problem = load(tmp_path, text)
    monkeypatch.setenv("LOAD", "1")
    first = in_folder(tmp_path / "work", problem)
    monkeypatch.setenv("LOAD", "2")
    assert_refused(in_folder, tmp_path, tmp_path / "work", problem, words="values")
    in_folder(tmp_path / "work", problem, assume_unchanged=True)
    assert np.array_equal(in_folder(tmp_path / "work", problem), first)
    assert np.array_equal(mopso.load_experiment(tmp_path / "work").runs["seconds"], first)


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


def test_work_of_format_1_is_checked_as_far_as_it_allows(keep, tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    moved = parts.simulator()
    moved.objectives.centres[1] = 2.5
    assert_refused(keep, tmp_path, moved, name="simulator", words="centres")
    for name, operator, words in (
        ("object", parts.Waves(0.5), "height"),
        ("function", parts.Waves(), "source"),
    ):
        settings = replace(SMALL, diversity=operator)
        assert_refused(keep, tmp_path, parts.simulator(), settings, name=name, words=words)


def test_work_of_format_1_is_fully_protected_once_it_has_resumed(keep, tmp_path, monkeypatch):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    for name, call in parts.calls().items():
        keep(*call, name=name)
    assert_refused(keep, tmp_path, parts.simulator(limit=99.0), name="simulator", words="limit")
    assert_refused(keep, tmp_path, parts.portfolio(0.011), name="portfolio", words="0.011")
    monkeypatch.setattr(parts, "STEP", parts.STEP * 30)
    assert_refused(keep, tmp_path, *parts.calls()["function"], name="function", words="STEP")

"""An experiment's folder: resuming, recognising changes, and damaged files."""

import errno
import json
import os
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers_experiment import ARMS, SMALL, assert_same, run, schaffer

import mopso
from mopso._engine.experiment import folder as _folder
from mopso._engine.experiment import keeping
from mopso._engine.experiment import runs as _runs
from mopso._engine.storage import locking, store


@pytest.fixture
def made(monkeypatch):
    """The keys of the runs that are computed."""
    keys, original = [], _runs.Plan.made
    monkeypatch.setattr(_runs.Plan, "made", lambda self, group: keys.extend(group) or original(self, group))
    return keys


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def shifted(shift):
    return lambda x: np.hstack([x**2, (x - shift) ** 2])


def kick(size):
    return mopso.Settings(diversity=lambda state, rng: ([0], state.positions[:1] + size), **SMALL)


@pytest.mark.parametrize("problem", ["kita", "synthetic", schaffer()])
def test_the_same_call_computes_and_changes_nothing(problem, tmp_path, made):
    first = run(problem, out=tmp_path)
    before = contents(tmp_path)
    assert run(problem, out=tmp_path).runs.equals(first.runs) and len(made) == 6
    assert mopso.load_experiment(tmp_path).runs.equals(first.runs) and contents(tmp_path) == before


def test_more_runs_algorithms_and_problems_compute_only_what_is_missing(tmp_path, made):
    run(algorithms={"immigrants": ARMS["immigrants"]}, runs=2, out=tmp_path)
    whole = run([schaffer(), "deb"], out=tmp_path)
    assert len(made) == len(set(made)) == 12
    assert_same(whole, run([schaffer(), "deb"]))


def test_a_smaller_call_gives_its_own_table_and_the_folder_keeps_all(tmp_path):
    whole = run([schaffer(), "deb"], out=tmp_path)
    part = {"algorithms": {"mutation": ARMS["mutation"]}, "runs": 2}
    assert_same(run(**part, out=tmp_path), run(**part))
    assert_same(mopso.load_experiment(tmp_path), whole)


def test_reopening_scores_nothing_again(tmp_path, monkeypatch):
    first = run([schaffer(), "deb"], out=tmp_path)
    monkeypatch.delattr(mopso.metrics.Scorer, "score")
    assert_same(mopso.load_experiment(tmp_path), first)


def test_failed_runs_are_tried_again_and_what_only_failed_may_be_mended(tmp_path, made):
    with pytest.warns(UserWarning, match="3 of 9 runs failed"):
        run(algorithms=ARMS | {"own": kick("a typo")}, out=tmp_path)
    mended = run(algorithms=ARMS | {"own": kick(1)}, out=tmp_path)
    assert len(made) == 12
    assert_same(mended, run(algorithms=ARMS | {"own": kick(1)}))
    assert_same(mended, mopso.load_experiment(tmp_path))


def test_any_text_is_a_label(tmp_path):
    labels = ["../up", "NA", "a/b:c*", "Ünal 最適 ", "=1+1"]
    first = run(dict.fromkeys(labels, "deb"), dict.fromkeys(labels, ARMS["mutation"]), 1, out=tmp_path / "in")
    assert_same(first, mopso.load_experiment(tmp_path / "in"))
    assert first.runs["problem"].unique().tolist() == labels and len(list(tmp_path.iterdir())) == 1


def unseen(table):  # its data would matter only outside the bounds
    return schaffer(lambda x: shifted(2)(x) + table[(x > 5).astype(int)])


CHANGES = {
    "seed": ({}, {"seed": 1}),
    "immigrants.max_evaluations": ({}, {"max_evaluations": 50}),
    "mutation.inertia": ({}, {"algorithms": {"mutation": replace(ARMS["mutation"], inertia=0.4)}}),
    "own.*size": ({"algorithms": {"own": kick(20)}}, {"algorithms": {"own": kick(30)}}),
    "s.bounds": ({}, {"problems": schaffer(bounds=[(-5, 6)])}),
    "s.version": ({}, {"problems": schaffer(version="2")}),
    "s.maximize": ({}, {"problems": schaffer(maximize=True)}),
    "s.integers": ({}, {"problems": schaffer(integrality=True)}),
    "s.functions": ({}, {"problems": schaffer(repair=lambda x: x)}),
    "s.*its code": ({}, {"problems": schaffer(shifted(2.000001))}),
    "s.*table": tuple({"problems": unseen(np.array([0, far]))} for far in (1.0, 2.0)),
}


@pytest.mark.parametrize("name", CHANGES)
def test_runs_are_never_reused_after_a_change(name, tmp_path):
    run(**CHANGES[name][0], out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"differ in .*{name}"):
        run(**CHANGES[name][1], out=tmp_path)
    assert contents(tmp_path) == before


HIDDEN = {  # no digest sees the environment
    "near the front": lambda step: schaffer(
        lambda x: shifted(2)(x) + step() * (abs(x - 1) < 1.5), bounds=[(-500, 500)]
    ),
    "far from it": lambda step: schaffer(lambda x: shifted(2)(x) + step() * (abs(x - 1) > 1.5)),
    "a looser constraint": lambda step: schaffer(constraints=lambda x: x - 1 - step()),
}


@pytest.mark.parametrize("where", HIDDEN)
def test_a_hidden_change_shows_at_the_stored_points(where, tmp_path, monkeypatch):
    problem = HIDDEN[where](lambda: int(os.getenv("STEP")))
    monkeypatch.setenv("STEP", "0")
    first = run(problem, "immigrants", out=tmp_path, positions=False)
    monkeypatch.setenv("STEP", "1")
    with pytest.raises(ValueError, match="s.values at stored points"):
        run(problem, "immigrants", out=tmp_path, positions=False)
    assert_same(run(problem, "immigrants", out=tmp_path, positions=False, assume_unchanged=True), first)
    assert_same(run(problem, "immigrants", out=tmp_path, positions=False), first)  # once is enough
    monkeypatch.setenv("STEP", "0")
    with pytest.raises(ValueError, match="s.values at stored points"):
        run(problem, "immigrants", out=tmp_path, positions=False)


def test_an_edit_is_vouched_for_once(tmp_path, made):
    run(unseen(np.array([0, 1.0])), out=tmp_path)
    run(unseen(np.array([0, 2.0])), out=tmp_path, assume_unchanged=True)
    run(unseen(np.array([0, 2.0])), out=tmp_path)
    assert len(made) == 6
    with pytest.raises(ValueError, match="table"):
        run(unseen(np.array([0, 1.0])), out=tmp_path)


def test_an_edited_file_is_named_and_no_value_or_path_is_stored(tmp_path):
    (file := tmp_path / "my-loads.txt").write_text("2 first")
    token = "made-up-token"
    problem = schaffer(lambda x: token and shifted(int(file.read_text()[0]))(x))
    run(problem, out=tmp_path / "out")
    assert not any(
        text in content
        for content in contents(tmp_path / "out").values()
        for text in (b"made-up", b"my-loads")
    )
    file.write_text("2 second")
    with pytest.raises(ValueError, match="file my-loads.txt"):
        run(problem, out=tmp_path / "out")


def test_a_finished_folder_serves_the_same_call_from_a_read_only_disk(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    first = run([schaffer(), "deb"], out=tmp_path)
    monkeypatch.setattr(locking.FileLock, "acquire", refuse)
    monkeypatch.setattr(store, "replacing", refuse)
    assert run([schaffer(), "deb"], out=tmp_path).runs.equals(first.runs)
    assert_same(run(runs=2, out=tmp_path), run(runs=2))
    with pytest.raises(OSError, match="2 runs are missing .* cannot be written"):
        run(runs=4, out=tmp_path)


def test_counters_and_noise_are_no_change(tmp_path, made):
    calls, steps, noise = np.zeros(1), 0, np.random.default_rng(0)

    def counting(x):
        calls[0] += 1
        return np.hstack([x * x, (2 - x) ** 2])

    def operator(state, rng):
        nonlocal steps
        steps += 1
        return [], []

    noisy = schaffer(lambda x: shifted(2)(x) + noise.integers(2) / 100, name="noisy")
    for problem in (schaffer(counting), schaffer(counting)):
        run([problem, noisy], {"own": mopso.Settings(diversity=operator, **SMALL)}, runs=1, out=tmp_path)
    assert len(made) == 2


def test_runs_copied_in_from_another_experiment_are_refused(tmp_path):
    run(out=tmp_path / "a"), run(seed=1, out=tmp_path / "b")
    shutil.copytree(tmp_path / "b" / "runs", tmp_path / "a" / "runs", dirs_exist_ok=True)
    with pytest.raises(ValueError, match="differ in seed"):
        mopso.load_experiment(tmp_path / "a")


def test_runs_copied_in_are_held_against_their_own_code(tmp_path):
    run(unseen(np.array([0, 1.0])), runs=1, out=tmp_path / "a")
    for name, far in (("same", 1.0), ("other", 2.0)):
        run(unseen(np.array([0, far])), out=tmp_path / name)
    shutil.copytree(tmp_path / "same" / "runs", tmp_path / "a" / "runs", dirs_exist_ok=True)
    assert_same(run(unseen(np.array([0, 1.0])), out=tmp_path / "a"), run())
    shutil.copytree(tmp_path / "other" / "runs", tmp_path / "a" / "runs", dirs_exist_ok=True)
    with pytest.raises(ValueError, match="table"):
        run(unseen(np.array([0, 1.0])), out=tmp_path / "a")


@pytest.mark.filterwarnings("ignore:.*set aside")
@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize(("pattern", "lost"), [("runs/*", 1), ("manifest.json", 0), ("references/*", 0)])
def test_a_truncated_file_is_named_and_the_same_call_mends_it(
    pattern, lost, kept, tmp_path, made, monkeypatch
):
    monkeypatch.setattr(keeping, "BATCH_SECONDS", 0)
    first = run("deb", out=tmp_path)
    file = min(tmp_path.glob(pattern), key=lambda path: path.stat().st_size)
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    with pytest.raises(ValueError, match=f"(?s){file.name} is damaged.*mends it"):
        mopso.load_experiment(tmp_path)
    assert_same(run("deb", out=tmp_path), first)
    assert_same(mopso.load_experiment(tmp_path), first)
    assert len(made) == 6 + lost


def test_an_incomplete_folder_warns_when_it_is_loaded(tmp_path):
    run([schaffer(), "deb"], out=tmp_path)
    shutil.rmtree(tmp_path / "runs")
    with pytest.warns(UserWarning, match="only 0 of 12 runs"):
        assert mopso.load_experiment(tmp_path).runs.empty


def test_no_changed_byte_is_read_as_other_content(tmp_path):
    store.write(file := tmp_path / "file", "test", {"a": 1}, {"x": np.arange(3.0), "y": np.ones(1)})
    whole, refused = file.read_bytes(), 0
    for place, byte in enumerate(whole):
        file.write_bytes(whole[:place] + bytes([byte ^ 0x81]) + whole[place + 1 :])
        try:
            header, arrays = store.read(file, "test")
        except store.DamagedFile:
            refused += 1
        else:  # the byte was a date or the like
            assert (header, arrays["x"].tolist(), arrays["y"].tolist()) == ({"a": 1}, [0, 1, 2], [1])
    assert refused > len(whole) / 2


def test_an_edited_manifest_is_not_believed(tmp_path):
    run(out=tmp_path)
    (file := tmp_path / "manifest.json").write_text(
        file.read_text().replace('"mutation": 3', '"mutation": 2')
    )
    with pytest.raises(ValueError, match="checksum"):
        mopso.load_experiment(tmp_path)


def test_a_pickle_is_never_loaded(tmp_path):
    with zipfile.ZipFile(file := tmp_path / "file", "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": 1, "kind": "result", "arrays": ["x"], "header": {}})
        )
        with archive.open("x.npy", "w") as member:
            np.save(member, np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="allow_pickle"):
        mopso.load_result(file)


@pytest.mark.parametrize("newer", ["manifest.json", "runs"])
def test_a_newer_format_is_refused_by_name(newer, tmp_path, monkeypatch):
    run("deb", out=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT", 99)
        if newer == "runs":
            store.write(tmp_path / "runs" / f"{'0' * 32}.npz", "runs", {}, {})
        else:
            (tmp_path / newer).write_text('{"format": 99}')
    before = contents(tmp_path)
    for call in (lambda: run("deb", out=tmp_path), lambda: mopso.load_experiment(tmp_path)):
        with pytest.raises(
            ValueError, match=f"{newer}.* has format 99, newer than {store.FORMAT}: upgrade mopso"
        ):
            call()
    assert contents(tmp_path) == before


def test_other_files_in_the_folder_are_left_alone(tmp_path):
    with pytest.raises(FileNotFoundError, match="no manifest.json"):
        mopso.load_experiment(tmp_path)
    (tmp_path / "runs").mkdir()
    for name in ("manifest.json", "runs/mine.npz"):
        (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match="Choose another folder"):
        run(out=tmp_path)
    assert (tmp_path / "manifest.json").read_text() == "{}"
    (tmp_path / "manifest.json").unlink()
    run(out=tmp_path)
    assert (tmp_path / "runs/mine.npz").read_text() == "{}"


def test_a_folder_in_use_is_refused_after_a_wait(tmp_path, monkeypatch):
    monkeypatch.setattr(_folder, "LOCK_SECONDS", 0.05)
    with (
        _folder.Folder(tmp_path).locked(),
        pytest.raises(RuntimeError, match="another experiment is writing"),
    ):
        run(out=tmp_path)


def test_json_and_numpy_alone_open_the_files(tmp_path):
    experiment = run("deb", out=tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())["header"]
    assert (
        manifest["versions"]["numpy"] == np.__version__
        and manifest["conventions"]["error_tolerance"] == 0.005
    )
    assert manifest["algorithms"]["mutation"]["swarm_size"] == 12
    with np.load(next(tmp_path.glob("runs/*.npz"))) as batch:
        row = pd.DataFrame(batch["runs"]).iloc[0]
        front = batch["fronts"][: row.points * row.objectives].reshape(row.points, -1)
    assert np.array_equal(front, experiment.front("deb", row.algorithm, row.run))

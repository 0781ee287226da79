"""Files are whole or absent, stay where and as the user put them, and grow no faster than the run."""

import os
import stat

import numpy as np
import pytest
from helpers_run import assert_same, bowls, problem_of

import mopso
from mopso._engine.run import checkpoint_file
from mopso._engine.storage import store

posix = pytest.mark.skipif(os.name != "posix", reason="it needs links and modes")
CALL = {"rng": 1, "max_evaluations": 200}


@posix
def test_a_link_and_a_mode_are_kept(tmp_path):
    lasting, link = tmp_path / "lasting.run", tmp_path / "beam.run"
    link.symlink_to(lasting)
    mopso.optimize(problem_of(), **CALL, checkpoint=link, callback=lambda state: True)
    lasting.chmod(0o600)
    for write in (
        lambda: mopso.optimize(problem_of(), **CALL, checkpoint=link),
        lambda: mopso.load_result(link).save(link),
    ):
        write()
        assert link.is_symlink() and stat.S_IMODE(lasting.stat().st_mode) == 0o600
        assert mopso.load_result(lasting).evaluations == 200


def test_a_rename_that_is_refused_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, os.replace

    def as_on_windows(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(store, "RENAMING_SECONDS", 600)
    monkeypatch.setattr(os, "replace", as_on_windows)
    store.write(tmp_path / "file", "test", {"a": 1}, {})
    assert store.read(tmp_path / "file", "test")[0] == {"a": 1} and not refusals


def test_what_a_killed_writer_left_is_removed(tmp_path):
    run, saved = tmp_path / "beam.run", tmp_path / "saved.npz"
    for path in (run, saved):
        store.partial_of(path).write_bytes(b"cut short")
    result = mopso.optimize(problem_of(), **CALL, checkpoint=run)
    result.save(saved)
    assert store.partial_of(saved).exists()  # it may be that of a process which still writes
    os.utime(store.partial_of(saved), (0, 0))
    result.save(saved)
    assert sorted(tmp_path.iterdir()) == [run, saved]


def test_a_checkpoint_makes_its_folder_or_says_so_before_any_evaluation(tmp_path):
    assert mopso.optimize(problem_of(), **CALL, checkpoint=tmp_path / "new" / "run").success
    with pytest.raises(OSError, match="cannot write"):
        mopso.optimize(problem_of(lambda x: 1 / 0), **CALL, checkpoint=tmp_path / "new" / "run" / "inner")


@pytest.mark.parametrize("then", ["tell", "ask"])
def test_values_that_were_told_to_a_full_disk_are_kept(then, tmp_path, monkeypatch):
    def full(file):
        raise OSError(28, "No space left on device")

    run = mopso.Optimizer(problem_of(None), **CALL, checkpoint=tmp_path / "run")
    values = bowls(run.ask())
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(store, "_flush", full)
        run.tell(values)
    run.tell(values) if then == "tell" else run.ask()
    assert mopso.load_result(tmp_path / "run").evaluations == run.result().evaluations == len(values)


def queue(path, budget):
    call = {"rng": 1, "max_evaluations": budget, "history": True, "checkpoint": path}
    return mopso.Optimizer(
        mopso.Problem(None, [(-5, 5)] * 30), mopso.Settings.hybrid(archive_size=10), **call
    )


@pytest.mark.parametrize("reopens", [False, True])
def test_ask_and_tell_write_in_proportion_to_the_history(reopens, tmp_path, monkeypatch):
    written, pack = [], store._pack

    def counting(file, kind, header, arrays):
        written.append(sum(array.nbytes for name, array in arrays.items() if name.startswith("part")))
        pack(file, kind, header, arrays)

    monkeypatch.setattr(store, "_pack", counting)
    monkeypatch.setattr(os, "fsync", lambda file: None)
    run, straight = queue(tmp_path / "run", 3000), queue(None, 3000)
    while not run.finished:
        run = queue(tmp_path / "run", 3000) if reopens else run
        run.tell(bowls(run.ask()))
        straight.tell(bowls(straight.ask()))
    # Writing the history at each of the 120 calls would be 60 times its size.
    assert sum(written) < 25 * written[-1]
    assert mopso.load_result(tmp_path / "run").history.equals(straight.result().history)


def test_a_part_that_a_kill_cut_short_does_not_count_and_a_damaged_one_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint_file, "SMALL_BYTES", 0)
    path = tmp_path / "run"
    run = queue(path, 5000)
    while run.state.evaluations < 500 or len(store.read_parts(path, "checkpoint")) < 2:
        points, before = run.ask(), run.result()
        run.tell(bowls(points))
    whole, end = path.read_bytes(), store.read_parts(path, "checkpoint")[-2].end
    for size in (end + 5, end + 45, end + 1000, len(whole) - 1):
        path.write_bytes(whole[:size])
        again = queue(path, 5000)
        assert np.array_equal(again.ask(), points) and again.result().history.equals(before.history)
        again.tell(bowls(points))
        assert_same(queue(path, 5000).result(), run.result())
    path.write_bytes(whole[: end + 1000] + bytes(100) + whole[end + 1100 :])
    with pytest.raises(store.DamagedFile):
        mopso.load_result(path)

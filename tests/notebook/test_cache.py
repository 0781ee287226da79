"""A notebook's function results are kept without pickles, and made again when they are stale."""

import os
import random

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import diags
from scipy.sparse.linalg import splu

import mopso
from mopso._engine.experiment import folder
from mopso.notebook import Study, _cache

FRAME = pd.DataFrame(
    {
        "number": [1 / 3, np.nan, -np.inf],
        "whole": np.array([1, 2, 2**63 + 5], np.uint64),
        "text": ["NA", None, "=1"],
        "flag": [True, False, True],
        "kind": pd.Categorical(["b", "a", "b"], ["b", "a"], ordered=True),
        "count": pd.array([1, None, 3], "Int64"),
        "mixed": [1, "a", (2, 3)],
        "day": pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-03"]),
    }
)


def twice(folder, value):
    """What the first call returns, and what a later one does without computing."""
    calls = []

    def compute():
        calls.append(1)
        return value

    results = [_cache.cached(folder / "a", compute, (), {}) for _ in range(2)]
    assert len(calls) == 1
    return results


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME[:0],
        FRAME.set_index(["text", "flag"]),
        FRAME.pivot(index="whole", columns="flag", values=["number", "count"]),
        pd.DataFrame([[1, 2]], columns=["a", "a"]),
    ],
)
def test_a_table_comes_back_exactly(tmp_path, frame):
    for result in twice(tmp_path, frame):
        pd.testing.assert_frame_equal(result, frame, check_exact=True)


def test_containers_keep_their_kinds_and_keys(tmp_path):
    value = {("deb", 1): [np.eye(2), np.float32(0.5), None], 2: ("list", float("inf")), "s": FRAME["text"]}
    for result in twice(tmp_path, value):
        assert repr(result) == repr(value)


def test_a_damaged_file_is_made_again_and_an_object_is_returned_unstored(tmp_path):
    for _ in range(2):
        assert twice(tmp_path, 7) == [7, 7]
        (file,) = tmp_path.iterdir()
        file.write_bytes(b"cut short")
    with pytest.warns(UserWarning, match="a set cannot be stored"):
        assert _cache.cached(tmp_path / "b", lambda: [{1}], (), {}) == [{1}]
    assert not list(tmp_path.glob("b*"))


def test_a_call_with_an_unreadable_object_is_made_again(tmp_path):
    for stiffness in (1.0, 100.0):
        factors = splu(diags([stiffness] * 2).tocsc())
        with pytest.warns(UserWarning, match="cannot tell"):
            sag = _cache.cached(tmp_path / "a", lambda lu: lu.solve(np.ones(2))[0], (factors,), {})
        assert sag == 1 / stiffness


def test_a_call_is_made_again_when_a_file_that_it_reads_changes(tmp_path):
    for load in (1, 2):
        (tmp_path / "load7").write_text(str(load))
        assert (
            _cache.cached(tmp_path / "a", lambda case: np.loadtxt(f"{tmp_path}/load{case}"), (7,), {}) == load
        )


def test_a_call_with_an_iterator_or_a_generator_of_numbers_is_never_stored(tmp_path):
    study = Study({"results": str(tmp_path)})
    assert [study.cached(sum, iter(range(count))) for count in (3, 5)] == [3, 10]
    draws = {study.cached(lambda rngs: rngs[0].random(), [np.random.default_rng(seed)]) for seed in (1, 2)}
    assert len(draws) == 2


def test_a_cached_call_is_made_again_when_a_helper_or_the_seed_changes_and_only_then(tmp_path, capsys):
    namespace = {"__name__": "__main__"}
    exec("def total(x):\n    print('made')\n    return helper(x) + study.seed", namespace)

    def result(helper, argument=1, **parameters):
        with plt.rc_context():
            namespace["study"] = study = Study({"results": str(tmp_path)} | parameters)
        exec(f"def helper(x): return {helper}", namespace)
        return study.cached(namespace["total"], argument), bool(capsys.readouterr().out)

    assert [result("2 * x"), result("2 * x", jobs=1)] == [(2, True), (2, False)]
    assert [result("3 * x"), result("2 * x", 5), result("2 * x", seed=7)] == [
        (3, True),
        (10, True),
        (9, True),
    ]


def test_a_mask_is_kept(tmp_path):
    value = np.ma.masked_equal([[1.0, 3.0, -9999.0]], -9999.0)
    for array, number in twice(tmp_path, (value, value[0, 2])):
        assert array.tolist() == [[1, 3, None]] and array.fill_value == -9999 and number is np.ma.masked


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, random.Random])
def test_a_generator_counts_by_its_state(kind, tmp_path):
    def result(rng):
        return _cache.cached(tmp_path / "a", lambda: rng.random(), (), {})

    for seed in (20240101, 20250101, 20240101):
        assert result(kind(seed)) == kind(seed).random()
    assert len(list(tmp_path.iterdir())) == 2


def test_what_a_call_finds_around_it_counts(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    folder.mkdir()
    calls = [lambda: np.random.rand(), lambda: os.getenv("LOAD"), lambda: len(list(folder.glob("*")))]
    calls.append(lambda: os.path.exists("data/2"))
    monkeypatch.chdir(tmp_path)
    for case in (1, 2):
        monkeypatch.setenv("LOAD", str(case))
        (folder / str(case)).touch()
        for call in calls:
            np.random.seed(case)
            result = _cache.cached(tmp_path / "cache" / "a", call, (), {})
            np.random.seed(case)
            assert result == call()


def test_another_source_of_mopso_computes_again(tmp_path, monkeypatch, capsys):
    for source in "aab":
        monkeypatch.setattr(_cache, "source_digest", lambda source=source: source)
        _cache.cached(tmp_path / "a", lambda: print("made"), (), {})
    assert capsys.readouterr().out.split() == ["made"] * 2


def test_a_study_finds_the_folder_of_earlier_code_and_of_state_that_the_runs_left(tmp_path):
    study, calls = Study({"results": str(tmp_path), "jobs": 1}), []

    def times(slope):
        problem = mopso.Problem(lambda x: calls.append(1) or (x[0], slope * x[0]), [(0, 1)])
        arms = {"arm": mopso.Settings(swarm_size=5, iterations=2)}
        return study.experiment([problem], arms, 1).runs["seconds"].item()

    first = times(-1)
    assert times(-1) == first
    calls.clear()
    assert times(-2) != first
    calls.clear()
    assert times(-1) == first and len(list((tmp_path / "experiments").iterdir())) == 2


def test_a_study_does_not_wait_for_a_kernel_that_runs_other_code(tmp_path, monkeypatch):
    def front(slope):
        problems = {"line": mopso.Problem(lambda x: (x[0], slope * x[0]), [(1, 2)])}
        arms = {"arm": mopso.Settings(swarm_size=5, iterations=2)}
        return (
            Study({"results": str(tmp_path), "jobs": 1}).experiment(problems, arms, 1).front("line", "arm", 1)
        )

    monkeypatch.setattr(folder, "LOCK_SECONDS", 0.01)
    front(-1)
    [first] = (tmp_path / "experiments").iterdir()
    with folder.Folder(first).locked():
        assert (front(-2) @ [2, 1] == 0).all()

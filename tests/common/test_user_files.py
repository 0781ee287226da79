"""Loading ``file.py:name``."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import pytest

from mopso._common.user_files import from_file

CLASSES = """
from __future__ import annotations
import dataclasses, time
from typing import ClassVar
time.sleep(0.005)
@dataclasses.dataclass
class Beam:
    shared: ClassVar[list] = [3]
    load: float = 2
def cost(x): return x * Beam().load * Beam.shared[0]
if __name__ == "__main__": raise SystemExit
"""
COMPILED = """
import numba
@numba.njit(cache=True)
def double(x): return 2 * x
"""


def test_threads_load_one_file_at_once(tmp_path):
    (file := tmp_path / "mine.py").write_text(CLASSES)
    with ThreadPoolExecutor(4) as pool:
        assert [cost(1) for cost in pool.map(from_file, [f"{file}:cost"] * 12)] == [6] * 12


def test_a_worker_needs_neither_the_file_nor_its_module(tmp_path, monkeypatch):
    (file := tmp_path / "mine.py").write_text(CLASSES)
    cost = from_file(f"{file}:cost")
    sent = cloudpickle.dumps(cost)
    file.unlink()
    monkeypatch.delitem(sys.modules, cost.__module__)
    assert pickle.loads(sent)(2) == 12


def test_an_edit_takes_effect_and_a_failure_leaves_nothing_behind(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("old = 1\n1 / 0")
    with pytest.raises(ZeroDivisionError):
        from_file(f"{file}:old")
    file.write_text("new = 2")
    assert from_file(f"{file}:new") == 2
    with pytest.raises(ValueError, match="defines no 'old'"):
        from_file(f"{file}:old")


@pytest.mark.slow
def test_numbas_cache_serves_both_mopso_and_the_users_own_import(tmp_path):
    (folder := tmp_path / "models").mkdir()
    (folder / "mine.py").write_text(COMPILED)
    ours = (
        "from mopso._common.user_files import from_file; double = from_file('models/mine.py:double')",
        tmp_path,
    )
    theirs = "from mine import double", folder
    for (script, place), hits in (ours, 0), (theirs, 0), (ours, 1), (theirs, 1):
        check = f"{script}; assert double(2) == 4 and len(double.stats.cache_hits) == {hits}"
        subprocess.run([sys.executable, "-c", check], cwd=place, check=True)

"""An edit to mopso itself is never mixed with stored runs, and a harmless upgrade keeps them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mopso
from mopso import diversity
from mopso._common import provenance
from mopso._engine.run import checkpoint, replay
from mopso._engine.storage import store

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def upgrade(monkeypatch):
    def to_another_source():
        monkeypatch.setattr(checkpoint, "source_digest", lambda: "another")
        replay._replayed.cache_clear()

    yield to_another_source
    replay._replayed.cache_clear()


@pytest.mark.parametrize("algorithm", ["immigrants", "hybrid", "smpso", "omopso", "frugal"])
def test_a_harmless_upgrade_keeps_a_checkpoint_and_both_sources_are_noted(algorithm, upgrade, tmp_path):
    call = {"rng": 1, "max_evaluations": 12 if algorithm == "frugal" else 400, "checkpoint": tmp_path / "run"}
    mopso.optimize("kita", algorithm, **call, callback=lambda state: True)
    upgrade()
    assert mopso.optimize("kita", algorithm, **call).evaluations == call["max_evaluations"]
    made_by = store.read(tmp_path / "run", "checkpoint")[0]["made_by"]
    assert [each["source"] for each in made_by] == [provenance.source_digest(), "another"]
    assert made_by[0]["mopso"] == mopso.__version__ and "commit" in made_by[0]


@pytest.mark.parametrize("format", [1, 4])
def test_an_edited_algorithm_is_refused_whatever_the_user_vouches_for(format, upgrade, tmp_path, monkeypatch):
    import helpers_format1_parts as parts

    path, call = tmp_path / "run", parts.calls()["simulator"]
    if format == 1:
        shutil.copy(STORED / "format1_parts" / "simulator.npz", path)
    else:
        mopso.optimize(*call, rng=1, checkpoint=path, callback=lambda state: True)
    before = path.read_bytes()
    upgrade()
    monkeypatch.setattr(diversity, "random_immigrants", diversity.no_newcomers)
    with pytest.raises(ValueError, match="mopso's own algorithm.*start=mopso.load_result"):
        mopso.optimize(*call, rng=1, checkpoint=path, assume_unchanged=True)
    assert path.read_bytes() == before


def test_nobody_can_vouch_for_an_edit_to_a_problem_of_the_paper(upgrade, tmp_path, monkeypatch):
    call = {"rng": 1, "checkpoint": tmp_path / "run", "callback": lambda state: True}
    mopso.optimize("deb", "immigrants", **call)
    upgrade()
    mopso.optimize("deb", "immigrants", **call, assume_unchanged=True)
    before = (tmp_path / "run").read_bytes()
    monkeypatch.setattr(mopso.problems, "_deb_g", lambda x2: 1 + x2)
    with pytest.raises(ValueError, match="mopso's own code for problem .*cannot cover"):
        mopso.optimize("deb", "immigrants", **call, assume_unchanged=True)
    assert (tmp_path / "run").read_bytes() == before


def test_the_replays_are_those_that_release_3_gives():
    for settings, sums in replay._RELEASED.items():
        assert replay.replay(settings, 2) == pytest.approx(sums, rel=1e-9)


def test_the_digest_covers_any_file_on_which_a_result_can_depend(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "MOPSO", tmp_path)
    seen = {provenance.source_digest()}
    for name, counts in {
        "diversity.py": 1,
        "_new/deep/part.py": 1,
        "plots/a.py": 0,
        "__pycache__/a.py": 0,
    }.items():
        before = len(seen)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x = 1")
        seen.add(provenance.source_digest())
        assert len(seen) == before + counts


JOB = """
import json, mopso
from mopso.notebook import Study
study = Study({"results": "results", "jobs": 1})
call = {"rng": 1, "checkpoint": "kita.run", "callback": lambda state: True}
found = {
    "runs": study.experiment(["kita"], ["immigrants"], runs=1).runs["evaluations"].tolist(),
    "cached": study.cached(lambda: mopso.optimize("kita", "immigrants", rng=1).evaluations),
}
for name, keep in {
    "checkpoint": lambda: mopso.optimize("kita", "immigrants", **call),
    "folder": lambda: mopso.run_experiment(["kita"], ["immigrants"], 1, out="folder", progress=False),
}.items():
    try:
        found[name] = bool(keep())
    except ValueError:
        found[name] = False
print(json.dumps(found))
"""


@pytest.mark.slow
def test_in_a_clone_the_notebooks_follow_an_edit_and_a_comment_keeps_the_work(tmp_path):
    clone = shutil.copytree(provenance.MOPSO, tmp_path / "mopso")

    def after_adding(text):
        with (clone / "diversity.py").open("a") as file:
            file.write(text)
        return json.loads(subprocess.check_output([sys.executable, "-c", JOB], cwd=tmp_path))

    first = after_adding("")
    with (clone / "problems.py").open("a") as file:
        file.write("# a comment\n")
    assert after_adding("") == first and first["checkpoint"] and first["folder"]
    edited = after_adding("random_immigrants = no_newcomers\n")
    assert edited == {"runs": [10_100], "cached": 10_100, "checkpoint": False, "folder": False}
    assert first["cached"] > 10_100

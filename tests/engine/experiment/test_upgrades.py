"""A folder after mopso's source or a library has changed."""

import shutil
from pathlib import Path

import pymoo
import pytest
from helpers_experiment import ARMS, run, schaffer
from pymoo.algorithms.moo.nsga2 import NSGA2

import mopso
from mopso import diversity, metrics, problems
from mopso._common import provenance
from mopso._engine.experiment import runs
from mopso._engine.run import replay

PROBLEMS = ["kita", schaffer()]


@pytest.fixture
def upgrade(monkeypatch):
    """Call it for another source. It returns the list of the runs that are made from then on."""

    def upgrade():
        keys, made = [], runs.Plan.made
        monkeypatch.setattr(runs.Plan, "made", lambda self, group: keys.extend(group) or made(self, group))
        monkeypatch.setattr(provenance, "_AT_IMPORT", "upgraded")
        replay._replayed.cache_clear()
        return keys

    yield upgrade
    replay._replayed.cache_clear()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_harmless_upgrade_keeps_all_runs(upgrade, tmp_path):
    first = run(PROBLEMS, curves=2, out=tmp_path)
    made = upgrade()
    for _ in range(2):
        again = run(PROBLEMS, curves=2, out=tmp_path)
        assert again.runs.equals(first.runs) and again.curves.equals(first.curves)
    assert not made


def test_an_edited_measure_scores_the_stored_fronts_again(upgrade, tmp_path, monkeypatch):
    first = run(PROBLEMS, out=tmp_path)
    upgrade()
    monkeypatch.setattr(metrics, "spacing", len)
    for again in (mopso.load_experiment(tmp_path), run(PROBLEMS, out=tmp_path)):
        assert again.runs["spacing"].tolist() == first.runs["points"].tolist()


@pytest.mark.parametrize("case", ["the same call", "another arm", "another problem"])
def test_an_edited_algorithm_is_refused_and_nobody_can_vouch(case, upgrade, tmp_path, monkeypatch):
    run(out=tmp_path)
    before = contents(tmp_path)
    upgrade()
    monkeypatch.setattr(diversity, "probability", lambda *_: 1.0)
    call = {"another arm": {"algorithms": "plain"}, "another problem": {"problems": "deb"}}.get(case, {})
    with pytest.raises(ValueError, match="mopso's own code, by which 'immigrants' now gives other runs"):
        run(**call, out=tmp_path, assume_unchanged=True)
    assert contents(tmp_path) == before


def test_an_edited_problem_of_mopsos_is_refused(upgrade, tmp_path, monkeypatch):
    run("deb", out=tmp_path)
    upgrade()
    monkeypatch.setattr(problems, "_deb_g", lambda x2: 1 + x2)
    with pytest.raises(ValueError, match="deb.values at stored points"):
        run("deb", out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="mopso's own code for problems.deb.*cannot cover"):
        run("deb", out=tmp_path, assume_unchanged=True)
    assert contents(tmp_path) == before


def test_each_run_keeps_its_own_versions(tmp_path, monkeypatch):
    call = {"algorithms": NSGA2(10), "max_evaluations": 30, "out": tmp_path}
    run(runs=1, **call)
    installed = pymoo.__version__
    monkeypatch.setattr(pymoo, "__version__", "99")
    run(runs=2, **call)
    loaded = mopso.load_experiment(tmp_path)
    assert [loaded.versions("s", "NSGA2", number)["pymoo"] for number in (1, 2)] == [installed, "99"]
    assert loaded.manifest["versions"]["pymoo"] == f"{installed}, 99" and "commit" in loaded.versions(
        "s", "NSGA2", 1
    )


def test_a_folder_of_format_3_drops_its_descriptions_and_keeps_its_runs(tmp_path):
    folder = shutil.copytree(
        Path(__file__).parents[2] / "stored" / "format3" / "experiment", tmp_path / "out"
    )
    before = mopso.load_experiment(folder)
    run(algorithms=ARMS["mutation"], runs=1, curves=2, out=folder)  # none of its labels
    assert not any(b'snapshot"' in content for content in contents(folder).values())
    after = mopso.load_experiment(folder)
    assert after.runs[:4].equals(before.runs) and after.curves[:8].equals(before.curves)
    assert after.versions("unknown", "swarm", 1)["mopso"] == "1.1.0"
    with pytest.raises(ValueError, match="without its positions"):
        after.positions("unknown", "swarm", 1)
    edited = mopso.Problem(lambda x: (x[0], x[1] - 2 * x[0]), [(0, 1)] * 2, name="unknown")
    with pytest.raises(ValueError, match="unknown.values at stored points"):
        run(edited, out=folder)

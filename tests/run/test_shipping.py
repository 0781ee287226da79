"""Workers evaluate the functions of an imported module as the caller has them."""

import importlib
import sys
import threading

import pytest

import mopso
from mopso._workers import shipping
from mopso.notebook import Study

SOURCE = "LOAD = {load}\ndef f(x):\n    return x[0], LOAD + 1 - x[0]\n"


@pytest.fixture
def model(tmp_path, monkeypatch):
    """A module with LOAD = 0, and a function that edits its file."""
    file = tmp_path / f"model_{tmp_path.name}.py"

    def edit(load):
        file.write_text(SOURCE.format(load=load))

    edit(0)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module(file.stem), edit
    del sys.modules[file.stem]


def by_optimize(function, **options):
    problem = mopso.Problem(function, [(0, 1)])
    return mopso.optimize(problem, rng=1, max_evaluations=20, **options).objectives.sum(axis=1).mean() - 1


def by_experiment(function):
    problem = mopso.Problem(function, [(0, 1)], name="p")
    experiment = mopso.run_experiment([problem], ["plain"], 2, jobs=2, max_evaluations=20, progress=False)
    return experiment.front("p", "plain", 1).sum(axis=1).mean() - 1


ROUTES = {
    "jobs": lambda function: by_optimize(function, jobs=2),
    "guarded": lambda function: by_optimize(function, timeout=60),
    "experiment": by_experiment,
}


@pytest.mark.slow
@pytest.mark.parametrize("route", ROUTES)
def test_a_value_that_the_caller_assigned_reaches_the_workers(route, model):
    module, _ = model
    module.LOAD = 100
    assert ROUTES[route](module.f) == pytest.approx(100)


@pytest.mark.slow
def test_it_reaches_a_studys_workers_too(model, tmp_path):
    module, _ = model
    module.LOAD = 100
    study = Study({"results": str(tmp_path), "jobs": 2})
    assert study.map(module.f, [[0], [1]]) == [(0, 101), (1, 100)]


@pytest.mark.slow
@pytest.mark.parametrize("route", ["jobs", "experiment"])
def test_workers_follow_an_edit_exactly_when_the_caller_does(route, model):
    module, edit = model
    assert ROUTES[route](module.f) == pytest.approx(0)
    edit(1000)
    assert ROUTES[route](module.f) == pytest.approx(0)
    importlib.reload(module)
    assert ROUTES[route](module.f) == pytest.approx(1000)


def test_an_unchanged_module_travels_by_name_and_so_keeps_its_state_on_the_worker(model):
    module, _ = model
    assert shipping.packer_for_pool(module.f, 2)(module.f) is module.f


@pytest.mark.slow
def test_what_each_process_makes_anew_is_never_shared_and_a_change_beside_it_is_reported(model):
    module, edit = model
    edit("0\nimport os\nSCRATCH = os.getpid()\ndef scratch(_): return SCRATCH, LOAD")
    importlib.reload(module)
    pack = shipping.packer_for_pool(module.scratch, 2)
    assert pack(module.scratch) is module.scratch
    module.LOAD = 100
    with pytest.warns(UserWarning, match="each process makes anew.*may differ from those of jobs=1"):
        shipping.packer_for_pool(module.scratch, 2)


@pytest.mark.slow
def test_a_difference_that_cannot_be_copied_is_reported(model):
    module, _ = model
    module.LOAD = [100, threading.Lock()]
    with pytest.warns(UserWarning, match="cannot pickle.*may differ from those of jobs=1"):
        assert shipping.packer_for_pool(module.f, 2)(module.f) is module.f

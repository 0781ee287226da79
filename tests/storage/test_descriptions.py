"""What counts as a change to a problem or an algorithm, and what does not."""

import ast
import ctypes
import importlib
import json
import linecache
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers_identity import BESIDE, HIDDEN_STATE, HOLDERS, STATE, load
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.problems import get_problem

import mopso
from mopso._run.lookup import as_problem
from mopso._storage import Description, Identity, facts, key
from mopso._storage.source import source_digest


def stored(subject):
    return json.loads(json.dumps(Description(subject).stored(), allow_nan=False))


def changes(before, subject):
    found = Description(subject).changes(before, "it")
    return found.certain + found.doubtful


def problem_of(function):
    return mopso.Problem(function, [(0, 1)] * 2)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes and imports a module of the user's."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(text):
        (tmp_path / "own_helpers.py").write_text(text)
        sys.modules.pop("own_helpers", None)
        importlib.invalidate_caches()
        return importlib.import_module("own_helpers")

    yield write
    sys.modules.pop("own_helpers", None)


@pytest.mark.parametrize("name", HOLDERS)
def test_a_number_counts_wherever_it_is_held(name, tmp_path):
    problem = load(tmp_path, HOLDERS[name], 12)
    before, first = stored(problem), key(problem)
    assert not Description(problem).walk.unread
    same = load(tmp_path, HOLDERS[name], 12)
    assert not changes(before, same) and key(same) == first
    other = load(tmp_path, HOLDERS[name], 8)
    assert changes(before, other) and key(other) != first


@pytest.mark.parametrize("name", STATE)
def test_state_is_no_change_even_if_nobody_saw_it_move(name, tmp_path):
    problem = load(tmp_path, STATE[name])
    fresh, first = stored(problem), key(problem)
    problem.evaluate([[0.1, 0.2], [0.3, 0.4]])
    assert not changes(fresh, problem) and key(problem) == first
    assert not changes(stored(problem), load(tmp_path, STATE[name]))


@pytest.mark.parametrize(("given", "write"), BESIDE)
def test_a_write_at_a_constant_place_hides_only_that_place(given, write, tmp_path):
    text = f"given = {given}\ndef cost(x):\n    {write}\n    return len(given)"
    problem = load(tmp_path, text, 12)
    fresh, first = stored(problem), key(problem)
    problem.evaluate([[0.1, 0.2], [0.3, 0.4]])
    assert not Description(problem).walk.unread
    assert not changes(fresh, problem) and key(problem) == first
    assert changes(stored(problem), load(tmp_path, text, 8))


@pytest.mark.parametrize("name", HIDDEN_STATE)
def test_state_that_the_source_hides_is_learnt_and_remembered(name, tmp_path):
    problem = load(tmp_path, HIDDEN_STATE[name])
    problem.evaluate([0.5, 0.6])
    identity = Identity(problem, mopso.Settings())
    unwatched = identity.description()
    problem.evaluate([0.1, 0.2])
    watched = identity.description()
    problem.evaluate([0.3, 0.4])
    later = Identity(problem, mopso.Settings())
    assert later.changes(unwatched) and not later.changes(watched)
    assert not Identity(load(tmp_path, HIDDEN_STATE[name]), mopso.Settings()).changes(later.description())


FOLDER = """
import configparser, os, subprocess
folder, case, calls = pathlib.Path(__file__).parent / "data", 7, [0]
name = str(folder)
def read_in(place): return np.loadtxt(f"{place}/sub/top7.txt")
"""


@pytest.mark.parametrize(
    "reading",
    [
        "np.loadtxt(f'{name}/sub/top7.txt')",
        "np.loadtxt(f'{folder}/sub/top{case}.txt')",
        "np.loadtxt(name + '/sub/' + 'top7.txt')",
        "np.loadtxt('%s/sub/top7.txt' % name)",
        "np.loadtxt('{}/sub/top7.txt'.format(name))",
        "np.loadtxt(os.path.join(name, 'sub', 'top7.txt'))",
        "(folder / 'sub' / 'top7.txt').read_text()",
        "folder.joinpath('sub', 'top7.txt').read_text()",
        "sub = folder / 'sub'; open(f'{sub}/top{case}.txt')",
        "read_in(folder)",
        "configparser.ConfigParser().read('data/sub/top7.txt')",
        "subprocess.getoutput(f'solver {name}/sub/top7.txt {x[0]}')",
    ],
)
def test_a_file_at_a_fixed_path_counts_however_that_is_spelt(reading, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "data" / "sub" / "top7.txt"
    file.parent.mkdir(parents=True)
    file.write_text("12")
    problem = load(tmp_path, f"{FOLDER}def cost(x): {reading}")
    before = stored(problem)
    assert not changes(before, problem)
    file.write_text("8")
    assert changes(before, problem) == ["it.<file top7.txt>"]


@pytest.mark.parametrize(
    "path", ["f'{name}/out.txt'", "folder / 'out.txt'", "f'{str(folder).strip()}/out.txt'"]
)
def test_a_file_that_is_written_and_read_back_is_no_change(path, tmp_path):
    (tmp_path / "data").mkdir()
    text = f"{FOLDER}def cost(x):\n    out = {path}\n    np.savetxt(out, x)\n    return np.loadtxt(out)[1]"
    problem = load(tmp_path, text)
    first = key(problem)
    problem.evaluate([0.1, 0.2])
    assert key(problem) == first


def test_a_file_that_a_counter_names_is_no_change(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "1.txt").write_text("1")
    text = f"{FOLDER}def cost(x):\n    calls[0] += 1\n    return np.loadtxt(f'{{name}}/{{calls[0]}}.txt')"
    problem = load(tmp_path, text)
    first = key(problem)
    problem.evaluate([0.1, 0.2])
    assert key(problem) == first


def test_remarks_layout_and_what_is_never_reached_are_no_change(tmp_path):
    plain = """
        options = {"top": 2, "colour": "red"}
        v, verbose = 1, False
        class Beam:
            def __call__(self, x):
                if verbose: print(x)
                return sum(v * options["top"] for v in x)
            def draw(self): return 1
        cost = Beam()"""
    edited = """
        options = {"top": 2.0, "colour": "blue"}
        v, verbose = 2, True
        class Beam:
            '''A beam.'''
            def draw(self): return 2
            def __call__(self, x: np.ndarray) -> float:
                '''Its cost.'''
                if verbose:
                    print(x)  # to watch
                return sum(
                    (v * options['top'])
                    for v in x
                )
        cost = Beam()"""
    assert not changes(stored(load(tmp_path, plain)), load(tmp_path, edited))


def test_a_hash_sign_or_a_space_in_text_is_code(tmp_path):
    before = stored(load(tmp_path, "def cost(x): return len('# a')"))
    assert changes(before, load(tmp_path, "def cost(x): return len('#a')")) == [
        "it.objectives.cost (its code)"
    ]


def test_the_last_bits_of_data_are_no_change(tmp_path):
    text = "a, b = np.arange(1, 50) / 8 * LIMIT, 0.3 * LIMIT\ndef cost(x): return a.sum() * b"
    assert not changes(stored(load(tmp_path, text, 1.0)), load(tmp_path, text, 1 + 4e-16))


def test_the_digest_of_source_is_the_same_under_every_python():
    text = "def f(x, /, *a, k=1):\n  y: int = x[1:, ...]\n"
    text += "  return [f'{v:{k}.2f} é' for v in y if v], lambda: -1e3"
    assert source_digest(ast.parse(text).body[0]) == "cdff1ea0c0790ecd"


@pytest.mark.parametrize(
    "text",
    [
        "import own_helpers\ndef cost(x): return own_helpers.top()",
        "from own_helpers import top\ndef cost(x): return top()",
        "def cost(x):\n    from own_helpers import top\n    return top()",
        "import own_helpers\ndef use(model): return model.top()\ndef cost(x): return use(own_helpers)",
    ],
)
def test_a_module_of_the_users_counts_as_far_as_it_is_used(text, module, tmp_path):
    module("def top(): return 12\ndef other(): return 1")
    before = stored(load(tmp_path, text))
    module("def other(): return 2\ndef top(): return 12")
    assert not changes(before, load(tmp_path, text))
    module("def top(): return 8")
    assert changes(before, load(tmp_path, text))


def test_the_code_that_runs_counts_and_not_a_file_edited_since(module, tmp_path):
    text = "def f(x): return x[0], 1.0625 - x[0]"
    running = module(text).f
    (tmp_path / "own_helpers.py").write_text(text.replace("1.0625", "2.0625"))
    before = stored(problem_of(running))
    assert changes(before, problem_of(module(text.replace("1.0625", "2.0625")).f))
    assert not changes(before, problem_of(module("\n" + text).f))


def test_a_notebook_cell_is_read_whatever_its_number():
    def run_cell(number, text):
        name, namespace = f"/nowhere/ipykernel_1/{number}.py", {"__name__": "__main__"}
        linecache.cache[name] = (len(text), None, text.splitlines(keepends=True), name)
        for statement in ast.parse(text).body:  # one by one, as IPython does
            exec(compile(ast.Module([statement], []), name, "exec"), namespace)
        return problem_of(namespace["f"])

    text = "import numpy as np\ndef f(x): return np.sin(x)\n"
    before = stored(run_cell(1, text))
    assert before["code"]["objectives"]["source"]
    assert key(run_cell(1, text)) == key(run_cell(2, "# again\n" + text))
    assert changes(before, run_cell(3, text.replace("sin", "cos")))


def test_under_another_python_only_code_without_source_is_in_doubt(tmp_path):
    def moved(problem):
        description = stored(problem)
        for entry in description["code"].values():
            if isinstance(entry, dict):
                entry.update(python="cpython 3.0", bytecode="other")
        return changes(description, problem)

    assert not moved(load(tmp_path, HOLDERS["source"]))
    assert "no source to compare" in moved(load(tmp_path, HOLDERS["no source"]))[0]


@pytest.mark.slow
def test_a_key_is_the_same_in_every_process():
    script = (
        "import mopso; from mopso._storage import key, Description\n"
        "names = {'a', 'b', 'c', 'd'}\n"
        "def f(x): return x[0], ('e' in {'e', 'f', 'g'}) + len(names)\n"
        "problem = mopso.Problem(f, [(0, 1)])\n"
        "assert Description(problem).walk.entries['objectives']['source']\n"
        "print(key(problem, mopso.Settings(diversity=f), mopso.problems.get('synthetic')))"
    )
    call = [sys.executable, "-c", script]
    keys = {subprocess.check_output(call, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"}
    assert len(keys) == 1


def test_a_library_counts_by_its_data_and_not_by_its_source():
    market = mopso.portfolio.Market([0.01, 0.02, 0.03], np.diag([0.01, 0.04, 0.09]))
    pairs = [
        [market.problem(max_assets=2, min_weight=weight) for weight in (0.01, 0.05)],
        [as_problem(get_problem("dtlz4", n_var=5, alpha=alpha)) for alpha in (100, 99)],
        [as_problem(get_problem(name)) for name in ("zdt1", "zdt2")],
        [NSGA2(100), NSGA2(50)],
    ]
    for first, second in pairs:
        before = stored(first)
        assert not any(isinstance(entry, dict) for entry in before["code"].values())
        assert changes(before, second) and not changes(before, first)


def test_a_users_pymoo_problem_counts_by_source_and_data_and_not_by_use(tmp_path):
    text = """
        from pymoo.core.problem import ElementwiseProblem
        class Beam(ElementwiseProblem):
            def __init__(self):
                super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
                self.top, self.calls = 3, 0
            def _evaluate(self, x, out):
                self.calls += 1
                out["F"] = [x[0], min(x[1], self.top, LIMIT)]
        beam = Beam()"""
    beam = load(tmp_path, text, 12, "beam")
    before = stored(as_problem(beam))
    as_problem(beam).evaluate([0.1, 0.2])
    beam.pareto_front()
    assert not changes(before, as_problem(beam))
    assert changes(before, as_problem(load(tmp_path, text, 8, "beam")))
    beam.top = 4
    assert "top (was 3, is 4)" in changes(before, as_problem(beam))[0]


def test_a_step_that_decays_is_a_parameter():
    class Cooling:
        def __init__(self, step):
            self.step = step

        def __call__(self, state, rng):
            self.step *= 0.9
            return [0], state.positions[:1] + self.step

    assert changes(stored(mopso.Settings(diversity=Cooling(1))), mopso.Settings(diversity=Cooling(2)))


def test_a_new_field_counts_only_where_it_is_set(monkeypatch):
    monkeypatch.setattr(facts, "_ALWAYS_STATED", [name for name in facts._ALWAYS_STATED if name != "social"])
    default, other = mopso.Settings(), mopso.Settings(social=1)
    assert "social" not in stored(default)
    assert changes(stored(default), other) == changes(stored(other), default) == ["it.social"]


def test_only_code_that_cannot_be_read_needs_a_probe():
    def needs_probe(function):
        identity = Identity(problem_of(function), mopso.Settings())
        return identity.needs_probe(identity.description())

    compiled = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs)
    assert needs_probe(lambda x: (x[0], compiled(x[1]))) and needs_probe(lambda x: eval("x"))
    assert needs_probe(lambda x: x * float(os.environ["LOAD"]))
    assert not needs_probe(lambda x: np.sin(x))
    zone, axes = Circle((0, 0), 1), Figure().subplots()
    assert needs_probe(lambda x: x * zone.contains_point(x))
    assert not needs_probe(lambda x: axes.plot(x) and x)


def test_an_interpolator_on_triangles_counts_by_its_mesh_and_values(tmp_path):
    text = """
        from matplotlib.tri import LinearTriInterpolator, Triangulation
        height = LinearTriInterpolator(Triangulation([0, 9, 0], [0, 0, {}]), [1, 1, {}])
        def cost(x): return float(height(*x))"""
    problem = load(tmp_path, text.format(9, 1))
    problem.evaluate([0.1, 0.2])
    before = stored(problem)
    assert not changes(before, load(tmp_path, text.format(9, 1)))
    assert changes(before, load(tmp_path, text.format(8, 1)))
    assert changes(before, load(tmp_path, text.format(9, 2)))


def test_awkward_objects_are_described_without_being_run():
    class Touchy:
        def __getattr__(self, name):
            raise SystemExit(name)

    loop, deep = [], []
    loop.append(loop)
    for _ in range(5000):
        deep = [deep]
    held = [Touchy(), loop, deep, iter([1]), object(), 10**5000, np.nan, np.zeros(0), "\ud800"]
    problem = problem_of(lambda x: held)
    assert not changes(stored(problem), problem)


def test_an_object_may_say_what_counts_of_it():
    class Session:
        def __init__(self, seed, jobs):
            self.seed, self.jobs = seed, jobs

        def __identity__(self):
            return self.seed

    def work(session):
        return lambda: session.seed * session.jobs

    assert key(work(Session(0, 1))) == key(work(Session(0, 2))) != key(work(Session(1, 1)))

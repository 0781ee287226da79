"""What counts as a change to a problem or an algorithm, and what does not."""

import ast
import importlib
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers_identity import BESIDE, HIDDEN_STATE, HOLDERS, STATE, load
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.problems import get_problem

import mopso
from mopso._engine.run.lookup import as_problem
from mopso._engine.storage.facts import changed_facts
from mopso._engine.storage.fingerprint import Fingerprint
from mopso._engine.storage.identity import Identity
from mopso._engine.storage.opened import watching

POINTS = [[0.1, 0.2], [0.3, 0.4]]
# Only evaluating again can see an edit to these.
UNSEEN = {"named like Python's own", "docstring that is read", "table's attribute"}
# These hold other bytes at each start, so an unedited script may be refused.
NEVER_ALIKE = {"search tree", "out=", "simulator", "part of an empty buffer", "generator", "unused option"}
NEVER_ALIKE |= {"live plot"}


def stored(subject, work=False):
    identity = Identity(subject)
    if work:
        with watching(identity.opened):
            subject.evaluate(POINTS)
        identity.look()
    return json.loads(json.dumps(identity.stored(), allow_nan=False))


def changes(before, subject, again=None):
    identity = Identity(subject)
    return changed_facts("it", before, identity.facts) + identity.resume("it", [before], False, again)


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


@pytest.mark.parametrize("name", [name for name in HOLDERS if name not in UNSEEN])
def test_a_number_counts_wherever_it_is_held(name, tmp_path):
    problem = load(tmp_path, HOLDERS[name], 12)
    before = stored(problem, work=True)
    assert not changes(before, problem)
    assert name in NEVER_ALIKE or not changes(before, load(tmp_path, HOLDERS[name], 12))
    assert changes(before, load(tmp_path, HOLDERS[name], 8))


@pytest.mark.parametrize("name", [name for name in STATE | HIDDEN_STATE if name not in NEVER_ALIKE])
def test_a_value_may_be_as_the_work_found_it_or_left_it(name, tmp_path):
    text = (STATE | HIDDEN_STATE)[name]
    problem = load(tmp_path, text)
    before = stored(problem, work=True)
    assert not changes(before, problem) and not changes(before, load(tmp_path, text))


def test_a_value_that_is_neither_is_refused(tmp_path):
    problem = load(tmp_path, STATE["global counter"])
    before = stored(problem, work=True)
    problem.evaluate(POINTS)
    assert changes(before, problem) == ["it.cost.n"]


@pytest.mark.parametrize(("given", "write"), BESIDE)
def test_a_write_hides_no_edit_beside_it(given, write, tmp_path):
    text = f"given = {given}\ndef cost(x):\n    {write}\n    return len(given)"
    before = stored(load(tmp_path, text, 12), work=True)
    assert not changes(before, load(tmp_path, text, 12))
    assert changes(before, load(tmp_path, text, 8)) == ["it.cost.given"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("{'a': 1, 'b': 2}", "{'b': 2, 'a': 1}"),
        ("[1, 2]", "(1, 2)"),
        ("np.ma.array([1, 2], mask=[0, 1])", "np.ma.array([1, 2], mask=[0, 0])"),
        ("np.zeros((2, 3))", "np.zeros((3, 2))"),
        ("np.zeros(2, 'i8')", "np.zeros(2, 'f8')"),
        ("np.linalg.norm", "np.sum"),
        ("mopso.metrics.igd", "mopso.metrics.igd_plus"),
        ("time.time() // 1000 * 1000", "time.time() // 1000 * 1000 + 1000"),
        ("'/data/case_a'", "'/data/case_b'"),
        ("pathlib.Path(__file__).parent / 'a'", "pathlib.Path(__file__).parent / 'b'"),
        ("'prices_2020-01-01_1200.csv'", "'prices_2020-01-02_1200.csv'"),
    ],
)
def test_values_that_look_alike_differ(first, second, tmp_path):
    text = "given = LIMIT\ndef cost(x): return given"
    assert changes(stored(load(tmp_path, text, first)), load(tmp_path, text, second)) == ["it.cost.given"]


FOLDER = """
import os, subprocess
folder, case = pathlib.Path(__file__).parent / "data", 7
"""


@pytest.mark.parametrize(
    "reading",
    [
        "np.loadtxt(f'{folder}/sub/top{case}.txt')",
        "open(os.path.join('data', 'sub', f'top{case}.txt')).close()",
        "subprocess.getoutput(f'sort <{folder}/sub/top{case}.txt')",
        "subprocess.getoutput(f'echo --mesh=data/sub/top{case}.txt')",
    ],
)
def test_a_file_that_is_opened_counts_however_its_name_is_made(reading, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "data" / "sub" / "top7.txt"
    file.parent.mkdir(parents=True)
    file.write_text("12")
    problem = load(tmp_path, f"{FOLDER}def cost(x):\n    {reading}\n    return x[1]")
    before = stored(problem, work=True)
    assert not changes(before, problem)
    file.write_text("8")
    assert changes(before, problem) == ["it.file top7.txt"]
    file.unlink()
    assert changes(before, problem) == ["it.files, of which one is gone"]


@pytest.mark.parametrize("writing", ["np.savetxt(out, x)", "os.system(f'echo {x[0]} {x[1]} >{out}')"])
def test_a_file_that_is_written_and_read_back_is_no_change(writing, tmp_path):
    out = tmp_path / "out.txt"
    out.write_text("from an earlier run")
    text = f"import os\nout = {str(out)!r}\ndef cost(x):\n    {writing}\n    return np.loadtxt(out)[1]"
    problem = load(tmp_path, text)
    before = stored(problem, work=True)
    assert not changes(before, problem, again=lambda: bool(problem.evaluate(POINTS)))
    out.unlink()
    assert not changes(before, problem)


def test_a_file_that_only_evaluating_again_reads_is_a_change(tmp_path):
    text = """
        file = pathlib.Path(__file__).with_name("extra")
        def cost(x): return len(file.read_text()) if file.exists() else 0"""
    problem = load(tmp_path, text)
    before = stored(problem, work=True)
    (tmp_path / "extra").touch()
    assert changes(before, problem, again=lambda: bool(problem.evaluate(POINTS))) == ["it.file extra"]


def test_remarks_and_layout_are_no_change_but_any_method_counts(tmp_path):
    plain = """
        options, v = {"top": 2}, 1
        class Beam:
            def __call__(self, x): return sum(v * options["top"] for v in x)
            def draw(self): return 1
        cost = Beam()"""
    edited = """
        options, v = {"top": 2}, 2
        class Beam:
            '''A beam.'''
            def draw(self): return LIMIT
            def __call__(self, x: np.ndarray) -> float:
                '''Its cost.'''
                return sum(  # over both
                    (v * options['top'])
                    for v in x
                )
        cost = Beam()"""
    before = stored(load(tmp_path, plain))
    assert not changes(before, load(tmp_path, edited, 1))
    assert changes(before, load(tmp_path, edited, 2)) == ["it.Beam.draw (its code)"]


@pytest.mark.parametrize(
    "text",
    [
        "import own_helpers\ndef cost(x): return own_helpers.top()",
        "from own_helpers import top\ndef cost(x): return top()",
        "def cost(x):\n    from own_helpers import top\n    return top()",
        "import importlib\nNAME = 'own_helpers'\ndef cost(x): return importlib.import_module(NAME).top()",
        "import own_helpers\ndef use(model): return model.top()\ndef cost(x): return use(own_helpers)",
    ],
)
def test_a_module_of_the_users_counts_wherever_it_is_imported(text, module, tmp_path):
    module("def top(): return 12\ndef other(): return 1")
    before = stored(load(tmp_path, text))
    module("def other(): return 1\ndef top(): return 12")
    assert not changes(before, load(tmp_path, text))
    module("def top(): return 8\ndef other(): return 1")
    assert changes(before, load(tmp_path, text)) == ["it.top (its code)"]


def test_the_code_that_runs_counts_and_not_a_file_edited_since(module, tmp_path):
    text = "def f(x): return x[0], 1.0625 - x[0]"
    running = module(text).f
    (tmp_path / "own_helpers.py").write_text(text.replace("1.0625", "2.0625"))
    before = stored(problem_of(running))
    assert changes(before, problem_of(module(text.replace("1.0625", "2.0625")).f))
    assert not changes(before, problem_of(module("\n" + text).f))


def test_a_notebooks_cell_is_the_script_that_it_was_copied_to():
    text, script, cell = "import numpy as np\ndef f(x): return np.sin(x)\n", {}, {}
    exec(text, script)
    for statement in ast.parse(text).body:  # one by one, as IPython does
        exec(compile(ast.Module([statement], []), "cell 7", "exec"), cell)
    assert not changes(stored(problem_of(script["f"])), problem_of(cell["f"]))


def test_code_of_another_python_is_said_to_be_that(tmp_path):
    before = stored(load(tmp_path, HOLDERS["source"], 12))
    before["fingerprint"]["python"] = "cpython-30"
    assert "another Python" in changes(before, load(tmp_path, HOLDERS["source"], 8))[0]


@pytest.mark.slow
def test_a_fingerprint_is_the_same_in_every_process():
    script = (
        "import mopso, pandas; from mopso._engine.storage.fingerprint import Fingerprint\n"
        "from numpy.random import normal; from random import random\n"
        "names, table = {'a', 'b', frozenset('cde'), ('f', 1)}, pandas.DataFrame({'a': ['x'], 'b': [1.5]})\n"
        "def f(x): return x[0], ('e' in {'e', 'f', 'g'}) + len(names) + len([table, normal, random])\n"
        "things = mopso.Problem(f, [(0, 1)]), mopso.Settings(diversity=f), mopso.problems.get('synthetic')\n"
        "print(Fingerprint({'things': things}).digests)"
    )
    call = [sys.executable, "-c", script]
    assert len({subprocess.check_output(call, env=os.environ | {"PYTHONHASHSEED": k}) for k in "12"}) == 1


def test_two_pieces_of_work_share_no_digest():
    first, second = (stored(mopso.problems.get("kita"))["fingerprint"]["found"] for _ in range(2))
    assert first.keys() == second.keys() and set(first.values()).isdisjoint(second.values())


def test_a_library_counts_by_its_data():
    market = mopso.portfolio.Market([0.01, 0.02, 0.03], np.diag([0.01, 0.04, 0.09]))
    pairs = [
        [market.problem(max_assets=2, min_weight=weight) for weight in (0.01, 0.05)],
        [as_problem(get_problem("dtlz4", n_var=5, alpha=alpha)) for alpha in (100, 99)],
        [as_problem(get_problem(name)) for name in ("zdt1", "zdt2")],
        [NSGA2(100), NSGA2(50)],
    ]
    for first, second in pairs:
        before = stored(first)
        assert changes(before, second) and not changes(before, first)


def test_a_users_pymoo_problem_counts_by_its_code_and_data(tmp_path):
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
    before = stored(as_problem(beam), work=True)
    for same in (beam, load(tmp_path, text, 12, "beam")):
        assert not changes(before, as_problem(same))
    assert changes(before, as_problem(load(tmp_path, text, 8, "beam"))) == ["it.Beam._evaluate (its code)"]
    beam.top = 4
    assert changes(before, as_problem(beam)) == ["it.Beam.top"]


def test_a_setting_that_is_not_stored_has_its_default():
    before = stored(mopso.Settings())
    del before["social"]
    assert not changes(before, mopso.Settings())
    assert changes(before, mopso.Settings(social=1)) == ["it.social"]


def test_awkward_objects_do_not_stop_it():
    class Touchy:
        def __getattr__(self, name):
            raise SystemExit(name)

    loop, deep = [], []
    loop.append(loop)
    for _ in range(5000):
        deep = [deep]
    held = [Touchy(), loop, iter([1]), object(), 10**5000, np.nan, np.zeros(0), "\ud800", (n for n in [1])]
    problem = problem_of(lambda x: held)
    assert not changes(stored(problem), problem)
    assert Fingerprint({"deep": deep}).opaque == {"deep"}


def test_an_object_may_say_what_counts_of_it():
    class Session:
        def __init__(self, seed, jobs):
            self.seed, self.jobs = seed, jobs

        def __identity__(self):
            return self.seed

    def digests(session):
        return Fingerprint({"work": lambda: session.seed * session.jobs}).digests

    assert digests(Session(0, 1)) == digests(Session(0, 2)) != digests(Session(1, 1))

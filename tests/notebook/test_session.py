"""In whatever order cells are edited and run, an output follows the change or says that it does not."""

import importlib
import json
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from mopso.notebook import _exhibits, _modules, _session

PARAMETERS = 'results = "out"\njobs = 1\nruns = 30\nswarm_size: int = 40'
SET_UP = "import numpy as np\nfrom mopso.notebook import Study\nstudy = Study(globals())"


class Reader:
    """Runs cells as Jupyter does, and keeps the line that stands above each one's outputs."""

    def __init__(self, shell):
        self.shell, self.names, self.sources, self.texts, self.first = shell, shell.user_ns, {}, {}, {}

    def display(self, data, display_id=None, update=False, **_):
        self.texts[display_id] = data.get("text/markdown")
        if display_id and not update:
            self.first.setdefault(self.running, display_id)

    def run(self, key, source=None):
        self.running, self.sources[key] = key, source or self.sources[key]
        self.first.pop(key, None)
        return self.shell.run_cell(self.sources[key], store_history=True, cell_id=key).error_in_exec

    def run_new(self, **cells):
        assert not any([self.run(key, source) for key, source in cells.items()])

    def says(self, key):
        return self.texts.get(self.first.get(key), "")

    def out_of_date(self):
        return "".join(key for key in self.sources if "Out of date" in self.says(key))


@pytest.fixture
def reader(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # the shell replaces it
    shell = InteractiveShell(ipython_dir=str(tmp_path), config=Config(HistoryManager={"enabled": False}))
    shell.parent_header = {"content": {"allow_stdin": True}}
    reader = Reader(shell)
    monkeypatch.setattr(_session, "get_ipython", lambda: shell)
    monkeypatch.setattr(_modules, "_users", {})
    monkeypatch.setattr(_exhibits, "display", reader.display)
    with plt.rc_context():
        reader.run_new(parameters=PARAMETERS, set_up=SET_UP)
        yield reader


def test_the_study_follows_the_parameters_without_being_made_again(reader):
    reader.run_new(a="size = study.table_1['swarm_size']", b="np.sqrt(size)", c="np.sqrt(runs)")
    assert reader.names["size"] == 40
    reader.run("parameters", PARAMETERS.replace("40", "'010'"))
    assert reader.out_of_date() == "ab" and "before the change to `swarm_size`" in reader.says("b")
    assert any("These runs have 10." in str(text) for text in reader.texts.values())
    reader.run("b")
    assert reader.out_of_date() == "ab" and "cell [3]" in reader.says("b")
    reader.run("a")
    assert reader.out_of_date() == "b" and reader.names["size"] == 10
    reader.run("b")
    assert reader.out_of_date() == ""


def test_a_parameter_counts_wherever_it_is_set_and_a_wrong_one_is_refused(reader):
    reader.run_new(a="swarm_size = 2 * 6\nsize = study.table_1['swarm_size']")
    assert reader.names["size"] == 12 and not reader.out_of_date()
    for wrong in ("0", "'many'"):
        reader.run_new(b=f"swarm_size = {wrong}")
        assert "swarm_size" in str(reader.run("c", "study.count(3, 2)"))
    reader.run("parameters")
    assert reader.run("c") is None


def test_another_use_of_a_parameters_name_sets_nothing(reader):
    reader.run_new(a="study.folder", b="results = []\nfor swarm_size in (1, 2): runs = np.ones(3)")
    reader.run_new(c="kept = study.folder.name, study.table_1['swarm_size'], len(runs)")
    assert reader.names["kept"] == ("out", 40, 3) and not reader.out_of_date()


def test_running_all_cells_again_marks_nothing_even_if_names_are_used_again(reader):
    cells = {"a": "def f(): return x", "b": "x = 1", "c": "x = f() + 1", "d": "y = {}", "e": "y['x'] = x"}
    for _ in range(3):
        for key, source in cells.items():
            reader.run(key, source)
        assert not reader.out_of_date()


def test_a_function_rests_on_the_names_that_it_looks_up(reader):
    reader.run_new(a="def f(): return g()", b="def g(): return 1", c="%%time\nx = f()", d="print(x)")
    reader.run("b", "def g(): return 2")
    assert reader.out_of_date() == "cd"


def test_a_table_that_is_read_rests_on_every_parameter(reader):
    reader.run_new(a="tables = [study.read(name) for name in []]", b="tables = list(map(study.read, []))")
    reader.run("parameters", PARAMETERS.replace("30", "5"))
    assert reader.out_of_date() == "ab"


def test_a_warning_about_a_cells_text_comes_only_from_the_kernel(reader):
    source = r'label = "$\sigma$"'
    with pytest.warns(Warning, match="invalid escape") as with_study:
        reader.run_new(a=source)
    reader.shell.events.callbacks["pre_run_cell"].clear()
    with pytest.warns(Warning, match="invalid escape") as without:
        reader.run_new(a=source)
    assert len(with_study) == len(without)


def test_what_rests_on_a_failed_cell_is_out_of_date(reader):
    reader.run_new(a="x = 1", b="print(x)")
    assert reader.run("a", "x = 1 / 0") and not reader.run("b")
    assert "did not finish" in reader.says("b")


def test_a_name_that_a_lower_cell_has_replaced_is_noticed(reader, tmp_path, monkeypatch):
    cells = [{"id": key, "cell_type": "code", "source": ""} for key in "abc"]
    (tmp_path / "saved.ipynb").write_text(json.dumps({"cells": cells}))
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / "saved.ipynb"))
    reader.run_new(a="tests = 1", b="print(tests)", c="tests = 2")
    assert not reader.out_of_date()
    reader.run("b")
    assert "took `tests` from a cell below it" in reader.says("b")


def test_after_an_edit_to_the_package_nothing_is_run_or_passes_for_new(reader, tmp_path, monkeypatch):
    (file := tmp_path / "diversity.py").write_text("as it was")
    monkeypatch.setitem(_modules.OWN, str(file), _modules.content_of(str(file)))
    reader.run_new(a="print(runs)")
    file.write_text("as it is")
    error = reader.run("b", "study.experiment(['kita'], ['plain'], 2)")
    assert "diversity.py was edited" in str(error) and "Restart Kernel" in reader.says("a")


def test_an_edit_to_a_readers_module_is_noticed_until_it_is_loaded_and_used(reader, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "readers_model.py").write_text("LOAD = 5")
    reader.run_new(a="import readers_model\nx = readers_model.LOAD", b="print(x)")
    (tmp_path / "readers_model.py").write_text("LOAD = 5000")
    reader.run("a")
    assert "model.py was edited" in reader.says("a") and "model.py was edited" in reader.says("b")
    importlib.reload(sys.modules["readers_model"])
    reader.run("a")
    assert reader.names["x"] == 5000 and "a" not in reader.out_of_date().replace("parameters", "")
    assert "Out of date" in reader.says("b")
    del sys.modules["readers_model"]


def test_a_table_from_an_unsaved_or_outdated_cell_is_not_passed_on(reader, tmp_path):
    cells = {"a": "x = runs", "b": "import pandas\nstudy.table(pandas.Series([x]), '50_x')"}
    saved = [{"cell_type": "code", "source": source} for source in cells.values()]
    (tmp_path / "50_mine.ipynb").write_text(json.dumps({"cells": saved}))

    def is_passed_on():
        reader.run("b")
        return reader.names["study"]._now().exchange._is_current(tmp_path / "out/tables/50_x.csv")

    reader.run_new(**cells)
    assert is_passed_on()
    reader.run("parameters", PARAMETERS.replace("30", "5"))
    assert not is_passed_on()
    reader.run("a", "x = 2 * runs")
    assert not is_passed_on()


@pytest.mark.parametrize("seed", range(3))
def test_every_unmarked_output_is_what_a_run_from_the_top_gives(reader, seed):
    rng, keys = np.random.default_rng(seed), "abcdef"

    def written(key):
        terms = ["runs", "study.table_1['swarm_size']", *(f"{other}()" for other in keys[: keys.index(key)])]
        total = " + ".join([*rng.choice(terms, 2), str(rng.integers(1000))])
        value = rng.choice([f"def {key}(): return {total}", f"{key} = (lambda v: lambda: v)({total})"])
        return f"{value}\nshown_{key} = {key}()"

    reader.run_new(**{key: written(key) for key in keys})
    unmarked = 0
    for _ in range(60):
        key, action = rng.choice(list(keys)), rng.random()
        if action < 0.08:
            reader.run("parameters", PARAMETERS.replace(rng.choice(["30", "40"]), str(rng.integers(2, 99))))
        else:
            reader.run(key, written(key) if action < 0.2 else None)
        fresh = {"study": reader.names["study"]}
        exec("\n".join(reader.sources[key] for key in ["parameters", *keys]), fresh)
        for key in set(keys) - set(reader.out_of_date()):
            unmarked += 1
            assert reader.names[f"shown_{key}"] == fresh[f"shown_{key}"]
    assert unmarked > 60

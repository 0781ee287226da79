"""What the notebooks share: their parameters, their exhibits and their stored runs."""

import csv

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import mopso
from mopso._common import escape
from mopso._notebook import exhibits
from mopso._notebook.parameters import check_parameters
from mopso._run import identity as _identity
from mopso.notebook import Study

DEFAULTS = 'runs = 30\nrate = 0.5\nquick = False\nresults = ""\nnames = ["deb"]\nrates = [1.0]\nlimit = None'


def injected(source):
    """The namespace after papermill's cell, and one more."""
    namespace = {"In": ["", DEFAULTS, f"# Parameters\n{source}\n", "study = Study(globals())"]}
    exec(f"{DEFAULTS}\n{source}", namespace)
    check_parameters(namespace)
    return namespace


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("quick", "false", False),
        ("quick", "True", True),
        ("rate", "1e-3", 0.001),
        ("rate", 2, 2.0),
        ("runs", "5", 5),
        ("results", 2024, "2024"),
        ("rates", "[1,2]", [1.0, 2.0]),
        ("rates", "0.5, 1e-3", [0.5, 0.001]),
        ("names", "kita, my.py:beam", ["kita", "my.py:beam"]),
        ("names", "NO", ["NO"]),
        ("names", "", []),
        ("names", "{mine: my.py:op}", {"mine": "my.py:op"}),
        ("limit", "8", 8),
    ],
)
def test_text_from_papermill_takes_the_type_of_the_default(name, given, expected):
    value = injected(f"{name} = {given!r}")[name]
    assert value == expected and repr(value) == repr(expected)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("rusn = 5", "Unknown parameter 'rusn'. Did you mean 'runs'?"),
        ("runs = 'many'", "'runs' must be a whole number"),
        ("runs = 2.5", "'runs' must be a whole number"),
        ("runs = True", "'runs' must be a whole number"),
        ("runs = 1", "runs must be at least 2"),
        ("quick = 'perhaps'", "'quick' must be true or false"),
        ("rates = '1, fast'", "'rates' must be a number"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(source, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        injected(source)


def test_a_value_over_several_lines_is_one_parameter():
    assert injected('names = [\n    "a",\n    "b",\n]')["names"] == ["a", "b"]  # papermill does so with black


def test_in_jupyter_an_earlier_slip_is_ignored_and_ranges_still_hold():
    with pytest.raises(ValueError, match="runs must be"):
        check_parameters({"In": ["", "runs = = 3", "runs = 0", "Study(globals())"], "runs": 0})


@pytest.fixture
def study(tmp_path):
    with plt.rc_context():
        yield Study({"results": str(tmp_path), "jobs": 1})


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(exhibits, "display", lambda data, **_: outputs.extend(data.values()))
    return outputs


def test_a_table_is_shown_whole_and_rounded_and_exported_with_every_digit(study, shown):
    frame = pd.DataFrame({"value": np.arange(200) + 1 / 3}).rename_axis("run")
    study.table(frame, "01_long", "A caption")
    assert shown[0] == "A caption" and shown[1].count("<tr") == 201 and "<td>99.3</td>" in shown[1]
    stored = pd.read_csv(study.folder / "tables/01_long.csv", index_col="run")
    pd.testing.assert_frame_equal(stored, frame, rtol=1e-14, atol=0)
    assert r"99 & 99.3 \\" in (study.folder / "tables/01_long.tex").read_text()
    study.table(frame, "01_hidden", show=False)
    assert len(shown) == 2 and (study.folder / "tables/01_hidden.csv").exists()


def test_exported_names_are_no_formulas_commands_or_paths(study, shown):
    frame = pd.DataFrame({"@weight": [-0.5, 1.5]}, index=["=1+1", r"\input{x} & 5% χ"])
    study.table(frame, "../a/b", "")
    (file,) = study.folder.rglob("*.csv")
    assert file.parent.name == "tables"
    rows = list(csv.reader(file.read_text("utf-8").splitlines()))
    assert rows[:2] == [["", "'@weight"], ["'=1+1", "-0.5"]]
    assert r"\textbackslash{}input\{x\} \& 5\% $\chi$" in file.with_suffix(".tex").read_text("utf-8")


def test_a_figure_is_exported_with_its_labels_as_text(study, shown):
    figure, axes = plt.subplots(figsize=(2, 2))
    axes.plot([0, 1], label=escape.matplotlib(r"_$\nonsense{$"))
    assert len(axes.legend().get_texts()) == 1
    study.figure(figure, "01_line", "A caption")
    assert (study.folder / "figures/01_line.pdf").read_bytes().startswith(b"%PDF")
    assert Image.open(study.folder / "figures/01_line.png").format == "PNG"
    assert shown[0].startswith(b"\x89PNG") and not plt.get_fignums()


def test_runs_are_reused_until_anything_but_their_number_changes(study, monkeypatch):
    def line(slope):
        return mopso.Problem(lambda x: (x[0], slope * x[0]), [(0, 1)])

    def folders(problem, iterations=2, runs=2, **options):
        study.experiment(
            [problem], {"arm": mopso.Settings(swarm_size=5, iterations=iterations)}, runs, **options
        )
        return len(list((study.folder / "experiments").iterdir()))

    assert [folders(line(-1)), folders(line(-1), runs=3)] == [1, 1]
    assert [folders(line(-2)), folders(line(-1), iterations=3), folders(line(-1), seed=1)] == [2, 3, 4]
    monkeypatch.setattr(_identity, "REVISION", -1)
    assert folders(line(-1)) == 5

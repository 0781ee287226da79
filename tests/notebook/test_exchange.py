"""One notebook reads another's tables, and runs it when they are lacking or out of date."""

import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from toys import code, notebook

from mopso.notebook import Study, _exchange, _execute, _modules, _sources

PARAMETERS = 'results = ""\nseed = 0\njobs = -1\nreading = "inferred"'
SET_UP = "import pandas as pd\nfrom mopso.notebook import Study\nstudy = Study(globals())"
FIRST = 'study.table(pd.DataFrame({"value": [seed + 1 / 3]}, ["=a"]), "01_table", show=False)'
SECOND = 'study.table(2 * study.read("01_table"), "02_table", show=False)'


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, source):
        (shipped,) = _sources.find_notebooks(name)  # a copy in the current folder takes its place
        notebook(code(PARAMETERS, "parameters"), code(SET_UP), code(source), path=tmp_path / shipped.name)

    write("01", FIRST)
    write("02", SECOND)
    with plt.rc_context():
        yield write


@pytest.fixture
def made(monkeypatch):
    """The numbers of the notebooks that are run. They run in this process, which saves starting kernels."""
    numbers = []

    def in_process(source, target, parameters, progress, kernels):
        numbers.append(source.name[:2])
        first, *rest = _execute.read(source).cells
        namespace = {}
        exec(first.source, namespace)
        namespace |= _sources.given_to(source, parameters)
        with monkeypatch.context() as patch:
            for name, value in kernels.environment.items():
                patch.setenv(name, value)
            exec("\n".join(cell.source for cell in rest), namespace)
        target.touch()

    monkeypatch.setattr(_execute, "execute", in_process)
    return numbers


def value(name="02_table", **parameters):
    return Study({"results": "out", "seed": 0} | parameters).read(name).iloc[0, 0]


@pytest.mark.slow
def test_a_real_kernel_makes_what_is_lacking_through_a_chain(write, tmp_path):
    assert value(seed=1) == 2 * (1 + 1 / 3)
    assert sorted(path.name for path in tmp_path.glob("out/tables/*.csv")) == ["01_table.csv", "02_table.csv"]


def test_a_number_from_numpy_reaches_the_maker(write, made):
    assert value(seed=np.int64(1)) == 8 / 3


def test_a_table_is_made_once_whatever_the_workers(write, made):
    assert value() == value(jobs=1) == 2 / 3
    assert made == ["02", "01"]


def test_an_edit_two_notebooks_away_reaches_the_reader(write, made, tmp_path):
    value()
    write("01", FIRST.replace("1 / 3", "5"))
    assert value() == 10
    assert made == ["02", "01", "02", "01"]


@pytest.mark.parametrize("left", [slice(-9), slice(7), slice(0)], ids=["in a row", "at a row's end", "empty"])
def test_a_table_that_is_cut_short_is_refused_and_kept_until_it_is_deleted(write, made, tmp_path, left):
    value()
    file = tmp_path / "out/tables/01_table.csv"
    file.write_bytes(part := file.read_bytes()[left])
    with pytest.raises(ValueError, match="01_table.csv has changed since it was written"):
        value()
    assert file.read_bytes() == part
    file.unlink()
    assert value() == 2 / 3


def test_an_interrupted_export_is_made_again(write, made, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    value("01_table")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_exchange.Exchange, "keep", interrupt)
        Study({"results": "out"}).table(pd.Series([7]), "01_table")
    assert value("01_table") == 1 / 3


def test_a_readers_file_among_the_tables_does_not_hide_their_parameters(write, made, tmp_path):
    value("01_table", seed=5)
    (tmp_path / "out/tables/01_table_sorted.csv").write_text("mine")
    os.utime(tmp_path / "out/tables/01_table.csv", (0, 0))
    assert _exchange.last_parameters(tmp_path / "out", "01")["seed"] == 5


@pytest.mark.slow
def test_an_edit_to_a_module_that_the_maker_imports_reaches_the_reader(write, tmp_path):
    write("01", "import model\n" + FIRST.replace("1 / 3", "model.LOAD"))
    for load in (5, 5000):
        (tmp_path / "model.py").write_text(f"LOAD = {load}\n")
        assert value("01_table") == load


def test_a_table_of_another_source_of_mopso_is_made_again(write, made, monkeypatch):
    value("01_table")
    monkeypatch.delitem(_modules.OWN, str(_modules.MOPSO / "diversity.py"))
    value("01_table")
    assert made == ["01", "01"]


def test_other_parameters_give_other_tables_and_overwrite_none(write, made, tmp_path):
    assert [value(), value(seed=1), value(), value(seed=1)] == [2 / 3, 8 / 3, 2 / 3, 8 / 3]
    assert len(made) == 4
    assert pd.read_csv(tmp_path / "out/tables/02_table.csv")["value"][0] == pytest.approx(2 / 3)


def test_a_table_of_another_reading_is_not_taken_for_the_studys(write, made):
    value("01_table", reading="coello")
    value("01_table")
    assert made == ["01", "01"]


def test_a_wrong_name_and_a_circle_are_refused(write, made):
    with pytest.raises(ValueError, match="exports no table named '01_absent'"):
        value("01_absent")
    with pytest.raises(ValueError, match="begins with its number"):
        value("table")
    write("01", 'study.read("02_table")')
    with pytest.raises(ValueError, match="in a circle"):
        value()

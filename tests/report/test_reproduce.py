"""The command and plain papermill, with real kernels."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading

import nbformat
import pandas as pd
import psutil
import pytest
from helpers_processes import has_ended, wait_until
from nbclient.output_widget import OutputWidget
from toys import code, notebook

import mopso
from mopso._engine.storage.locking import locked
from mopso._report import cli, schedule
from mopso.notebook import _execute, _sources
from mopso.notebook._parameters import connect
from mopso.notebook._record import digest
from mopso.portfolio import _orlib

PARAMETERS = 'results = ""\nseed = 0\nquick = False'


@pytest.fixture
def toys(tmp_path, monkeypatch):
    """Writes the notebooks of a toy study, which the command then takes for the real one."""
    folder = tmp_path / "toys"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_sources, "shipped", lambda _: folder)
    monkeypatch.setattr(_orlib, "load", lambda _: None)

    def write(name, *cells, parameters=PARAMETERS):
        notebook(f"# {name}", code(parameters, "parameters"), *cells, path=folder / f"{name}.ipynb")

    return write


def reproduce(*options):
    return cli.main(["reproduce", *map(str, options)])


def report(folder):
    return (folder / "index.html").read_text("utf-8")


def test_the_summary_runs_last_and_reads_first_in_a_report_that_grows(toys, tmp_path, monkeypatch):
    foreign = tmp_path / "jupyter" / "kernels" / "python3"
    foreign.mkdir(parents=True)
    (foreign / "kernel.json").write_text(json.dumps({"argv": ["another-environment"], "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    toys("01_first", code("print('got', seed, runs, quick)"), parameters=PARAMETERS + "\nruns = 30")
    toys(
        "00_summary", code("import shutil; shutil.copy(results + '/index.html', '.'); print('runs' in dir())")
    )
    out = tmp_path / "Ünal's {results} 1"

    assert reproduce("--out", out, "--seed", 7, "--runs", 5, "--quick") == 0

    midway, page = report(tmp_path), report(out)
    assert "got 7 5 True" in midway and "Still to come:</b> 00_summary" in midway
    assert page.index('id="00_summary"') < page.index("False\n</pre>") < page.index('id="01_first"')
    assert "Quick trial" in page and "Still to come" not in page and "Synthetic" not in page


def test_only_keeps_earlier_notebooks_of_the_same_study_and_no_others(toys, tmp_path):
    toys("01_first", code("print('first with', seed)"))
    toys("02_second", code("print('second with', seed)"))
    assert reproduce("--only", "01") == 0
    assert "Not run:</b> 02_second" in report(tmp_path / "results")
    toys("01_first", "A new sentence.", code("print('first with', seed)"))
    assert reproduce("--only", "2", "--jobs", 1) == 0
    page = report(tmp_path / "results")
    assert "first with 0" in page and "second with 0" in page and "Not run" not in page
    assert "Quick trial" not in page and "A new sentence." in page
    assert reproduce("--only", "2", "--quick") == 0  # a trial leaves the full report where it is
    assert report(tmp_path / "results") == page and "Quick trial" in report(tmp_path / "results/quick")
    assert reproduce("--only", "2", "--seed", 1) == 0  # and other settings keep a copy of it
    assert [report(copy) for copy in (tmp_path / "results/earlier").iterdir()] == [page]
    page = report(tmp_path / "results")
    assert "first with" not in page and "second with 1" in page and "Not run:</b> 01_first" in page


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("import os; os._exit(1)", "The kernel died"),
    ],
)
def test_a_failure_stops_the_study_and_names_the_cell(toys, tmp_path, capsys, source, cause):
    toys("01_first", code("print('so far', 'so good')"), code(source), "An unearned conclusion.")
    toys("02_second")
    assert reproduce("--jobs", 1) == 1
    message, page = capsys.readouterr().err, report(tmp_path / "results")
    assert f"01_first.ipynb failed in cell In [4]:\n\n{source}\n\n{cause}" in message
    assert "so far so good" in page and cause in page and "Not run:</b> 02_second" in page
    assert "unearned" not in page


def test_a_widget_hides_no_output_and_no_failure_and_is_never_waited_for(toys, tmp_path, monkeypatch, capsys):
    answers = []
    monkeypatch.setattr(OutputWidget, "send", answers.append)  # the wait begins with such an answer
    shows, fails = "lambda x=6: print('times seven:', 7 * x)", "lambda x=0: 1 / x"
    toys("01_first", *(code(f"import ipywidgets; ipywidgets.interact({one});") for one in (shows, fails)))
    assert reproduce() == 1 and not answers
    assert f"{fails});\n\nZeroDivisionError" in capsys.readouterr().err
    assert "times seven: 42" in report(tmp_path / "results")


def test_without_the_market_the_report_says_how_to_get_it(toys, tmp_path, monkeypatch):
    def unavailable(_):
        raise _orlib.MarketUnavailable("the download timed out")

    monkeypatch.setattr(_orlib, "load", unavailable)
    monkeypatch.setenv("MOPSO_OFFLINE", "0")
    toys("01_first", code("import os; assert os.environ['MOPSO_OFFLINE'] == '1'  # no second wait"))
    assert reproduce() == 0
    assert all(
        word in report(tmp_path / "results") for word in ("Synthetic market", "port1.txt", "MOPSO_DATA")
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--runs 1", "runs must be"),
        ("--runs many", "--runs"),
        ("--seed -1", "seed must be"),
        ("--jobs 0", "jobs must be"),
        ("--only 01,42", "Choose notebooks from 01"),
        ("--only=", "Choose notebooks from 01"),
        ("--run 5", "unrecognized"),
        ("-p swarmsize 5", "Unknown parameter 'swarmsize'. Did you mean 'swarm_size'?"),
        ("-p swarm_size many", "'swarm_size' must be a whole number"),
        ("-p swarm_size 0", "swarm_size must be"),
        ("-p seed -1", "seed must be"),
    ],
)
def test_wrong_options_are_refused_before_anything_is_written(toys, tmp_path, capsys, options, cause):
    toys("01_first", parameters=PARAMETERS + "\nswarm_size = 100")
    with pytest.raises(SystemExit, match="2"):
        reproduce(*options.split())
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "results").exists()


def test_a_file_as_the_results_folder_or_a_wrong_address_is_a_plain_error(toys, tmp_path, capsys):
    pytest.importorskip("distributed")
    toys("01_first")
    (tmp_path / "taken").write_text("mine")
    assert reproduce("--out", "taken") == 1
    assert "taken" in capsys.readouterr().err and (tmp_path / "taken").read_text() == "mine"
    assert reproduce("--scheduler", "tcp://127.0.0.1") == 1
    assert "No Dask scheduler answers at 'tcp://127.0.0.1'" in capsys.readouterr().err


def test_a_failed_connection_leaves_no_client_for_the_garbage_collector():
    pytest.importorskip("distributed")
    before = set(threading.enumerate())
    with pytest.raises(OSError, match="No Dask scheduler") as raised:  # its traceback keeps the client alive
        connect("tcp://127.0.0.1")
    assert raised.value.__cause__ is not None
    assert [thread for thread in set(threading.enumerate()) - before if thread.name == "IO loop"] == []


def test_the_scheduler_does_the_runs(toys, tmp_path):
    distributed = pytest.importorskip("distributed")
    source = """from mopso.notebook import Study
study = Study(globals())
study.experiment(["kita"], ["plain"], 3).runs.to_csv("runs.csv")
assert study.map(abs, [-1, 2, -1]) == [1, 2, 1]"""
    toys("01_first", code(source), parameters=PARAMETERS + '\nscheduler = ""')
    local = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert reproduce("--scheduler", cluster.scheduler_address) == 0
        assert cluster.workers[0].state.executed_count > 3  # more than the calls of abs
    serial = mopso.run_experiment(["kita"], ["plain"], 3, progress=False).runs
    assert pd.read_csv(tmp_path / "runs.csv").spacing.tolist() == pytest.approx(serial.spacing.tolist())


def start_command(prelude=""):
    command = f"""import pathlib, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
from mopso._report import cli
{prelude}
sys.exit(cli.main(["reproduce"]))"""
    return subprocess.Popen([sys.executable, "-c", command], stderr=subprocess.PIPE, text=True)


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "name", ["SIGINT", *(pytest.param(name, marks=pytest.mark.slow) for name in ("SIGTERM", "SIGKILL"))]
)
def test_the_kernel_and_its_workers_end_with_the_command(toys, tmp_path, name):
    source = """import os, time
from mopso.notebook import Study
def wait(_):
    os.mkdir(f"worker-{os.getpid()}")
    time.sleep(600)
Study({"jobs": JOBS}).map(wait, [1, 2])"""
    jobs = 1 if name == "SIGINT" else 2
    toys("01_first", code(source.replace("JOBS", str(jobs))))
    toys("02_second", code("import time; time.sleep(600)"))
    prelude = "from mopso.notebook import _sources; _sources.shipped = lambda _: pathlib.Path('toys')"
    with start_command(prelude) as process:
        wait_until(lambda: len(list(tmp_path.glob("worker-*"))) == jobs or process.poll() is not None)
        assert process.poll() is None, process.stderr.read()
        family = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
        process.send_signal(getattr(signal, name))
        message = process.communicate(timeout=60)[1]  # it waits for all who hold the pipe
    wait_until(lambda: all(map(has_ended, family)), seconds=10)
    if name != "SIGKILL":
        assert process.returncode == 128 + getattr(signal, name)
        assert "interrupted" in message and "Traceback" not in message
        assert "Not run:</b> 01_first, 02_second" in report(tmp_path / "results")


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_during_the_imports_is_one_line():
    prelude = """def press(event, arguments):
    if event == "import" and arguments[0] == "nbformat":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(press)"""
    with start_command(prelude) as process:
        assert process.communicate(timeout=60)[1].strip().startswith("mopso: interrupted.")
    assert process.returncode == 130


def test_help_works_on_a_console_without_the_authors_letters():
    command = [sys.executable, "-m", "mopso", "--help"]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True)
    assert done.returncode == 0 and b"Kayakutlu" in done.stdout


def test_a_wrong_option_is_refused_before_the_slow_imports():
    command = [sys.executable, "-X", "importtime", "-m", "mopso", "reproduce", "-p", "swarm_size", "0"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "yaml" in done.stderr
    assert not re.findall(r"(?m) (pandas|matplotlib|numba|papermill)$", done.stderr)


def test_a_parameter_reaches_the_notebooks_that_have_it_and_the_heading(toys, tmp_path):
    takes = PARAMETERS + "\ninertia = 0.5\nswarm_size = 100\nexclude = []"
    toys("01_first", code("print('got', repr(inertia), swarm_size, seed, *exclude)"), parameters=takes)
    options = "-p inertia 1 -p swarm_size 0100 -p seed 3 -p exclude 000300,0700"
    assert reproduce(*options.split()) == 0
    page = report(tmp_path / "results")
    assert "got 1.0 100 3 000300 0700" in page and "inertia = 1.0</code> (the paper has 0.5)" in page
    assert "swarm_size = 100</code>" not in page


def test_a_notebook_waits_for_the_tables_that_it_reads_and_the_summary_for_all(toys, tmp_path, monkeypatch):
    toys("00_summary")
    toys("01_first")
    toys("02_second", code('study.read("01_table")'))
    toys("04_third")
    events, third_ended = [], threading.Event()

    def execute(source, *_):
        events.append(f"{source.name[:2]} begins")
        if source.name[:2] == "01":
            third_ended.wait(60)
        events.append(f"{source.name[:2]} ends")
        if source.name[:2] == "04":
            third_ended.set()

    monkeypatch.setattr(schedule, "execute", execute)
    monkeypatch.setattr(schedule.joblib, "effective_n_jobs", lambda _: 2)
    first, second, *_ = sources = _sources.find_notebooks()
    assert len(list(schedule.execute_all(sources, tmp_path, {}))) == 4
    assert events[3:] == ["01 ends", "02 begins", "02 ends", "00 begins", "00 ends"]
    assert _sources.with_all_it_needs(second) == [first, second]


@pytest.mark.parametrize(
    ("parameters", "beside", "jobs"),
    [({"jobs": -1}, {"02"}, 3), ({"jobs": 2}, set(), 2), ({}, set(), None)],
)
def test_the_timed_notebook_has_cores_of_its_own(toys, tmp_path, monkeypatch, parameters, beside, jobs):
    toys("01_with_workers", parameters="jobs = -1")
    toys("02_without")
    toys("03_timed", parameters="jobs = -1")
    given, in_parallel, second_began = {}, set(), threading.Event()

    def execute(source, target, parameters, *_):
        given[source.name[:2]] = parameters.get("jobs")
        if source.name[:2] != "03":
            return second_began.set()
        second_began.wait(60 if beside else 0.1)
        in_parallel.update(given.keys() - {"03"})

    monkeypatch.setattr(schedule, "execute", execute)
    monkeypatch.setattr(schedule.joblib, "effective_n_jobs", lambda jobs: 4 if jobs == -1 else jobs)
    assert len(list(schedule.execute_all(_sources.find_notebooks(), tmp_path, parameters))) == 3
    assert (in_parallel, given["03"]) == (beside, jobs)


def test_a_notebook_runs_again_unless_it_is_as_shipped_and_nothing_has_changed(toys, tmp_path, monkeypatch):
    ran = []

    def execute(source, target, *_):
        ran.append(source.name[:2])
        shutil.copy(source, target)

    def run_by(*options):
        ran.clear()
        assert reproduce("--jobs", 1, *options) == 0
        return ran

    monkeypatch.setattr(schedule, "execute", execute)
    for name in "01_shipped", "02_shipped", "04_edited":
        toys(name, parameters=f"{PARAMETERS}\nproblems = []")
    toys("05_shipped", code('study.read("04_table")'))  # the edited notebook may give it anything
    for path in _sources.find_notebooks("01,02,05"):
        shipped = _execute.read(path)
        shipped.metadata.code = digest(_sources.code_of(path))
        nbformat.write(shipped, path)
    stored = tmp_path / "results/experiments/runs"
    stored.parent.mkdir(parents=True)
    stored.touch()
    assert run_by() == ["01", "02", "04", "05"] and run_by() == ["04", "05"]
    assert 'id="01_shipped"' in report(tmp_path / "results")
    stored.unlink()
    assert run_by("--only", "01") == ["01"] and run_by() == ["02", "04", "05"]
    for options in [("--seed", 1), *[("-p", "problems", "mine.py:p")] * 2]:
        assert run_by(*options) == ["01", "02", "04", "05"]


def test_an_edit_costs_no_copy_of_the_report_and_undoing_it_brings_a_chapter_back(
    toys, tmp_path, monkeypatch
):
    monkeypatch.setattr(schedule, "execute", lambda source, target, *_: shutil.copy(source, target))
    toys("01_first")
    toys("02_second", code("x = 1"))
    assert reproduce() == 0
    for source, is_kept in ("x = 2", False), ("x = 1", True):
        toys("02_second", code(source))
        assert reproduce("--only", "01") == 0
        assert ('id="02_second"' in report(tmp_path / "results")) == is_kept
    assert not (tmp_path / "results/earlier").exists()


def test_a_second_command_on_one_folder_is_refused(toys, tmp_path, capsys):
    toys("01_first")
    with locked(tmp_path / "results/executed/.lock", 0, OSError()):
        assert reproduce("--seed", 2) == 1
    assert "Another command is writing to results" in capsys.readouterr().err
    assert not (tmp_path / "results/index.html").exists()


def test_only_the_replication_takes_the_commands_number_of_runs():
    takers = [path.name[:2] for path in _sources.find_notebooks() if "runs" in _sources.parameters_of(path)]
    assert sorted(takers) == ["00", "03", "04", "05"]


def papermill(folder, *parameters):
    command = [sys.executable, "-m", "papermill", *_sources.find_notebooks("03"), "out.ipynb", *parameters]
    environment = os.environ | {"MOPSO_RESULTS": "", "JUPYTER_PREFER_ENV_PATH": "1"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_plain_papermill_works_from_any_folder(tmp_path):
    finished = papermill(tmp_path, "-p", "runs", "5", "-p", "jobs", "1", "-p", "quick", "true")
    assert finished.returncode == 0, finished.stderr
    stored = [mopso.load_experiment(folder).runs for folder in (tmp_path / "results/experiments").iterdir()]
    assert (5, 4 * 2 * 5) in [(runs.run.max(), runs.spacing.count()) for runs in stored]


def test_plain_papermill_refuses_a_misspelt_parameter(tmp_path):
    finished = papermill(tmp_path, "-p", "rnus", "5")
    assert finished.returncode != 0
    assert "Unknown parameter 'rnus'. Did you mean 'runs'?" in finished.stderr


def test_a_quick_trial_runs_two_notebooks_at_once_and_stops_at_a_failure(toys, tmp_path, capsys):
    def meeting(own, other):  # each ends only if the other has begun
        return code(f"""import pathlib, time
pathlib.Path({str(tmp_path / own)!r}).touch()
for _ in range(600):
    if pathlib.Path({str(tmp_path / other)!r}).exists():
        break
    time.sleep(0.1)
else:
    raise TimeoutError""")

    toys("01_first", meeting("a", "b"))
    toys("02_second", meeting("b", "a"), code("1 / 0"))
    toys("03_third", code("import time; time.sleep(600)"))
    assert reproduce("--quick", "--jobs", 2, "--out", tmp_path / "out") == 1
    assert "02_second.ipynb failed in cell In [4]" in capsys.readouterr().err
    assert re.search("Not run:</b> (01_first, )?03_third", report(tmp_path / "out"))


@pytest.mark.slow
def test_only_drops_the_chapters_of_a_problem_that_was_edited_since(toys, tmp_path):
    for name in "01_first", "02_second":
        toys(name, parameters=f"{PARAMETERS}\nproblems = []")
    (tmp_path / "mine.py").write_text("p = 1")
    assert reproduce("-p", "problems", "mine.py:p") == 0
    assert reproduce("--only", "01", "-p", "problems", "mine.py:p") == 0
    assert "Not run" not in report(tmp_path / "results")
    (tmp_path / "mine.py").write_text("p = 1000")
    assert reproduce("--only", "01", "-p", "problems", "mine.py:p") == 0
    assert "Not run:</b> 02_second" in report(tmp_path / "results")

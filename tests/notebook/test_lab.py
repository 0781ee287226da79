"""A reader's journeys through JupyterLab, in Chromium."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
PATIENCE = 600  # seconds; each wait ends as soon as its condition holds
PANEL = "jupyterapp.shell.currentWidget"
OPTIONS = """--no-browser --allow-root --ip=127.0.0.1 --port=0 --expose-app-in-browser --LabApp.news_url=
    --LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate --LabApp.extension_manager=readonly"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """JupyterLab as `make lab` starts it, on copies of the notebooks. It gives its address and its token."""
    home = tmp_path_factory.mktemp("lab")
    shutil.copytree(ROOT / "notebooks", home / "notebooks", ignore=shutil.ignore_patterns("results"))
    folders = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR", "MOPSO_RESULTS"]
    environment = os.environ | {name: str(home / name) for name in folders}
    environment["JUPYTER_PATH"] = str(ROOT / "tools/jupyter")
    command = [sys.executable, "-m", "jupyterlab", *OPTIONS.split()]
    with subprocess.Popen(command, cwd=home / "notebooks", env=environment) as process:
        try:
            yield _address(home / f"JUPYTER_RUNTIME_DIR/jpserver-{process.pid}.json", process)
        finally:
            process.terminate()


def _address(file, process):
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())
        time.sleep(0.2)
    pytest.fail("JupyterLab did not start")


class Lab:
    def __init__(self, page):
        self.page = page

    def open(self, name):
        self.page.evaluate(
            "path => jupyterapp.commands.execute('docmanager:open', {path}).then(() => 0)", name
        )
        self.page.wait_for_function(f"{PANEL}?.context?.path == '{name}' && {PANEL}.sessionContext.isReady")
        self.page.evaluate(f"{PANEL}.sessionContext.session.kernel.info")

    def cells(self):
        return self.page.evaluate(f"{PANEL}.model.toJSON().cells")

    def find(self, code):
        return next(n for n, cell in enumerate(self.cells()) if "outputs" in cell and code in cell["source"])

    def edit(self, *changes):
        for old, new in changes:
            place = self.find(old)
            source = self.cells()[place]["source"].replace(old, new)
            self.page.evaluate(
                f"text => {PANEL}.model.cells.get({place}).sharedModel.setSource(text)", source
            )

    def run(self, *codes):
        """Run the cells that hold these pieces of code, and scroll to the last."""
        for code in codes:
            self.page.evaluate(f"{PANEL}.content.activeCellIndex = {self.find(code)}")
            self.page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
            assert "Traceback" not in self.outputs(code)
        self.page.evaluate(f"{PANEL}.content.scrollToItem({self.find(code)})")
        panel = self.page.evaluate(f"{PANEL}.id")
        return self.page.locator(f"[id='{panel}'] .jp-Cell.jp-mod-active .jp-OutputArea").first

    def outputs(self, code):
        outputs = self.cells()[self.find(code)]["outputs"]
        return " ".join(
            str(one.get("data", {}).get("text/markdown", one.get("traceback", ""))) for one in outputs
        )


@pytest.fixture(scope="module")
def lab(server):
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program, args=["--disable-gpu"]).new_page()
        page.set_default_timeout(1000 * PATIENCE)
        page.goto("{url}lab?token={token}".format(**server))
        page.wait_for_function("window.jupyterapp")
        page.evaluate("jupyterapp.restored.then(() => 0)")
        yield Lab(page)


def test_notebooks_03_and_05_follow_a_new_parameter_or_say_that_they_do_not(lab):
    lab.open("03_experiments.ipynb")
    assert not lab.page.evaluate(f"{PANEL}.model.dirty")
    lab.edit(("runs = 30", "runs = 3"), ("problems = []", 'problems = "deb"'), ("jobs = -1", "jobs = 1"))
    work = ["chosen = Selection", "study.export_runs", "show(chosen.others)"]
    lab.run("runs = 3", "Study(globals())", *work)
    assert "the text is ours" in lab.outputs("Study(globals())")

    lab.edit(("swarm_size = 100", "swarm_size = 10"))
    table = lab.run("runs = 3", work[-1])
    table.get_by_text("ran before the change to swarm_size").wait_for()
    assert "These runs have" not in lab.outputs(work[-1])
    assert "Out of date" in lab.outputs(work[0]) and "These runs have 10" in lab.outputs("Study(globals())")

    lab.run(*work).get_by_text("These runs have 10.").wait_for()
    assert not [code for code in work if "Out of date" in lab.outputs(code)]

    lab.open("05_figures.ipynb")
    lab.run("runs = 30", "Study(globals())").get_by_text("does not follow notebook 3").wait_for()
    assert "swarm&#95;size = 10" in lab.outputs("Study(globals())")


def test_notebook_02_has_one_picture_under_its_controls_and_notices_an_edit(lab):
    lab.open("02_single_run.ipynb")
    assert not lab.page.evaluate(f"{PANEL}.model.dirty")
    lab.edit(("quick = False", "quick = True"), ('"Kursawe": kursawe', ""))
    film = lab.run("quick = True", "Study(globals())", "def trace", "plots.animate")
    film.get_by_role("button", name="Pause").click()
    film.get_by_role("slider").fill("1")
    film.get_by_text("iteration 7").wait_for()

    controls = lab.run("def numpy_mopso", "def moment")
    controls.get_by_text("after iteration 10 from seed 0").wait_for()
    before = controls.locator("img").get_attribute("src")
    controls.get_by_label("seed").fill("89")
    controls.get_by_label("seed").press("Enter")
    controls.get_by_text("after iteration 10 from seed 89").wait_for()
    assert controls.locator("img").count() == 1 and controls.locator("img").get_attribute("src") != before

    lab.edit(("+ social * r2", "- social * r2"))
    lab.run("def numpy_mopso")
    assert "which has changed since" in lab.outputs("def moment")
    assert "edited cells" in lab.outputs("Study(globals())")

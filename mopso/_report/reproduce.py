"""What ``mopso reproduce`` does: run the notebooks, and write the report again after each."""

import logging
import os
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import matplotlib.font_manager  # noqa: F401  builds the font cache, whose notice would be a notebook's output
import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from mopso._engine.storage.locking import locked
from mopso._report import folder
from mopso._report.page import Report
from mopso._report.request import Request
from mopso._report.schedule import execute_all
from mopso.notebook._execute import NotebookFailed, read
from mopso.notebook._parameters import TABLE_1, connect
from mopso.notebook._record import FILE_PARAMETERS
from mopso.notebook._sources import find_notebooks
from mopso.portfolio import _orlib


def run(request: Request) -> None:
    busy = f"Another command is writing to {request.folder}. Wait, or give this one another --out."
    (request.folder / "executed").mkdir(parents=True, exist_ok=True)
    with locked(request.folder / "executed" / ".lock", 0, OSError(busy)):
        earlier = folder.finished(request.folder)
        if request.options["quick"] and any(map(folder.is_full, earlier.values())):
            print(f"{request.folder} holds a full report, so this trial goes into a folder of its own.")
            run(replace(request, folder=request.folder / "quick"))
        else:
            _run(request, earlier)


def _run(request: Request, earlier: dict[Path, NotebookNode]) -> None:
    for name in ("papermill", "asyncio"):  # they would log a stopped kernel again, with a traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if address := request.options["scheduler"]:
        connect(address).close()  # a wrong address should fail now, not in the third notebook
    heading = request.options | {"absent": _absent_market(), "changed": request.changed, "table_1": TABLE_1}
    market = "synthetic" if heading["absent"] else "hangseng"
    settings = {path: folder.settings(path, request.parameters, market) for path in find_notebooks()}
    others = [path for path in earlier if earlier[path].metadata.get("mopso_settings") != settings[path]]
    folder.set_aside(request.folder, [path for path in others if folder.is_full(earlier[path])])
    records = {path: folder.records(path, request.parameters, market) for path in find_notebooks()}
    stamps = {path: folder.stamp(earlier[path], records[path]) for path in earlier}
    current = [path for path in earlier if earlier[path].metadata.mopso == stamps[path]]
    settled = [] if request.changed.keys() & FILE_PARAMETERS else folder.settled(request.folder)
    done = [path for path in current if path.stem in settled]
    sources = [path for path in request.notebooks if path not in done]

    report = Report(request.folder, heading, [path.stem for path in records], [path.stem for path in sources])
    for path in current:
        if path not in sources:
            report.add(path.stem, _amid_todays_text(path, earlier[path]))
            print(f"{path.stem:24}up to date")
    print(f"The report grows with each notebook: {report.path.resolve().as_uri()}", flush=True)
    executed, started = request.folder / "executed", time.perf_counter()
    try:
        report.write()
        for path in sources:
            (executed / path.name).unlink(missing_ok=True)
        with closing(execute_all(sources, executed, request.parameters)) as outcomes:
            for path, seconds, failure in outcomes:
                notebook = read(executed / path.name)
                report.add(path.stem, notebook, failure=failure)
                if failure:
                    raise NotebookFailed(failure)
                notebook.metadata.mopso = folder.stamp(notebook, records[path])
                notebook.metadata.mopso_settings = settings[path]
                nbformat.write(notebook, executed / path.name)
                done.append(path)
                report.write()
                tqdm.write(f"{path.stem:24}{seconds:5.0f} s")  # above the other notebook's progress bar
                sys.stdout.flush()
    finally:
        report.waiting.clear()
        report.write()
        folder.note_settled(request.folder, done)
    print(f"Done in {time.perf_counter() - started:.0f} s. Open {report.path}")


def _absent_market() -> str:
    """Where to get the Hang Seng data, if it cannot be had; nothing if it can."""
    try:
        _orlib.load("hangseng")
    except _orlib.MarketUnavailable as error:
        os.environ["MOPSO_OFFLINE"] = "1"  # so that no notebook waits for the download again
        print(f"{error}\nA synthetic market takes its place.", file=sys.stderr)
        return f"{_orlib.URL}{_orlib.INSTANCES['hangseng'][0]}"
    return ""


def _amid_todays_text(source: Path, executed: NotebookNode) -> NotebookNode:
    """An earlier command's outputs, with the Markdown and the tags that the notebook has now."""
    ran = [cell for cell in executed.cells if cell.cell_type == "code" and cell.source]
    executed.cells = []
    for cell in read(source).cells:
        if cell.cell_type == "code" and cell.source:
            cell.outputs = ran.pop(0).outputs
        executed.cells.append(cell)
        if ran and "injected-parameters" in ran[0].metadata.get("tags", []):
            executed.cells.append(ran.pop(0))
    return executed

"""What ``mopso reproduce`` does: run the notebooks, and write the report again after each."""

import argparse
import hashlib
import logging
import os
import sys
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.font_manager  # noqa: F401  builds the font cache, whose notice would be a notebook's output
import nbformat
from nbformat import NotebookNode
from tqdm import tqdm

from mopso._algorithm.settings import REVISION
from mopso._common.version import __version__
from mopso._report.page import Report
from mopso._report.schedule import execute_all
from mopso.notebook._conversion import convert
from mopso.notebook._execute import NotebookFailed, read
from mopso.notebook._parameters import TABLE_1, check_ranges, connect, unknown
from mopso.notebook._sources import find_notebooks, named_files, parameters_of, with_all_it_needs
from mopso.portfolio import _orlib


@dataclass(frozen=True)
class Plan:
    notebooks: list[Path]
    folder: Path
    options: dict[str, Any]  # the parameters that have options of their own, such as --seed
    changed: dict[str, Any]  # the other parameters, where -p gives them another value than the default

    @property
    def parameters(self) -> dict[str, Any]:
        # An absolute path, so that an executed notebook finds the runs when it is opened in Jupyter.
        return self.options | self.changed | {"results": str(self.folder.absolute())}


def plan(arguments: argparse.Namespace) -> Plan:
    """What the command's arguments ask for. Wrong ones are refused here, before anything is written."""
    notebooks = find_notebooks(arguments.only)
    options = {name: getattr(arguments, name) for name in ("seed", "runs", "jobs", "quick", "scheduler")}
    options["results"] = str(arguments.out)
    takes = [parameters_of(path) for path in notebooks]
    changed = {}
    for name, text in dict(arguments.parameters).items():
        defaults = [own[name] for own in takes if name in own]
        if not defaults:
            known = sorted({name for own in takes for name in own})
            raise unknown(name, known, "The notebooks to be run take")
        values = [convert(name, text, default) for default in defaults]
        if name in options:
            options[name] = values[0]
        elif values != defaults:
            changed[name] = values[0]
    check_ranges(options | changed)
    return Plan(notebooks, Path(options.pop("results") or "results").expanduser(), options, changed)


def run(plan: Plan) -> None:
    for name in ("papermill", "asyncio"):  # they would log a stopped kernel again, with a traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if address := plan.options["scheduler"]:
        connect(address).close()  # a wrong address should fail now, not in the third notebook
    settings = {name: plan.options[name] for name in ("seed", "runs", "quick")} | {"absent": _absent_market()}
    heading = settings | {"changed": plan.changed, "table_1": TABLE_1}
    report = Report(plan.folder, heading, [path.stem for path in find_notebooks()])
    stamps = {path: _stamp(path, settings, plan.changed) for path in find_notebooks()}
    executed = plan.folder / "executed"
    executed.mkdir(parents=True, exist_ok=True)
    for path in find_notebooks():
        if path in plan.notebooks:
            report.waiting.append(path.stem)
        elif earlier := _finished(executed / path.name, stamps[path]):
            report.add(path.stem, earlier)
    print(f"The report grows with each notebook: {report.path.resolve().as_uri()}", flush=True)
    started = time.perf_counter()
    try:
        report.write()
        for path in plan.notebooks:
            (executed / path.name).unlink(missing_ok=True)
        with closing(execute_all(plan.notebooks, executed, plan.parameters)) as outcomes:
            for path, seconds, failure in outcomes:
                notebook = read(executed / path.name)
                report.add(path.stem, notebook, failure=failure)
                if failure:
                    raise NotebookFailed(failure)
                notebook.metadata.mopso = stamps[path]  # only one that reached its end is stamped
                nbformat.write(notebook, executed / path.name)
                report.write()
                tqdm.write(f"{path.stem:24}{seconds:5.0f} s")  # above the other notebook's progress bar
                sys.stdout.flush()
    finally:
        report.waiting.clear()
        report.write()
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


def _stamp(source: Path, settings: dict[str, Any], changed: dict[str, Any]) -> str:
    """What a notebook's results depend on, so that one report never mixes two studies."""
    behind = with_all_it_needs(source)
    cells = [cell.source for path in behind for cell in read(path).cells]
    names = {name for path in behind for name in parameters_of(path)}
    taken = sorted((name, value) for name, value in changed.items() if name in names)
    inputs = cells, settings, taken, named_files(dict(taken)), REVISION, __version__
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def _finished(path: Path, stamp: str) -> NotebookNode | None:
    """The notebook that an earlier command left here, if it is part of the same study."""
    try:
        notebook = read(path)
    except (OSError, ValueError, nbformat.ValidationError):  # absent, or cut short
        return None
    return notebook if notebook.metadata.get("mopso") == stamp else None

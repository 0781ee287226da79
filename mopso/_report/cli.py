"""The command ``mopso reproduce``."""

import argparse
import hashlib
import logging
import os
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from mopso._algorithm.settings import REVISION
from mopso._common.version import __version__
from mopso._notebook.parameters import check_ranges, connect
from mopso._report.execute import NotebookFailed, execute_all, find_notebooks, read
from mopso._report.page import Report
from mopso.portfolio import _orlib


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 0 when done, 1 after a failure, 2 for wrong options, 130 after Ctrl-C."""
    options = _options(arguments)
    for name in ("papermill", "asyncio"):  # they would log a stopped kernel again, with a traceback
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        _reproduce(options)
    except (NotebookFailed, ImportError, OSError, ValueError) as error:
        print(f"mopso: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nmopso: interrupted. The same command goes on from the stored runs.", file=sys.stderr)
        return 130
    return 0


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="mopso", description="A replication of Ünal and Kayakutlu (2020).", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"mopso {__version__}")
    about = "Run the study's notebooks and write the report, DIR/index.html."
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("reproduce", help=about, description=about, allow_abbrev=False)
    add = command.add_argument
    add("--out", metavar="DIR", type=Path, default="results", help="the results folder (default: results)")
    add("--runs", metavar="N", type=int, default=30, help="runs a cell in the replication (default: 30)")
    add("--seed", metavar="S", type=int, default=0, help="the base seed (default: 0)")
    add("--jobs", metavar="N", type=int, default=-1, help="worker processes (default: -1, one a core)")
    add("--only", metavar="01,02", help="run only the notebooks with these numbers")
    add("--quick", action="store_true", help="a trial with small counts, which supports no verdict")
    add("--scheduler", metavar="ADDRESS", default="", help="run the experiments on this Dask scheduler")
    options = parser.parse_args(arguments)
    try:
        check_ranges(vars(options))
        options.notebooks = find_notebooks(options.only)
    except ValueError as error:
        command.error(str(error))
    return options


def _reproduce(options: argparse.Namespace) -> None:
    if options.scheduler:
        connect(options.scheduler).close()  # a wrong address should fail now, not in the third notebook
    settings = {
        "seed": options.seed,
        "runs": options.runs,
        "quick": options.quick,
        "absent": _absent_market(),
    }
    parameters = vars(options) | {"results": str(options.out.expanduser())}
    report = Report(options.out.expanduser(), settings, [path.stem for path in find_notebooks()])
    executed = report.path.parent / "executed"
    executed.mkdir(parents=True, exist_ok=True)
    for path in find_notebooks():
        if path in options.notebooks:
            report.waiting.append(path.stem)
        elif earlier := _finished(executed / path.name, _stamp(path, settings)):
            report.add(path.stem, earlier)
    print(f"The report grows with each notebook: {report.path.resolve().as_uri()}", flush=True)
    started = time.perf_counter()
    try:
        report.write()
        for path in options.notebooks:
            (executed / path.name).unlink(missing_ok=True)
        with closing(execute_all(options.notebooks, executed, parameters)) as outcomes:
            for path, (seconds, failure) in zip(options.notebooks, outcomes, strict=True):
                notebook = read(executed / path.name)
                report.add(path.stem, notebook, failure=failure)
                if failure:
                    raise NotebookFailed(failure)
                notebook.metadata.mopso = _stamp(path, settings)  # only one that reached its end is stamped
                nbformat.write(notebook, executed / path.name)
                report.write()
                print(f"{path.stem:24}{seconds:5.0f} s", flush=True)
    finally:
        report.waiting.clear()
        report.write()
    print(f"Done in {time.perf_counter() - started:.0f} s. Open {report.path}")


def _absent_market() -> str:
    """Why the Hang Seng data cannot be had, and how to get it; nothing if it can."""
    try:
        _orlib.load("hangseng")
    except _orlib.MarketUnavailable as error:
        os.environ["MOPSO_OFFLINE"] = "1"  # so that no notebook waits for the download again
        print(f"{error}\nA synthetic market takes its place.", file=sys.stderr)
        return f"{_orlib.URL}{_orlib.INSTANCES['hangseng'][0]}"
    return ""


def _stamp(source: Path, settings: dict[str, Any]) -> str:
    """What a notebook's results depend on, so that one report never mixes two studies."""
    cells = [cell.source for cell in read(source).cells]
    return hashlib.sha256(repr((cells, settings, REVISION, __version__)).encode()).hexdigest()[:16]


def _finished(path: Path, stamp: str) -> NotebookNode | None:
    """The notebook that an earlier command left here, if it is part of the same study."""
    try:
        notebook = read(path)
    except (OSError, ValueError, nbformat.ValidationError):  # absent, or cut short
        return None
    return notebook if notebook.metadata.get("mopso") == stamp else None

"""What earlier commands left in the results folder: what of it is up to date, and keeping the rest."""

import json
import os
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from mopso._common.data import shipped
from mopso._report.page import libraries
from mopso.notebook._execute import read
from mopso.notebook._record import digest, record, state_of
from mopso.notebook._sources import code_of, find_notebooks, given_to, with_all_it_needs, without_machine


def finished(folder: Path) -> dict[Path, NotebookNode]:
    """The executed copy of each of the study's notebooks that a command ran to its end."""
    found = {}
    for source in find_notebooks():
        with suppress(FileNotFoundError, ValueError):  # absent, or cut short
            found[source] = read(folder / "executed" / source.name)
    return {source: executed for source, executed in found.items() if "mopso" in executed.metadata}


def is_full(executed: NotebookNode) -> bool:
    return not executed.metadata.get("papermill", {}).get("parameters", {}).get("quick")


def records(source: Path, parameters: dict[str, Any], market: str) -> list[dict[str, Any]]:
    """What a notebook's results rest on, so that one report never mixes two studies."""
    return [record(path, given_to(path, parameters), market) for path in with_all_it_needs(source)]


def stamp(executed: NotebookNode, rests_on: list[dict[str, Any]]) -> str:
    """The executed notebook's own code counts too, since a reader may edit it in Jupyter and run it again."""
    code = [cell.source for cell in executed.cells if cell.cell_type == "code"]
    return digest([rests_on, libraries(), code])


def settings(source: Path, parameters: dict[str, Any], market: str) -> str:
    """What tells another study from this one. An edit to code does not, or each would cost a copy."""
    return digest([without_machine(given_to(source, parameters)), market])


def set_aside(folder: Path, others: list[Path]) -> None:
    """Keep a copy of the report, before it loses the chapters of these notebooks."""
    page = folder / "index.html"
    if not others or not page.is_file():
        return
    copy = folder / "earlier" / f"{datetime.fromtimestamp(page.stat().st_mtime):%Y-%m-%d_%H%M%S}"
    for name in filter(lambda name: (folder / name).is_dir(), ("executed", "report_files")):
        shutil.copytree(folder / name, copy / name, ignore=shutil.ignore_patterns(".*"), dirs_exist_ok=True)
    shutil.copy2(page, copy)
    for source in others:
        (folder / "executed" / source.name).unlink()
    print(f"The report that was here is of other settings, and is kept as {copy / page.name}")


def note_settled(folder: Path, sources: list[Path]) -> None:
    """Note those of the notebooks that would make the same files again."""
    names = [source.stem for source in sources if all(map(_is_as_shipped, with_all_it_needs(source)))]
    (folder / "executed" / ".settled").write_text(" ".join([_state(folder), *names]), "utf-8")


def settled(folder: Path) -> list[str]:
    """Those that `note_settled` noted, unless any stored run, export or file of data has changed since."""
    note = folder / "executed" / ".settled"
    state, *names = note.read_text("utf-8").split(" ") if note.is_file() else [""]
    return names if state == _state(folder) else []


def _is_as_shipped(source: Path) -> bool:
    """An edited notebook may import or read anything, so only running it shows what it gives."""
    return json.loads(source.read_bytes())["metadata"].get("code") == digest(code_of(source))


def _state(folder: Path) -> str:
    trees = [folder / "tables", folder / "figures", folder / "experiments", shipped("data")]
    files = [file for tree in trees for file in tree.rglob("*")]
    files += Path(os.environ.get("MOPSO_DATA", "")).expanduser().glob("port*.txt")
    return digest([state_of(files), os.environ.get("MOPSO_OFFLINE")])

"""Run committed notebooks from an empty results folder, and store their outputs: refresh.py [03,04]."""

import os
import shutil
import sys
from contextlib import closing
from pathlib import Path

import nbformat

from mopso._report.schedule import execute_all
from mopso.notebook._execute import NotebookFailed, read
from mopso.notebook._sources import find_notebooks, parameters_of
from mopso.portfolio import _orlib

IN_README = {"00_summary.png": "summary.png", "02_swarms.gif": "swarms.gif"}
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def record_defaults(path):
    """Note the parameters of which the notebook's text speaks, so that a reader's edit of them is seen."""
    notebook = read(path)
    notebook.metadata = nbformat.from_dict(METADATA | {"defaults": parameters_of(path)})
    nbformat.write(notebook, path)


def clean(notebook):
    """Drop what differs from run to run: times, paths, random ids and the state of widgets."""
    notebook.metadata = nbformat.from_dict(METADATA | {"defaults": notebook.metadata["defaults"]})
    for position, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags")
        folded = cell.metadata.get("jupyter", {}).get("source_hidden")
        cell.id = f"cell-{position}"
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if folded:
            cell.metadata["jupyter"] = {"source_hidden": True}
        if "widget" in (tags or []):
            cell.outputs = []
    return notebook


def main(only=None):
    notebooks = find_notebooks(only)
    for market in _orlib.INSTANCES:
        _orlib.load(market)  # the committed outputs are never those of the synthetic market
    for path in notebooks:
        record_defaults(path)
    root = Path(__file__).resolve().parents[1]
    results = root / "build" / f"refresh-{only or 'all'}"
    shutil.rmtree(results, ignore_errors=True)
    results.mkdir(parents=True)
    os.environ["MOPSO_RESULTS"] = str(results)
    with closing(execute_all(notebooks, results, {})) as outcomes:
        for path, seconds, failure in outcomes:
            if failure:
                raise NotebookFailed(failure)
            nbformat.write(clean(read(results / path.name)), path)
            print(f"{path.name}: {seconds:.0f} s, {path.stat().st_size // 1000} kB", flush=True)
    for figure, copy in IN_README.items():
        if (results / "figures" / figure).exists():
            shutil.copy(results / "figures" / figure, root / "docs" / copy)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (NotebookFailed, OSError, ValueError) as error:
        sys.exit(str(error))

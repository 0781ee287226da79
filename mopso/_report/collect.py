"""What ``mopso report`` does: put any executed notebooks on one page, with their exported files inside it."""

from pathlib import Path

from nbformat import NotebookNode

from mopso._report.chapter import Chapter, chapter
from mopso._report.ending import failure_of
from mopso._report.exports import Exports
from mopso._report.markup import identifier
from mopso._report.page import OWN_IDS, write_page
from mopso._report.privacy import shortener
from mopso.notebook._execute import read
from mopso.notebook._parameters import results_folder
from mopso.notebook._sources import assignments, parameters_of, without_machine


def report(paths: list[Path], out: Path) -> None:
    out = out.expanduser()
    if out.suffix.lower() not in (".html", ".htm"):  # a slip must not overwrite a notebook
        raise ValueError(f"--out must name a file that ends in .html, not {out}.")
    chapters: list[Chapter] = []
    paths = [path.expanduser() for path in paths]
    for path in paths:
        notebook = _executed(path)
        name = _name(path, notebook, taken=[made.name for made in chapters])
        exports = Exports(_results_folders(path, notebook))
        chapters.append(chapter(name, notebook, exports, failure_of(notebook), path.parent))
    _tell_apart(chapters, paths)
    write_page(out, {"": chapters})
    print(f"Open {out}")


def _tell_apart(chapters: list[Chapter], paths: list[Path]) -> None:
    """Chapters with one title, as in a sweep, name the values that differ, or else their files."""
    titles = [made.title for made in chapters]
    runs = [
        without_machine(parameters_of(path) | parameters_of(path, "injected-parameters")) for path in paths
    ]
    shorten = shortener(runs)
    for made, title, run in zip(chapters, titles, runs, strict=True):
        alike = [other for other, its_title in zip(runs, titles, strict=True) if its_title == title]
        varied = [name for name in run if any(other.get(name) != run[name] for other in alike)]
        made.difference = ", ".join(shorten(f"{name} = {run[name]}") for name in varied)
    headings = [made.title for made in chapters]
    for made, path, heading in zip(chapters, paths, headings, strict=True):
        if headings.count(heading) > 1:
            file = f"{path.resolve().parent.name}/{path.name}"
            made.difference = f"{made.difference}, {file}" if made.difference else file


def _executed(path: Path) -> NotebookNode:
    notebook = read(path)
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    if code and not any(cell.execution_count or cell.outputs for cell in code):
        raise ValueError(f"{path} has not been run. Run it with papermill or in Jupyter, and save it.")
    return notebook


def _name(path: Path, notebook: NotebookNode, taken: list[str]) -> str:
    """The name by which other notebooks link to it: that of papermill's input, or else its own."""
    source = notebook.metadata.get("papermill", {}).get("input_path")
    stem = Path(source).stem if isinstance(source, str) and source.endswith(".ipynb") else path.stem
    name = identifier(stem)
    while name in (*taken, *OWN_IDS):
        name += "_"
    return name


def _results_folders(path: Path, notebook: NotebookNode) -> list[Path]:
    """Where the notebook may have written. A file is taken only if its checksum is the recorded one."""
    named = (assignments(cell.source).get("results") for cell in notebook.cells if cell.cell_type == "code")
    folders = [results_folder(str(name)) for name in [*named, ""] if isinstance(name, str | int | float)]
    here = path.resolve().parent
    starts = [Path.cwd(), here, here.parent]
    return [start / folder for start in starts for folder in folders] + starts

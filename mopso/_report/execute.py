"""Run notebooks through papermill, always in the environment that runs this code."""

import re
import sys
import time
import warnings
from collections.abc import Generator
from pathlib import Path
from typing import Any

import joblib
import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from traitlets import default

from mopso._algorithm.swarm import warm_up
from mopso._common.data import shipped
from mopso._notebook.parameters import assignments

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
WIDGET_STATE = "application/vnd.jupyter.widget-state+json"


class NotebookFailed(Exception):
    """A notebook stopped before its end."""


class _OwnKernel(AsyncKernelManager):
    transport_encryption: Any = "auto" if zmq.has("curve") else "disabled"

    @default("kernel_spec_manager")
    def _ignore_installed_kernels(self) -> KernelSpecManager:
        # A "python3" installed for the user may belong to another environment.
        return KernelSpecManager(kernel_dirs=[])


def find_notebooks(only: str | None = None) -> list[Path]:
    """The study's notebooks, or those with the numbers in ``only``, with the summary last."""
    found = {path.name[:2]: path for path in shipped("notebooks").glob("[0-9][0-9]_*.ipynb")}
    wanted = set(found) if only is None else {number.strip().zfill(2) for number in only.split(",")}
    if not wanted <= set(found) or (only is not None and not re.fullmatch(r" *\d+( *, *\d+)* *", only)):
        raise ValueError(f"Choose notebooks from {','.join(sorted(found))}, not {only!r}.")
    return [found[number] for number in sorted(wanted, key=lambda number: (number == "00", number))]


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The parameters that a notebook takes."""
    cells = [cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return assignments("\n".join(cells))


def execute(source: Path, target: Path, parameters: dict[str, Any], progress: bool = False) -> NotebookNode:
    """Run ``source`` with the parameters that it takes, and save it as ``target`` even if it fails."""
    notebook = read(source)
    try:
        notebook = papermill.execute_notebook(
            notebook,
            str(target).replace("{", "{{").replace("}", "}}"),  # papermill reads it as a format string
            language="python",
            parameters={name: value for name, value in parameters.items() if name in defaults(notebook)},
            kernel_name="python3",
            kernel_manager_class=_OwnKernel,
            extra_arguments=["--log-level=CRITICAL"],  # or Ctrl-C prints the kernel's own tracebacks
            progress_bar=progress and {"desc": source.stem, "leave": False},
        )
    except papermill.PapermillExecutionError as error:
        raise _failure(target, error.exec_count, error.source, f"{error.ename}: {error.evalue}") from error
    except DeadKernelError as error:
        cells = [cell for cell in read(target).cells if cell.cell_type == "code"]
        begun = [cell for cell in cells if cell.metadata.papermill.start_time]
        cause = "The kernel died, perhaps for lack of memory."
        raise _failure(target, len(begun), begun[-1].source, cause) from error
    _check_widgets(notebook, target)
    return notebook


def execute_all(
    sources: list[Path], folder: Path, parameters: dict[str, Any]
) -> Generator[tuple[float, str], None, None]:
    """Each notebook's seconds and failure, if any, in order.

    A quick trial goes on starting up and drawing, which take one core, so it runs two notebooks at a time.
    """
    if not parameters["quick"] or len(sources) < 3 or joblib.effective_n_jobs(parameters["jobs"]) < 2:
        yield from (_attempt(source, folder, parameters, sys.stderr.isatty()) for source in sources)
        return
    warm_up()  # or one notebook would compile while it holds an experiment that the other waits for
    pool = joblib.Parallel(2, return_as="generator", pre_dispatch="n_jobs", batch_size=1)
    outcomes = pool(joblib.delayed(_attempt)(source, folder, parameters | {"jobs": 1}) for source in sources)
    with warnings.catch_warnings(action="ignore"):  # after a failure, joblib remarks on the cancelled tasks
        yield from outcomes


def _attempt(
    source: Path, folder: Path, parameters: dict[str, Any], progress: bool = False
) -> tuple[float, str]:
    started, failure = time.perf_counter(), ""
    try:
        execute(source, folder / source.name, parameters, progress)
    except NotebookFailed as error:
        failure = str(error)
    return time.perf_counter() - started, failure


def _check_widgets(notebook: NotebookNode, target: Path) -> None:
    """A widget keeps its exceptions to itself, and papermill would report success."""
    widgets = notebook.metadata.get("widgets", {}).get(WIDGET_STATE, {}).get("state", {})

    def errors(model: str) -> list[dict]:
        state = widgets.get(model.removeprefix("IPY_MODEL_"), {}).get("state", {})
        own = [output for output in state.get("outputs", []) if output["output_type"] == "error"]
        return own + [error for child in state.get("children", []) for error in errors(child)]

    for cell in notebook.cells:
        views = [output.get("data", {}).get(WIDGET_VIEW) for output in cell.get("outputs", [])]
        for error in (error for view in views if view for error in errors(view["model_id"])):
            raise _failure(target, cell.execution_count, cell.source, f"{error['ename']}: {error['evalue']}")


def _failure(target: Path, count: int, source: str, cause: str) -> NotebookFailed:
    return NotebookFailed(
        f"{target.name} failed in cell In [{count}]:\n\n{source}\n\n{cause}\n\nSee {target}"
    )

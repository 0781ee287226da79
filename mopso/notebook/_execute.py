"""Run a notebook through papermill, always in the environment that runs this code."""

import os
import signal
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.channels import AsyncZMQSocketChannel
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from traitlets import default

from mopso.notebook._sources import parameters_of

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
WIDGET_STATE = "application/vnd.jupyter.widget-state+json"
NOTE_TAG = "injected-note"
NOTE = (
    "> **This is a record of a run.** The cell below holds the defaults, and the one after it holds the "
    "values of this run, which replace them. To try other values, edit that second cell."
)


class NotebookFailed(Exception):
    """A notebook stopped before its end."""


class _WakefulChannel(AsyncZMQSocketChannel):
    """nbclient answers a widget on the socket on which it awaits the cell's reply.

    Sending uses up the signal of a reply that has just arrived, and the wait would then never end.
    """

    def send(self, msg: dict[str, Any]) -> None:
        super().send(msg)
        self.socket.get(zmq.EVENTS)  # which makes pyzmq look for messages again


class Kernels:
    """Starts kernels with extra environment variables, and can end them all from another thread."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # or ipykernel 6 warns about a debugger at each start
        self.environment = quiet | dict(environment or {})
        self.started: list[AsyncKernelManager] = []
        self.ended = False

    def end(self) -> None:
        """End the kernels that run, with their workers, and any that starts from now on."""
        self.ended = True
        for manager in list(self.started):
            process = getattr(manager.provisioner, "process", None)
            if process is None or process.poll() is not None:
                continue
            with suppress(ProcessLookupError):
                if hasattr(os, "killpg"):
                    os.killpg(process.pid, signal.SIGTERM)  # a kernel leads a process group of its own
                else:
                    process.terminate()

    def manager_class(self) -> type[AsyncKernelManager]:
        """Papermill takes a class, and keeps its instance to itself."""
        kernels = self

        class OwnKernel(AsyncKernelManager):
            transport_encryption: Any = "auto" if zmq.has("curve") else "disabled"

            @default("kernel_spec_manager")
            def _ignore_installed_kernels(self) -> KernelSpecManager:
                # A "python3" installed for the user may belong to another environment.
                return KernelSpecManager(kernel_dirs=[])

            def client(self, **options: Any) -> Any:
                return super().client(**options, shell_channel_class=_WakefulChannel)

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=os.environ | kernels.environment)
                kernels.started.append(self)
                if kernels.ended:
                    kernels.end()

        return OwnKernel


def read(path: Path) -> NotebookNode:
    with path.open("rb") as file:  # as bytes, so that JSON's own rule decides the encoding
        return nbformat.read(file, as_version=4)


def widgets_of(notebook: NotebookNode) -> dict[str, dict]:
    """The state in which each widget ended, by its id."""
    return notebook.metadata.get("widgets", {}).get(WIDGET_STATE, {}).get("state", {})


def execute(
    source: Path,
    target: Path,
    parameters: Mapping[str, Any],
    progress: bool = False,
    kernels: Kernels | None = None,
) -> NotebookNode:
    """Run ``source`` with the parameters that it takes, and save it as ``target`` even if it fails."""
    import papermill  # it is slow to import, and `mopso report` does without it

    notebook, takes = read(source), parameters_of(source)
    parameters = {name: value for name, value in parameters.items() if name in takes}
    if parameters:
        _add_note(notebook)
    try:
        notebook = papermill.execute_notebook(
            notebook,
            str(target).replace("{", "{{").replace("}", "}}"),  # papermill reads it as a format string
            language="python",
            parameters=parameters,
            kernel_name="python3",
            kernel_manager_class=(kernels or Kernels()).manager_class(),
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


def _add_note(notebook: NotebookNode) -> None:
    """Tell whoever opens the executed copy why its parameters cell has no effect."""
    tags = [cell.metadata.get("tags", []) for cell in notebook.cells]
    if not any(NOTE_TAG in own for own in tags):
        position = ["parameters" in own for own in tags].index(True)
        notebook.cells.insert(position, nbformat.v4.new_markdown_cell(NOTE, metadata={"tags": [NOTE_TAG]}))


def _check_widgets(notebook: NotebookNode, target: Path) -> None:
    """A widget keeps its exceptions to itself, and papermill would report success."""
    widgets = widgets_of(notebook)

    def errors(model: str) -> list[dict]:
        state = widgets.get(model.removeprefix("IPY_MODEL_"), {}).get("state", {})
        own = [output for output in state.get("outputs", []) if output["output_type"] == "error"]
        return own + [error for child in state.get("children", []) for error in errors(child)]

    for position, cell in enumerate(notebook.cells):
        views = [output.get("data", {}).get(WIDGET_VIEW) for output in cell.get("outputs", [])]
        for error in (error for view in views if view for error in errors(view["model_id"])):
            for later in notebook.cells[position + 1 :]:  # they ran, but as after any failure, do not count
                later.metadata.papermill.start_time = None
            nbformat.write(notebook, target)
            raise _failure(target, cell.execution_count, cell.source, f"{error['ename']}: {error['evalue']}")


def _failure(target: Path, count: int, source: str, cause: str) -> NotebookFailed:
    return NotebookFailed(
        f"{target.name} failed in cell In [{count}]:\n\n{source}\n\n{cause}\n\nSee {target}"
    )

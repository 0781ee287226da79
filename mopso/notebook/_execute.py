"""Run a notebook through papermill, always in the environment that runs this code."""

import asyncio
import os
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from mopso.notebook._sources import given_to

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"
_KERNEL_OPTIONS = [
    "--log-level=CRITICAL",  # or Ctrl-C prints the kernel's own tracebacks
    # A connected widget keeps its outputs and exceptions to itself, and papermill can wait for ever at it.
    "--IPKernelApp.exec_lines=import comm; comm.create_comm = comm.DummyComm; del comm",
]
_UNREADABLE = (ValueError, AssertionError, AttributeError, TypeError, KeyError, nbformat.ValidationError)


class NotebookFailed(ChildProcessError):
    """A notebook stopped before its end."""


class Kernels:
    """Starts kernels with extra environment variables, and can end them all from another thread."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        quiet = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}  # or ipykernel 6 warns about a debugger at each start
        self.environment = quiet | dict(environment or {})
        self.started: list[Any] = []  # the provisioner of each, which signals its whole group of processes
        self.ended = False

    def end(self) -> None:
        """End the kernels that run, with their workers, and any that starts from now on."""
        self.ended = True
        for provisioner in self.started:
            asyncio.run(provisioner.send_signal(signal.SIGTERM))

    def manager_class(self) -> type[AsyncKernelManager]:
        """Papermill takes a class, and keeps its instance to itself."""
        kernels = self

        class OwnKernel(AsyncKernelManager):
            transport_encryption: Any = "auto" if zmq.has("curve") else "disabled"
            # A "python3" that is installed for the user may belong to another environment.
            kernel_spec_manager: Any = KernelSpecManager(kernel_dirs=[])

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=os.environ | kernels.environment)
                kernels.started.append(self.provisioner)
                if kernels.ended:
                    await self.signal_kernel(signal.SIGTERM)

        return OwnKernel


def read(path: Path) -> NotebookNode:
    try:
        with path.open("rb") as file:  # as bytes, so that JSON's own rule decides the encoding
            notebook = nbformat.read(file, as_version=4)
        nbformat.validate(notebook, relax_add_props=True)  # editors add fields of their own
    except _UNREADABLE as error:
        cause = str(error).partition("\n")[0] or "it does not have a notebook's fields"
        raise ValueError(f"{path} is damaged, or is no notebook: {cause}") from error
    return notebook


def execute(
    source: Path,
    target: Path,
    parameters: Mapping[str, Any],
    progress: bool = False,
    kernels: Kernels | None = None,
) -> NotebookNode:
    """Run ``source`` with the parameters that it takes, and save it as ``target`` even if it fails."""
    import papermill  # it is slow to import, and `mopso report` does without it

    # papermill reads a path as a format string.
    paths = [str(path).replace("{", "{{").replace("}", "}}") for path in (source, target)]
    try:
        return papermill.execute_notebook(
            *paths,
            language="python",
            parameters=given_to(source, parameters),
            kernel_name="python3",
            kernel_manager_class=(kernels or Kernels()).manager_class(),
            extra_arguments=_KERNEL_OPTIONS,
            progress_bar=progress and {"desc": source.stem, "leave": False},
        )
    except papermill.PapermillExecutionError as error:
        raise _failure(target, error.exec_count, error.source, f"{error.ename}: {error.evalue}") from error
    except DeadKernelError as error:
        cells = [cell for cell in read(target).cells if cell.cell_type == "code"]
        begun = [cell for cell in cells if cell.metadata.papermill.start_time]
        cause = "The kernel died, perhaps for lack of memory."
        raise _failure(target, len(begun), begun[-1].source, cause) from error


def _failure(target: Path, count: int, source: str, cause: str) -> NotebookFailed:
    return NotebookFailed(
        f"{target.name} failed in cell In [{count}]:\n\n{source}\n\n{cause}\n\nSee {target}"
    )

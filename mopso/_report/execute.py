"""Run the study's notebooks, each after those whose tables it reads."""

import sys
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from mopso._notebook.execute import Kernels, NotebookFailed, execute
from mopso._notebook.sources import SUMMARY, find_notebooks, needs
from mopso._run.warm_up import warm_up

__all__ = ["NotebookFailed", "execute", "execute_all", "find_notebooks"]


class Outcome(NamedTuple):
    source: Path
    seconds: float
    failure: str


def execute_all(
    sources: list[Path], folder: Path, parameters: dict[str, Any]
) -> Generator[Outcome, None, None]:
    """Each notebook's outcome, as it ends. When the generator is closed, every kernel ends.

    A quick trial goes on starting up and drawing, which take one core, so it runs two notebooks at a time.
    """
    paired = parameters["quick"] and len(sources) > 2 and joblib.effective_n_jobs(parameters["jobs"]) > 1
    if paired:
        warm_up()  # or one notebook would compile while it holds an experiment that the other waits for
        parameters = parameters | {"jobs": 1}
    width = 2 if paired else 1
    kernels = Kernels()

    def attempt(source: Path) -> Outcome:
        started, failure = time.perf_counter(), ""
        try:
            execute(source, folder / source.name, parameters, sys.stderr.isatty() and not paired, kernels)
        except NotebookFailed as error:
            failure = str(error)
        return Outcome(source, time.perf_counter() - started, failure)

    waiting = list(sources)
    running: dict[Future[Outcome], Path] = {}
    with ThreadPoolExecutor(width) as threads:
        try:
            while waiting or running:
                for source in ready_to_run(waiting, list(running.values()))[: width - len(running)]:
                    waiting.remove(source)
                    running[threads.submit(attempt, source)] = source
                # Without a timeout, Windows would not hear Ctrl-C.
                for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    del running[future]
                    yield future.result()
        finally:
            kernels.end()


def ready_to_run(waiting: list[Path], running: list[Path]) -> list[Path]:
    """The waiting notebooks that need no unfinished one. The summary waits for all."""
    unfinished = {source.name[:2] for source in waiting + running}
    ready = []
    for source in waiting:
        number = source.name[:2]
        needed = unfinished if number == SUMMARY else needs(source)
        if not (needed - {number}) & unfinished:
            ready.append(source)
    return ready if ready or running else waiting[:1]  # notebooks in a circle: the first will report it

"""Run the study's notebooks, each after those whose tables it reads."""

import sys
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import joblib
from papermill.iorw import local_file_io_cwd

from mopso.notebook._execute import Kernels, NotebookFailed, execute
from mopso.notebook._sources import SUMMARY, needs, parameters_of

TIMED = "03"  # the notebook whose runs' times are tested against the paper's
Outcome = tuple[Path, float, str]  # a notebook, its seconds, and its failure if any


def execute_all(sources: list[Path], folder: Path, parameters: dict[str, Any]) -> Generator[Outcome]:
    """Each notebook's outcome, as it ends. When the generator is closed, every kernel ends.

    Starting up and drawing take one core only, so two notebooks run at a time, unless ``jobs`` sets a limit.
    """
    quick, jobs = parameters.get("quick", False), parameters.get("jobs", -1)
    cores = joblib.effective_n_jobs(jobs)
    at_once = 2 if len(sources) > 1 and cores > 1 and (quick or jobs == -1) else 1
    timed = [source for source in sources if source.name[:2] == TIMED and not quick]
    # Times are true only on cores of their own. A notebook without workers needs one, which can be spared.
    beside_timed = [source for source in sources if "jobs" in parameters.keys() - parameters_of(source)]
    needed, kernels = {source: needs(source) for source in sources}, Kernels()

    def waits_for(source: Path, earlier: Path) -> bool:
        would_disturb = earlier in timed and source not in beside_timed
        return would_disturb or source.name[:2] == SUMMARY or earlier.name[:2] in needed[source]

    def attempt(source: Path) -> Outcome:
        given = parameters
        if at_once > 1 and quick:
            given = parameters | {"jobs": 1}  # its experiments take less time than starting workers
        elif at_once > 1 and source in timed and beside_timed:
            given = parameters | {"jobs": cores - 1}
        started, failure = time.perf_counter(), ""
        try:
            execute(source, folder / source.name, given, sys.stderr.isatty(), kernels)
        except NotebookFailed as error:
            failure = str(error)
        return source, time.perf_counter() - started, failure

    unfinished = sorted(sources, key=lambda source: source not in timed)
    running: dict[Future[Outcome], Path] = {}
    # papermill keeps one working folder for all threads, and the last to end would put back a stale one.
    with local_file_io_cwd(), ThreadPoolExecutor(at_once) as threads:
        try:
            while unfinished:
                for position, source in enumerate(unfinished):
                    is_ready = not any(waits_for(source, earlier) for earlier in unfinished[:position])
                    if is_ready and len(running) < at_once and source not in running.values():
                        running[threads.submit(attempt, source)] = source
                # Without a timeout, Windows would not hear Ctrl-C.
                for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                    unfinished.remove(running.pop(future))
                    yield future.result()
        finally:
            kernels.end()

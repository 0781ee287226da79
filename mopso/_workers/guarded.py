"""Workers that can die or hang without harm: each is a pool of one process, from joblib's library loky."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from queue import SimpleQueue
from typing import Any

from numpy import ndarray as Array

from mopso._problem.values import Values, failure
from mopso._workers import processes

Task = Callable[[Array], Values]

_installed: list[Task] = []  # in a worker: its task, which is sent only once


class GuardedPool:
    """A process works on one task at a time, so a death or a time limit is laid to the right point."""

    def __init__(
        self, task: Task, size: int, timeout: float | None, skips: bool, where: Callable[[Array], str]
    ) -> None:
        self.timeout = timeout
        self.skips = skips
        self.where = where
        self.closing = threading.Event()
        self.threads = ThreadPoolExecutor(size)  # each waits for one process
        self.workers = [_Worker(task, self.closing) for _ in range(size)]
        self.idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self.workers:
            self.idle.put(worker)

    def __enter__(self) -> "GuardedPool":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def close(self) -> None:
        self.closing.set()
        self.threads.shutdown(wait=False, cancel_futures=True)
        for worker in self.workers:
            worker.kill()
        self.threads.shutdown()

    def evaluate(self, points: Array, tasks: list[Array], record: Callable[[Array, Values], None]) -> None:
        """Record the values of each task's rows as soon as they are there."""

        def work(rows: Array) -> None:
            worker = self.idle.get()
            try:
                record(rows, self._values(worker, points[rows]))
            finally:
                self.idle.put(worker)

        try:
            for future in as_completed([self.threads.submit(work, rows) for rows in tasks]):
                future.result()
        except BaseException:
            self.close()  # so that no values arrive while the run is being wound up
            raise

    def _values(self, worker: "_Worker", points: Array) -> Values:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        future = worker.submit(points)
        if not wait([future], self.timeout).done:
            worker.kill()
            cause = f"the evaluation was ended at the timeout of {self.timeout:g} seconds"
            if self.skips:
                return failure(f"TimeoutError: {cause}")
            raise TimeoutError(f"{cause}, at {self.where(points[0])}")
        try:
            return future.result()
        except TerminatedWorkerError as error:
            worker.kill()
            if self.skips and not self.closing.is_set():
                return failure(f"the worker died. {_exit_codes(error)}".strip())
            place = "at" if len(points) == 1 else "in the batch that begins with"
            error.add_note(f"mopso: a worker died {place} {self.where(points[0])}")
            raise


class _Worker:
    """One process, which starts when it is first needed and again after it has been killed."""

    def __init__(self, task: Task, closing: threading.Event) -> None:
        self.task = task
        self.closing = closing
        self.lock = threading.Lock()
        self.executor: Any = None

    def submit(self, points: Array) -> Any:
        from joblib.externals.loky import BrokenProcessPool

        from mopso._workers.shipping import packer

        if self.executor is not None:
            try:
                return self._send(_evaluate, points)
            except BrokenProcessPool:  # it died while it was idle, which is no point's fault
                self.kill()
        pack = packer(self.task, lambda function, argument: self._send(function, argument).result())
        self._send(_install, pack(self.task)).result()  # starting and importing count towards no timeout
        return self._send(_evaluate, points)

    def _send(self, function: Callable, argument: Any) -> Any:
        from joblib.externals.loky import ProcessPoolExecutor

        with self.lock:
            if self.closing.is_set():
                raise RuntimeError("the workers are closing")
            if self.executor is None:
                self.executor = ProcessPoolExecutor(1, initializer=_prepare, initargs=(os.getpid(),))
            future = self.executor.submit(function, argument)
            while not (future.running() or future.done()):  # loky crashes if it is killed before then
                time.sleep(1e-4)
        return future

    def kill(self) -> None:
        """End the process, and those that it has started."""
        with self.lock:
            executor, self.executor = self.executor, None
        if executor is not None:
            executor.shutdown(kill_workers=True)


def _prepare(caller: int) -> None:
    # A terminal sends Ctrl-C to the workers too. They must not report it as the failure of a point.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    processes.end_with(caller)


def _install(task: Task) -> None:
    _installed.append(task)


def _evaluate(points: Array) -> Values:
    return _installed[0](points)


def _exit_codes(error: Exception) -> str:
    """The sentence of loky's long message that says how the process ended."""
    return next((line for line in str(error).splitlines() if "exit codes" in line), "")

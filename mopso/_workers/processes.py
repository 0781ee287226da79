"""Worker processes that end with their caller, and one error for a Dask scheduler that is lost."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

POLL_SECONDS = 0.5


def pool(jobs: int, generation: int, **options: Any) -> Any:
    """A ``joblib.Parallel`` whose workers end when this process does, even if it is killed.

    joblib keeps its workers for the next call, unless that has another ``generation``.
    """
    from joblib import Parallel  # here, so that `import mopso` stays quick

    return Parallel(jobs, initializer=_prepare, initargs=(os.getpid(), generation), **options)


def _prepare(caller: int, _generation: int) -> None:
    end_with(caller)


@cache
def end_with(caller: int) -> None:
    """End this process, and all that it has started, soon after the process ``caller`` has ended.

    A thread keeps the watch, so a call into compiled code that holds the interpreter finishes first.
    """
    if caller != os.getpid():
        threading.Thread(target=_watch, args=(caller,), name="mopso watch", daemon=True).start()


def _watch(caller: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(POLL_SECONDS)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)


@contextmanager
def scheduler_of(client: Any) -> Iterator[None]:
    """Turns the many errors that Dask raises when its scheduler is lost into a ConnectionError."""
    from distributed.comm import CommClosedError

    try:
        yield
    except Exception as error:
        cancelled = isinstance(error, CancelledError) and "scheduler" in str(error)
        if client.status == "running" and not cancelled and not isinstance(error, CommClosedError):
            raise
        raise ConnectionError(
            "the connection to the Dask scheduler is lost, or its client is closed. "
            "What was stored is intact, and the same call resumes with any client or none."
        ) from error

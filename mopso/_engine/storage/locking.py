"""Keeping other processes from a file or a folder."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def locked(file: Path, seconds: float, refusal: Exception) -> Iterator[bool]:
    """Hold a lock on ``file``, or raise ``refusal`` after so many seconds. A killed process leaves no lock.

    It yields False where the file cannot be made, since finished work must open from a read-only disk too.
    """
    lock = FileLock(file, timeout=seconds)
    with ExitStack() as stack:
        try:
            stack.enter_context(lock)
        except Timeout:
            raise refusal from None
        except OSError:
            pass
        yield lock.is_locked

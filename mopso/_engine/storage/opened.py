"""The files that the user's code reads while it runs, as Python's audit events report them."""

import hashlib
import inspect
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from stat import S_ISREG
from types import FrameType
from typing import Any, NamedTuple

from mopso._engine.storage.origin import is_own_file, is_own_namespace

ABSENT, EDITED, MADE, WRITTEN, FOLDER = "absent", "edited", "made", "written", "folder "
_SMALL_BYTES = 100_000
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC

# The place of the command among the arguments of each event that starts a program or opens a database
_COMMANDS = {"subprocess.Popen": 1, "os.system": 0, "os.posix_spawn": 1, "os.spawn": 2, "sqlite3.connect": 0}
_EVENTS = {"open", "os.rename", "os.remove", "os.listdir", "os.scandir", *_COMMANDS}
# What these modules open is their own affair: source, caches, fonts, and stored work.
_PLUMBING = re.compile(
    r"importlib\.(_|metadata)|linecache|numba|matplotlib\.font|joblib\.memory|distributed"
    r"|mopso\.(?!portfolio|_problem|_common\.user_files|_engine\.storage\.opened)"
)

Stamp = tuple[int, int, int] | None  # a file's times of change and its size, if it exists


class Seen(NamedTuple):
    digest: str
    stamp: Stamp = None
    relative: bool = False  # whether it was named from the working folder


class Opened:
    """The files that some evaluations opened. It can be pickled, and is false if there were none."""

    def __init__(self) -> None:
        self.files: dict[str, Seen] = {}
        self.named: dict[str, Seen] = {}  # in the latest command, which may read them or write them
        self.began = time.time_ns()

    def __bool__(self) -> bool:
        return bool(self.files)

    def add(self, other: "Opened") -> None:
        for file, seen in other.files.items():
            self.note(file, seen)

    def inputs(self, with_folders: bool = False) -> dict[str, Seen]:
        """The files that were read, and that the evaluations did not make.

        Folders that were listed count only on request, since a simulator's working folder fills by itself.
        """
        self.settle()
        left_out = (MADE, WRITTEN) if with_folders else (MADE, WRITTEN, FOLDER)
        return {
            file: seen for file, seen in self.files.copy().items() if not seen.digest.startswith(left_out)
        }

    def note(self, file: str, seen: Seen) -> None:
        first = self.files.get(file)
        if first is None or first.digest == ABSENT or seen.digest == WRITTEN:
            # Nobody reports what a program or a compiled library writes, but the file is then new.
            is_new = seen.stamp and self.began < seen.stamp[0] <= time.time_ns()
            self.files[file] = Seen(MADE) if is_new else seen
        elif first.digest not in (MADE, WRITTEN, seen.digest):
            self.files[file] = first._replace(digest=MADE if first.digest.startswith(FOLDER) else EDITED)

    def settle(self) -> None:
        """A file that a command names is its input, unless it has changed since."""
        named, self.named = self.named, {}
        for file, seen in named.items():
            self.note(file, seen if stamp_of(file) == seen.stamp else Seen(MADE))


_watchers: list[Opened] = []
_hearing = threading.local()


@contextmanager
def watching(opened: Opened | None = None) -> Iterator[Opened]:
    """Record what the user's code opens during the block, in any thread of this process."""
    _listen()
    opened = Opened() if opened is None else opened
    _watchers.append(opened)
    try:
        yield opened
    finally:
        _watchers.remove(opened)
        opened.settle()


def is_watching() -> bool:
    """Whether a worker has to watch its task, and send back what it opened."""
    return bool(_watchers)


def report(opened: Opened | None) -> None:
    """Tell those who watch here what a worker has opened."""
    if opened:
        for watcher in list(_watchers):
            watcher.add(opened)


def stamp_of(file: str | os.PathLike) -> Stamp:
    with suppress(OSError, ValueError):
        found = os.stat(file)
        if S_ISREG(found.st_mode):
            return found.st_mtime_ns, found.st_ctime_ns, found.st_size
    return None


def content_of(file: str) -> str:
    stamp = stamp_of(file)
    if stamp is None:
        return ABSENT
    # A quick edit of a small file may leave its stamp as it was.
    return _content.__wrapped__(file, stamp) if stamp[2] <= _SMALL_BYTES else _content(file, stamp)


def digest_of(place: str) -> str:
    """Of a file's content, or of the names in a folder."""
    with suppress(OSError):
        names = sorted(name for name in os.listdir(place) if not name.startswith((".", "__pycache__")))
        return FOLDER + hashlib.sha256(ascii(names).encode()).hexdigest()
    return content_of(place)


@lru_cache(1024)
def _content(file: str, stamp: Stamp) -> str:
    with suppress(OSError), open(file, "rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
    return ABSENT


@cache  # a hook stays for good, so there is none until somebody watches
def _listen() -> None:
    sys.addaudithook(_hear)


def _hear(event: str, arguments: tuple) -> None:
    if not _watchers or event not in _EVENTS or getattr(_hearing, "now", False):
        return
    _hearing.now = True
    try:
        with suppress(OSError, TypeError, ValueError):  # bad arguments are for the call itself to refuse
            if _is_for_the_user(inspect.currentframe(), unless_known=event == "open"):
                for watcher in list(_watchers):
                    _note(watcher, event, arguments)
    finally:
        _hearing.now = False


def _is_for_the_user(frame: FrameType | None, unless_known: bool) -> bool:
    """Whether the user's code is nearer on the stack than any plumbing."""
    while frame is not None:
        if is_own_namespace(frame.f_globals):
            return True
        if _PLUMBING.match(str(frame.f_globals.get("__name__"))):
            return False
        frame = frame.f_back
    return unless_known  # a library's thread


def _note(opened: Opened, event: str, arguments: tuple) -> None:
    is_command = event in _COMMANDS
    given = _named_in(event, arguments) if is_command else arguments[: 2 if event == "os.rename" else 1]
    is_write = event in ("os.rename", "os.remove") or event == "open" and arguments[2] & _WRITING
    if is_command:
        opened.settle()
    for name in (os.fsdecode("." if name is None else name) for name in given):
        file = os.path.abspath(name)
        if file in opened.named:
            opened.settle()
        if is_write:
            opened.note(file, Seen(WRITTEN))
        elif _may_be_an_input(opened, file):
            seen = Seen(digest_of(file), stamp_of(file), not os.path.isabs(name))
            if is_command:
                opened.named[file] = seen
            else:
                opened.note(file, seen)


def _may_be_an_input(opened: Opened, file: str) -> bool:
    is_output = file in opened.files and opened.files[file].digest in (MADE, WRITTEN)
    return not is_output and not file.startswith(("/proc/", "/sys/", "/dev/")) and is_own_file(file)


def _named_in(event: str, arguments: tuple) -> list[str]:
    """The files in a command, as in ``solver --mesh=a.msh <loads.txt``."""
    command: Any = arguments[_COMMANDS[event]]
    parts = [*map(os.fsdecode, command if isinstance(command, list | tuple) else [command])]
    words = {word for part in parts for word in (part, *re.split(r"""[\s<>=|;&"']+""", part))}
    folder = os.fsdecode(arguments[2] or "") if event == "subprocess.Popen" else ""
    return [*filter(stamp_of, (os.path.join(folder, word) for word in words - {sys.executable}))]

"""The files that the user's functions read, as far as the text in their source and data names them."""

import hashlib
import os
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

from mopso._storage.paths import UNKNOWN, Pieces, known_ends, text_of
from mopso._storage.scope import Scope, Written

MAX_BYTES = 200_000_000  # of a larger file only the size is compared
MAX_NAMES, MAX_NAME_LENGTH = 1_000, 1_000
_SMALL_BYTES = 1_000_000


class Files:
    def __init__(self, written: Written) -> None:
        self.written = written
        self.any_is_read = False
        self.names: set[str] = set()
        self.paths: set[str] = set()  # those that the source puts together
        self.outputs: set[str] = set()
        self.folders = {""}
        self.ignored = {sys.executable}

    def note(self, scope: Scope) -> None:
        self.any_is_read |= scope.usage.reads_files
        for text in scope.usage.texts:
            self.consider(text)
        self.paths.update(self._text(scope, pieces) for pieces in scope.usage.paths)
        self.outputs.update(self._text(scope, pieces) for pieces in scope.usage.outputs)
        self.ignored.add(scope.code.co_filename)  # it counts as source, without its comments
        self.folders.add(os.path.dirname(scope.code.co_filename))

    def _text(self, scope: Scope, pieces: Pieces) -> str:
        """The text as far as it is known before the call, which a counter in it is not."""
        text = ""
        for piece in pieces:
            if not isinstance(piece, str):
                piece = UNKNOWN if self.written.lie_along(scope, piece) else scope.value(piece)
            text += text_of(piece)
        return text if len(text) <= MAX_NAME_LENGTH else UNKNOWN

    def consider(self, value: Any) -> None:
        """Keep a value that may name a file or a folder, or be a command that names some."""
        if isinstance(value, str | os.PathLike) and len(self.names) < MAX_NAMES:
            text = os.fsdecode(value)
            if len(text) <= MAX_NAME_LENGTH and "\0" not in text:
                self.names.update(os.path.expanduser(name) for name in (text, *text.split()))

    def entries(self) -> dict[str, str]:
        """A digest of each file, under its name without the folder."""
        if not self.any_is_read:
            return {}
        names = self.names | {end for path in self.paths - self.outputs for end in known_ends(path)}
        folders = self.folders | set(filter(os.path.isdir, names))
        candidates = {os.path.join(folder, name) for folder in folders for name in names}
        files = {os.path.abspath(file) for file in candidates if os.path.isfile(file)}
        files -= {os.path.abspath(name) for name in self.ignored | self.outputs if UNKNOWN not in name}
        digests: dict[str, set[str]] = {}
        for file in sorted(files):
            digests.setdefault(f"<file {os.path.basename(file)}>", set()).add(_digest(Path(file)))
        return {name: " ".join(sorted(digests[name])) for name in sorted(digests)}


def _digest(path: Path) -> str:
    try:
        found = path.stat()
        if found.st_size > MAX_BYTES or not found.st_size:  # the system's own files say that they are empty
            return f"{found.st_size} bytes"
        if found.st_size <= _SMALL_BYTES:  # a quick edit may leave both its size and its time as they were
            return _content(path)
        return _remembered_content(path, found.st_size, found.st_mtime_ns)
    except OSError:
        return "unreadable"


@lru_cache(256)
def _remembered_content(path: Path, size: int, modified: int) -> str:
    return _content(path)


def _content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]

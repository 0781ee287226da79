"""The one record of what a notebook's results rest on. They are up to date while it stays the same.

Markdown is no part of it, since no result depends on that.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mopso._common.user_files import file_named_by
from mopso._engine.storage.opened import content_of
from mopso.notebook import _modules
from mopso.notebook._sources import code_of, without_machine

FILE_PARAMETERS = ("problems", "algorithms", "prices")  # their values may name a user's files


def record(notebook: Path, parameters: Mapping[str, Any], market: str) -> dict[str, Any]:
    """It survives a trip through JSON. ``market`` is "" for a notebook that uses none."""
    return {
        "code": digest([code_of(notebook), *_modules.OWN.values()]),
        "parameters": without_machine(parameters),
        "files": named_files(parameters),
        "market": market,
    }


def digest(value: Any) -> str:
    """The committed notebooks' metadata and the names of exported files are made with it."""
    text = value if isinstance(value, str) else json.dumps(value, sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def checksum(file: Path) -> str:
    return content_of(str(file))[:16]


def named_files(parameters: Mapping[str, Any]) -> str:
    """The state of the files that the parameters name, as ``file.py:name``, a path or a folder."""
    files: list[Path] = []
    for text in texts_in([parameters.get(name) for name in FILE_PARAMETERS]):
        path = file_named_by(text) or Path(os.path.expanduser(text))
        files += path.iterdir() if os.path.isdir(path) else [path]
    return state_of(files)


def state_of(files: Iterable[Path]) -> str:
    """A digest of the name, the size and the time of each file."""
    stats = [(file.name, file.stat()) for file in sorted(files) if os.path.isfile(file)]
    return digest([(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats])


def texts_in(value: Any) -> list[str]:
    """The texts in a parameter's value, both whole and split at commas."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [text for item in value for text in texts_in(item)]
    texts = [value, *map(str.strip, value.split(","))] if isinstance(value, str) else []
    return [text for text in texts if text]

"""A page is passed on, and need not tell where its author keeps things."""

import html
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from mopso._common import escape
from mopso.notebook._record import texts_in

_FOLDER = re.compile(r"^((?:/|[A-Za-z]:[/\\]|\\\\)[^,\n]+)[/\\][^,/\\]")  # of an absolute path


def shortener(values: Iterable[Any]) -> Callable[[str], str]:
    """What puts "…" in a text for this machine's folders, and for those of the paths among the values."""
    machine = Path.cwd(), Path.home(), sys.prefix, tempfile.gettempdir(), Path(__file__).parents[2]
    paths = texts_in([*values, os.environ.get("MOPSO_DATA")])
    folders = {*map(str, machine), *(folder for path in paths for folder in _FOLDER.findall(path))}
    spellings = {spelling for folder in folders if len(folder) > 1 for spelling in _spellings(folder)}
    known = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    return partial(re.compile(rf"(?<![\w.…])(?:{known})(?![\w.-])").sub, "…")


def _spellings(folder: str) -> list[str]:
    """In text, in HTML, in Markdown and in code."""
    return [folder, html.escape(folder), escape.markdown(folder), repr(folder)[1:-1], ascii(folder)[1:-1]]


def shortened(value: Any, shorten: Callable[[str], str], key: str = "") -> Any:
    """A copy of a cell, or of a part of one, with every text but its pictures shortened."""
    if isinstance(value, dict):
        return NotebookNode({name: shortened(item, shorten, name) for name, item in value.items()})
    if isinstance(value, list):
        return [shortened(item, shorten) for item in value]
    return shorten(value) if isinstance(value, str) and not key.startswith("image/") else value

"""Printed text, in the state in which it ended.

nbconvert's own joining would keep every step of a nested progress bar, or of one in a loop that prints.
"""

import html
import re
from collections.abc import Iterator
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_output

# A warning's file and line of code tell a reader nothing.
_WARNING = re.compile(r"^.*\.py:\d+: (\w*Warning: .*)\n(  \S.*\n)?", re.M)
_CONTROL = re.compile(r"([\r\n\b]|\x1b\[[\d;?]*[A-Za-ln-z])")


def joined(outputs: list[NotebookNode]) -> Iterator[NotebookNode]:
    """A stream is stored in pieces, one for each time that it was flushed."""
    for is_stream, group in groupby(outputs, lambda output: output.output_type == "stream"):
        pieces = list(group)
        if not is_stream:
            yield from pieces
            continue
        for name in dict.fromkeys(piece.name for piece in pieces):
            yield new_output("stream", name=name, text="".join(p.text for p in pieces if p.name == name))


def as_last_seen(text: str) -> str:
    r"""What a terminal shows in the end. The codes for colours stay.

    >>> as_last_seen("1 of 2\r2 of 2\r\ndone?\b!")
    '2 of 2\ndone!'
    """
    lines, row, overwrite = [""], 0, False
    for piece in filter(None, _CONTROL.split(text)):
        if piece == "\n":
            row += 1
            lines += [""] * (row == len(lines))
        elif piece == "\r":
            overwrite = True
        elif piece == "\b":
            lines[row] = lines[row][:-1]
        elif up := re.fullmatch(r"\x1b\[(\d*)[AF]", piece):  # as nested progress bars do
            row, overwrite = max(0, row - int(up[1] or 1)), True
        elif not _CONTROL.fullmatch(piece):
            lines[row], overwrite = piece if overwrite else lines[row] + piece, False
    return _WARNING.sub(r"\1\n", "\n".join(lines))


def as_html(text: str) -> str:
    if "\x1b" not in text:
        return html.escape(text)
    from nbconvert.filters import ansi2html  # it is slow to import, and the study prints no colours

    return ansi2html(text)

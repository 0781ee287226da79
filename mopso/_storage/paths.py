"""The paths that source puts together from pieces, as in ``f"{folder}/loads.txt"``."""

import ast
import os
import re
from collections.abc import Callable, Iterator
from typing import Any

UNKNOWN = "\0"  # stands for a piece that only the call knows, since no path can hold it
MAX_PIECES = 32  # sums and quotients of numbers look the same, and may be of any length

Pieces = tuple[Any, ...]  # each is text, or says where to find some

_JOINERS = {"join", "joinpath", "Path", "str"}
_PLACEHOLDER = re.compile(r"%[\d.]*[a-z]|\{[^{}]*\}")
_UP_TO_UNKNOWN = re.compile(r".*\x00[^/\\]*[/\\]?", re.DOTALL)


def pieces_of(node: ast.AST, named: Callable[[ast.AST], Pieces]) -> Pieces:
    """An expression as the pieces of a text. ``named`` gives those of a variable or an attribute."""
    parts = _parts(node)
    if parts is None:
        return named(node)
    pieces: list[Any] = []
    for part in parts:
        pieces += [part] if isinstance(part, str) else pieces_of(part, named)
    return tuple(pieces) if len(pieces) <= MAX_PIECES else (UNKNOWN,)


def _parts(node: ast.AST) -> list[Any] | None:
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(values):
            return values
        case ast.FormattedValue(value, format_spec=None):
            return [value]
        case ast.BinOp(left, ast.Add(), right):
            return [left, right]
        case ast.BinOp(left, ast.Div(), right):
            return [left, "/", right]
        case ast.BinOp(ast.Constant(str(text)), ast.Mod()):
            return [_PLACEHOLDER.sub(UNKNOWN, text)]
        case ast.Call(ast.Attribute(ast.Constant(str(text)), "format")):
            return [_PLACEHOLDER.sub(UNKNOWN, text)]
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), given) if name in _JOINERS:
            start = [UNKNOWN, "/"] if name == "joinpath" else []
            return start + [part for argument in given for part in ("/", argument)][1:]
    return None


def text_of(piece: Any) -> str:
    if isinstance(piece, str | os.PathLike):
        return os.fsdecode(piece)
    return str(piece) if isinstance(piece, int) else UNKNOWN


def known_ends(text: str) -> Iterator[str]:
    """A path, and those in a command. Of one that begins at an unknown folder, what follows that folder."""
    for word in (text, *text.split()):
        yield os.path.expanduser(_UP_TO_UNKNOWN.sub("", word))

"""The names that a cell's code reads and binds."""

import ast
import dis
import warnings
from collections.abc import Iterator
from types import CodeType


class Names:
    """Code that is no Python has none.

    >>> names = Names("import os; a = b + 1; c[0] = a; f = lambda: d")
    >>> sorted(names.read), sorted(names.bound), names.in_functions
    (['b', 'c'], ['a', 'c', 'f'], {'d'})
    """

    def __init__(self, source: str) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):  # the kernel gives them when it runs the cell
                tree = ast.parse(source)
                code = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        except (SyntaxError, ValueError):
            tree, code = ast.parse(""), compile("", "", "exec")
        self.in_functions = set(_globals_within(code))
        self.read: set[str] = set()  # before the cell binds them itself
        self.loaded: set[str] = set()  # before or after
        self.bound: set[str] = set()  # other than by an import
        previous = ""
        for step in dis.get_instructions(code):
            if step.opname == "LOAD_NAME" and step.argval not in self.bound:
                self.read.add(step.argval)
            elif step.opname == "STORE_NAME" and not previous.startswith("IMPORT"):
                self.bound.add(step.argval)
            previous = previous if step.opname == "EXTENDED_ARG" else step.opname
        for node in ast.walk(tree):
            match node:
                case ast.Subscript(ast.Name(name), ctx=ast.Store()) if name in self.read:
                    self.bound.add(name)
                case ast.Name(name, ast.Load()):
                    self.loaded.add(name)


def _globals_within(code: CodeType) -> Iterator[str]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            steps = dis.get_instructions(inner)
            yield from (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
            yield from _globals_within(inner)

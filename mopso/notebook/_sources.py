"""The notebooks' files, and what can be told from their code without running it."""

import ast
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mopso._common.data import shipped

SUMMARY = "00"


class Cell(NamedTuple):
    id: str
    source: str
    tags: list[str]


def find_notebooks(only: str | None = None) -> list[Path]:
    """The study's notebooks, or those with the numbers in ``only``, with the summary last."""
    found = {path.name[:2]: path for path in shipped("notebooks").glob("[0-9][0-9]_*.ipynb")}
    wanted = set(found) if only is None else {number.strip().zfill(2) for number in only.split(",")}
    if not wanted <= set(found) or (only is not None and not re.fullmatch(r" *\d+( *, *\d+)* *", only)):
        raise ValueError(f"Choose notebooks from {','.join(sorted(found))}, not {only!r}.")
    return [found[number] for number in sorted(wanted, key=lambda number: (number == SUMMARY, number))]


def maker_of(table: str) -> Path | None:
    """The notebook whose number begins a table's name. A copy in the current folder comes first."""
    if not re.match(r"\d\d_", table):
        return None
    pattern = f"{table[:3]}*.ipynb"
    for path in shipped("notebooks").glob(pattern):
        copy = Path.cwd() / path.name
        return copy if copy.is_file() else path
    own = list(Path.cwd().glob(pattern))
    return own[0] if len(own) == 1 else None


def code_cells(path: Path) -> list[Cell]:
    """Plain JSON spares every notebook the import of nbformat."""
    return [
        Cell(cell.get("id", ""), "".join(cell["source"]), cell.get("metadata", {}).get("tags", []))
        for cell in json.loads(path.read_bytes()).get("cells", [])
        if cell["cell_type"] == "code"
    ]


def code_of(path: Path) -> list[str]:
    """The code that its author wrote, cell by cell."""
    return [
        cell.source for cell in code_cells(path) if cell.source and "injected-parameters" not in cell.tags
    ]


def parameters_of(path: Path, tag: str = "parameters") -> dict[str, Any]:
    """The parameters that a notebook takes, with their defaults."""
    return assignments("\n".join(cell.source for cell in code_cells(path) if tag in cell.tags))


def given_to(path: Path, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the parameters that a notebook takes."""
    takes = parameters_of(path)
    return {name: value for name, value in parameters.items() if name in takes}


def without_machine(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """No result depends on its folder or its workers."""
    return {name: value for name, value in parameters.items() if name not in ("results", "jobs", "scheduler")}


def needs(path: Path) -> set[str]:
    """The numbers of the notebooks whose tables this one reads."""
    return set(re.findall(r"""\.read\(\s*f?["'](\d\d)_""", "\n".join(code_of(path))))


def with_all_it_needs(path: Path) -> list[Path]:
    """A notebook of the study, those whose tables it reads, those whose tables they read, and so on."""
    found, unread = {path}, [path]
    while unread:
        numbers = needs(unread.pop())
        new = {other for other in find_notebooks() if other.name[:2] in numbers} - found
        found |= new
        unread += new
    return sorted(found)


def assignments(cell: str) -> dict[str, Any]:
    """The names that a cell assigns, with their literal values."""
    values: dict[str, Any] = {}
    for name, expression in expressions(cell):
        values[name] = None  # a computed default says nothing about the type
        with suppress(ValueError, TypeError):
            values[name] = ast.literal_eval(expression)
    return values


def expressions(cell: str) -> Iterator[tuple[str, ast.expr]]:
    """The name and the right side of each plain assignment. A cell that is no Python has none."""
    with suppress(SyntaxError, ValueError):
        with warnings.catch_warnings(action="ignore"):  # the kernel gives them when it runs the cell
            statements = ast.parse(cell).body
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if value:
                    yield name, value
